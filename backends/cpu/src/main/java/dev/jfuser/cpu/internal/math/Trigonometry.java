package dev.jfuser.cpu.internal.math;

import static dev.jfuser.cpu.internal.math.Floats.mulAdd;
import static dev.jfuser.cpu.internal.math.Floats.polynomial;
import static dev.jfuser.cpu.internal.math.Floats.rounder;
import static dev.jfuser.cpu.internal.math.Floats.signed;

import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;

/** The circular functions in f32. Each table is a minimax fit of {@code (f(x) - x) / x^3} in x². */
final class Trigonometry {
  private static final double[] SIN = {-0.16666658, 0.00833303, -0.00019806842, 2.5994661e-06};
  private static final double[] TAN = {
    0.33333105, 0.1334016, 0.053297956, 0.024835883, 0.0024681196, 0.009771275
  };
  private static final double[] ASIN = {
    0.16666752, 0.074953094, 0.04546915, 0.024184778, 0.042158306
  };
  private static final double[] ATAN = {
    -0.33333153, 0.19993769, -0.14211024, 0.10665893,
    -0.075519934, 0.043209426, -0.01636652, 0.0029203598
  };

  /** Three floats whose sum is pi. */
  private static final double[] PI = {0x1.921fb6p+1, -0x1.777a5cp-24, -0x1.ee59dap-49};

  /** Past this, those three are too few, and the C library reduces the argument. */
  private static final double LARGEST = 0x1p16;

  private final Floats floats;

  Trigonometry(Floats floats) {
    this.floats = floats;
  }

  /** Returns {@code x - turns * pi * scale}. */
  private LlvmValue reduce(LlvmValue x, LlvmValue turns, double scale) {
    LlvmValue rest = x;
    for (double part : PI) {
      rest = floats.fma(turns, x.constant(-part * scale), rest);
    }
    return rest;
  }

  /** Negates a value where the lowest bit of an integer is set. */
  private static LlvmValue flip(LlvmValue value, LlvmValue parity) {
    return value.bits().xor(parity.shl(Integer.SIZE - 1)).as(Scalar.F32);
  }

  private static LlvmValue withLarge(String function, LlvmValue x, LlvmValue result) {
    LlvmValue large = x.abs().gt(x.constant(LARGEST));
    Variable all = x.code().variable(result);
    x.code().rarely(large.any(), () -> all.set(large.select(Libm.apply(function, x), result)));
    return all.get();
  }

  LlvmValue sin(LlvmValue x) {
    LlvmValue a = x.abs();
    LlvmValue rounded = mulAdd(a, x.constant(1 / Math.PI), rounder(x));
    LlvmValue near = floats.odd(reduce(a, rounded.sub(rounder(x)), 1), SIN);
    return withLarge("sin", x, flip(near, rounded.bits().xor(x.bits().lshr(Integer.SIZE - 1))));
  }

  LlvmValue cos(LlvmValue x) {
    LlvmValue a = x.abs();
    LlvmValue half = x.constant(0.5);
    LlvmValue rounded = mulAdd(a, x.constant(1 / Math.PI), half).add(rounder(x));
    LlvmValue near = floats.odd(reduce(a, rounded.sub(rounder(x)).sub(half), 1), SIN);
    return withLarge("cos", x, flip(near, rounded.bits()));
  }

  LlvmValue tan(LlvmValue x) {
    LlvmValue a = x.abs();
    LlvmValue rounded = mulAdd(a, x.constant(2 / Math.PI), rounder(x));
    LlvmValue near = floats.odd(reduce(a, rounded.sub(rounder(x)), 0.5), TAN);
    LlvmValue result = rounded.bits().and(1).eq(0).select(near, x.constant(-1).div(near));
    return withLarge("tan", x, flip(result, x.bits().lshr(Integer.SIZE - 1)));
  }

  /** Returns the arcsine of a magnitude, or where it is large that of {@code sqrt((1 - a) / 2)}. */
  private LlvmValue foldedAsin(LlvmValue a, LlvmValue large) {
    LlvmValue square = large.select(mulAdd(a, a.constant(-0.5), a.constant(0.5)), a.mul(a));
    LlvmValue root = large.select(square.intrinsic("sqrt"), a);
    return mulAdd(polynomial(square, ASIN).mul(square), root, root);
  }

  LlvmValue asin(LlvmValue x) {
    LlvmValue large = x.abs().gt(x.constant(0.5));
    LlvmValue near = foldedAsin(x.abs(), large);
    return signed(large.select(fromPi(0.5, near.add(near)), near), x);
  }

  LlvmValue acos(LlvmValue x) {
    LlvmValue large = x.abs().gt(x.constant(0.5));
    LlvmValue near = foldedAsin(x.abs(), large);
    LlvmValue twice = near.add(near);
    LlvmValue far = x.lt(x.constant(0)).select(fromPi(1, twice), twice);
    return large.select(far, fromPi(0.5, signed(near, x)));
  }

  /** Returns {@code pi * scale - angle}. */
  private static LlvmValue fromPi(double scale, LlvmValue angle) {
    return angle.constant(PI[0] * scale).sub(angle).add(angle.constant(PI[1] * scale));
  }

  LlvmValue atan(LlvmValue x) {
    LlvmValue a = x.abs();
    LlvmValue steep = a.gt(x.constant(1));
    LlvmValue near = floats.odd(steep.select(x.constant(1).div(a), a), ATAN);
    return signed(steep.select(fromPi(0.5, near), near), x);
  }

  LlvmValue atan2(LlvmValue y, LlvmValue x) {
    LlvmValue rise = y.abs();
    LlvmValue run = x.abs();
    LlvmValue steep = rise.gt(run);
    LlvmValue ratio = steep.select(run, rise).div(steep.select(rise, run));
    // Two zeros or two infinities have no ratio.
    LlvmValue tie = rise.eq(0).select(x.constant(0), x.constant(1));
    LlvmValue near = floats.odd(rise.eq(run).select(tie, ratio), ATAN);
    LlvmValue angle = steep.select(fromPi(0.5, near), near);
    LlvmValue leftward = x.bits().lt(x.bits().constant(0));
    return signed(leftward.select(fromPi(1, angle), angle), y);
  }
}
