package dev.jfuser.cpu.internal.math;

import static dev.jfuser.cpu.internal.math.Floats.isSingle;
import static dev.jfuser.cpu.internal.math.Floats.mulAdd;
import static dev.jfuser.cpu.internal.math.Floats.pick;
import static dev.jfuser.cpu.internal.math.Floats.polynomial;
import static dev.jfuser.cpu.internal.math.Floats.rounder;
import static dev.jfuser.cpu.internal.math.Floats.signed;

import dev.jfuser.cpu.internal.llvm.LlvmValue;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/**
 * The exponential and the functions made from it. The f32 polynomials are minimax fits, and those
 * for f64 are Taylor series.
 */
final class Exponentials {
  /** {@code (e^r - 1 - r) / r^2} for {@code |r| <= ln(2) / 2}. */
  private static final double[] SINGLE = {
    0.49999997, 0.16666545, 0.04166743, 0.008366477, 0.0013871329
  };

  private static final double[] WIDE = reciprocalFactorials(2, 13);

  private static final double[] SIXTEENTHS =
      IntStream.range(0, 16).mapToDouble(i -> StrictMath.pow(2, i / 16.0)).toArray();

  private static final double LN2 = Math.log(2);

  private final Floats floats;

  Exponentials(Floats floats) {
    this.floats = floats;
  }

  private static double[] reciprocalFactorials(int first, int last) {
    return IntStream.rangeClosed(first, last)
        .mapToDouble(n -> 1.0 / LongStream.rangeClosed(1, n).reduce(1, Math::multiplyExact))
        .toArray();
  }

  /** An argument as {@code power * ln(2) + rest}; {@code rounded} has the power in its low bits. */
  private record Reduced(LlvmValue rounded, LlvmValue power, LlvmValue rest) {}

  /** Rounds the power to a multiple of one over the steps. */
  private Reduced reduce(LlvmValue x, int steps) {
    LlvmValue rounder = Floats.rounder(x, steps);
    LlvmValue rounded = mulAdd(x, x.constant(1 / LN2), rounder);
    LlvmValue power = rounded.sub(rounder);
    // The first constant ends in zeros, so a whole power times it is exact even with no FMA.
    LlvmValue rest = mulAdd(power, pick(x, -0x1.62e4p-1, -0x1.62e42feep-1), x);
    rest = mulAdd(power, pick(x, -0x1.7f7d1cf79abcap-20, -0x1.a39ef35793c76p-33), rest);
    return new Reduced(rounded, power, rest);
  }

  /** Returns {@code (e^r - 1) / r}. */
  private LlvmValue slope(LlvmValue r) {
    return mulAdd(polynomial(r, isSingle(r) ? SINGLE : WIDE), r, r.constant(1));
  }

  LlvmValue exp(LlvmValue x) {
    if (isSingle(x) && floats.hasTables()) {
      return anyExp(x);
    }
    LlvmValue extreme = x.abs().compare("ugt", pick(x, 86, 700)).any();
    return x.code().choose(extreme, () -> anyExp(x), () -> normalExp(x));
  }

  private LlvmValue anyExp(LlvmValue x) {
    return x.lt(pick(x, -104, -746)).select(x.constant(0), scaledExp(x, 0));
  }

  /**
   * Where the result is a normal number, adding to its exponent gives the bits that scaling does.
   */
  private LlvmValue normalExp(LlvmValue x) {
    Reduced reduced = reduce(x, 1);
    LlvmValue near = mulAdd(slope(reduced.rest), reduced.rest, x.constant(1));
    return near.bits().add(reduced.rounded.bits().shl(Floats.fractionBits(x))).as(x.element());
  }

  /** Returns {@code e^x * 2^shift}, for an argument whose result does not round to 0. */
  private LlvmValue scaledExp(LlvmValue x, int shift) {
    boolean byTable = isSingle(x) && floats.hasTables();
    Reduced reduced = reduce(pick(x, 90, 711).min(x), byTable ? SIXTEENTHS.length : 1);
    LlvmValue r = reduced.rest;
    LlvmValue near;
    if (byTable) {
      // Scaling rounds the power down, and the table has the rest of it.
      LlvmValue base = Floats.lookUp(SIXTEENTHS, reduced.rounded.bits());
      near = mulAdd(polynomial(r, 1, 0.5, 1.0 / 6), base.mul(r), base);
    } else {
      near = mulAdd(slope(r), r, x.constant(1));
    }
    return floats.scale(near, shift == 0 ? reduced.power : reduced.power.add(shift));
  }

  LlvmValue expm1(LlvmValue x) {
    LlvmValue moderate = moderateExpm1(pick(x, -20, -40).max(x));
    LlvmValue result = x.gt(pick(x, 20, 40)).select(scaledExp(x, 0), moderate);
    return x.eq(0).select(x, result);
  }

  /** Needs an argument whose exponential is a normal number. */
  private LlvmValue moderateExpm1(LlvmValue x) {
    Reduced reduced = reduce(x, 1);
    LlvmValue r = reduced.rest;
    LlvmValue near = mulAdd(polynomial(r, isSingle(r) ? SINGLE : WIDE), r.mul(r), r);
    LlvmValue power = Floats.powerOfTwo(reduced.rounded.bits(), x);
    return mulAdd(power, near, power.add(-1));
  }

  LlvmValue tanh(LlvmValue x) {
    LlvmValue a = pick(x, 10, 20).min(x.abs());
    LlvmValue t = moderateExpm1(a.add(a));
    return signed(t.div(t.add(2)), x);
  }

  LlvmValue sinh(LlvmValue x) {
    LlvmValue a = x.abs();
    LlvmValue t = moderateExpm1(a);
    LlvmValue moderate = t.add(t.div(t.add(1))).mul(x.constant(0.5));
    return signed(a.gt(pick(x, 10, 20)).select(scaledExp(a, -1), moderate), x);
  }

  LlvmValue cosh(LlvmValue x) {
    LlvmValue half = scaledExp(x.abs(), -1);
    return half.add(x.constant(0.25).div(half));
  }
}
