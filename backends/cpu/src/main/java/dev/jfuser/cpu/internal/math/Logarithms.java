package dev.jfuser.cpu.internal.math;

import static dev.jfuser.cpu.internal.math.Floats.isSingle;
import static dev.jfuser.cpu.internal.math.Floats.mulAdd;
import static dev.jfuser.cpu.internal.math.Floats.pick;
import static dev.jfuser.cpu.internal.math.Floats.polynomial;
import static dev.jfuser.cpu.internal.math.Floats.rounder;
import static dev.jfuser.cpu.internal.math.Floats.signed;

import dev.jfuser.cpu.internal.llvm.LlvmValue;
import java.util.stream.IntStream;

/** The logarithm and the functions made from it. */
final class Logarithms {
  /** A minimax fit of {@code (log(1 + f) - f) / f^2} for {@code 1/2 <= (1 + f)^2 <= 2}. */
  private static final double[] SINGLE = {
    -0.4999999,
    0.33333948,
    -0.25001785,
    0.19962157,
    -0.1657003,
    0.14916763,
    -0.14309868,
    0.087405376
  };

  /** The series of {@code 2 * (atanh(s) - s) / s^3} in {@code s^2}. */
  private static final double[] WIDE =
      IntStream.range(0, 10).mapToDouble(i -> 2.0 / (2 * i + 3)).toArray();

  private static final double LN2 = Math.log(2);

  private Logarithms() {}

  /** A logarithm as {@code exponent * ln(2) + rest}. */
  private record Split(LlvmValue exponent, LlvmValue rest) {
    LlvmValue natural() {
      return mulAdd(exponent, rest.constant(LN2), rest);
    }
  }

  private static Split split(LlvmValue x) {
    int fraction = Floats.fractionBits(x);
    LlvmValue subnormal = x.lt(pick(x, Float.MIN_NORMAL, Double.MIN_NORMAL));
    LlvmValue bits = subnormal.select(x.mul(x.constant(0x1p64)), x).bits();
    LlvmValue whole = bits.sub(x.constant(Math.sqrt(0.5)).bits()).ashr(fraction);
    LlvmValue f = bits.sub(whole.shl(fraction)).as(x.element()).add(-1);
    LlvmValue exponent = whole.add(rounder(x).bits()).as(x.element()).sub(rounder(x));
    return new Split(subnormal.select(exponent.add(-64), exponent), nearOne(f));
  }

  /** Returns {@code log(1 + f)}. */
  private static LlvmValue nearOne(LlvmValue f) {
    if (isSingle(f)) {
      return mulAdd(polynomial(f, SINGLE), f.mul(f), f);
    }
    // With s = f / (2 + f) the result is 2 atanh(s), and 2s = f - sf.
    LlvmValue s = f.div(f.add(2));
    LlvmValue square = s.mul(s);
    return mulAdd(s, mulAdd(polynomial(square, WIDE), square, f.neg()), f);
  }

  /**
   * Returns the result where the argument is positive and finite, and else what logarithms give.
   */
  private static LlvmValue guarded(LlvmValue x, LlvmValue result) {
    LlvmValue infinity = x.constant(Double.POSITIVE_INFINITY);
    LlvmValue notPositive =
        x.eq(0).select(x.constant(Double.NEGATIVE_INFINITY), x.constant(Double.NaN));
    return x.gt(x.constant(0)).select(x.eq(infinity).select(x, result), notPositive);
  }

  static LlvmValue log(LlvmValue x) {
    return guarded(x, split(x).natural());
  }

  static LlvmValue log2(LlvmValue x) {
    Split split = split(x);
    return guarded(x, mulAdd(split.rest, x.constant(1 / LN2), split.exponent));
  }

  static LlvmValue log1p(LlvmValue x) {
    LlvmValue sum = x.add(1);
    LlvmValue lost = x.sub(sum.add(-1)).div(sum);
    return x.eq(0).select(x, guarded(sum, split(sum).natural().add(lost)));
  }

  static LlvmValue asinh(LlvmValue x) {
    LlvmValue a = x.abs();
    LlvmValue square = a.mul(a);
    return signed(inverse(a, a.add(square.div(square.add(1).intrinsic("sqrt").add(1)))), x);
  }

  static LlvmValue acosh(LlvmValue x) {
    LlvmValue t = x.add(-1);
    LlvmValue result = inverse(x, t.add(mulAdd(t, t, t.add(t)).intrinsic("sqrt")));
    return x.lt(x.constant(1)).select(x.constant(Double.NaN), result);
  }

  /** Returns {@code log(1 + moderate)}, or {@code log(2x)} where squaring could overflow. */
  private static LlvmValue inverse(LlvmValue x, LlvmValue moderate) {
    LlvmValue large = x.gt(x.constant(0x1p28));
    LlvmValue log = log1p(large.select(x.add(-1), moderate));
    return large.select(log.add(x.constant(LN2)), log);
  }

  static LlvmValue atanh(LlvmValue x) {
    LlvmValue a = x.abs();
    return signed(log1p(a.add(a).div(x.constant(1).sub(a))).mul(x.constant(0.5)), x);
  }
}
