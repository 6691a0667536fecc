package dev.jfuser.cpu.internal.math;

import static dev.jfuser.cpu.internal.math.Floats.mulAdd;
import static dev.jfuser.cpu.internal.math.Floats.rounder;
import static dev.jfuser.cpu.internal.math.Floats.signed;

import dev.jfuser.cpu.internal.llvm.LlvmValue;
import java.util.function.IntFunction;
import java.util.stream.Stream;

/** The error function in f32, from minimax fits. */
final class ErrorFunction {
  /** {@code erf(x) / x - 1} in {@code x^2}, for {@code |x| <= 1}. */
  private static final double[] ERF_NEAR = {
    0.12837912, -0.37612325, 0.11280175, -0.026711227, 0.004917484, -0.00056312163
  };

  /** {@code log2(1 - erf(x))} for {@code 1 <= x <= 4}. */
  private static final double[] ERF_FAR = {
    -0.0038544347, -1.612123, -0.9442279, -0.12787215, 0.02132035, -0.0016597132
  };

  /** {@code 2^r} for {@code |r| <= 1/2}, as exact as the tail of erf needs. */
  private static final double[] EXP2 = {
    1, 0.693147, 0.24022247, 0.055507112, 0.009671294, 0.0013269406
  };

  /** How far apart the centres of the pieces are. */
  private static final double PIECE = 33.0 / 128;

  /** {@code erf(i * PIECE + r)} in {@code r}, for {@code |r| <= PIECE / 2}. */
  private static final double[][] PIECES = {
    {0.0, 1.1283792, -1.4085973e-5, -0.37559375, -0.006419363, 0.13664517},
    {0.28459144, 1.0558171, -0.27220026, -0.30517524, 0.12923293, 0.07910305},
    {0.534123, 0.8649471, -0.44596767, -0.1349849, 0.18141818, 0.0014344124},
    {0.72595984, 0.62037987, -0.4798213, 0.040608667, 0.14363658, -0.05607219},
    {0.8552718, 0.38957676, -0.40175474, 0.14634474, 0.058805548, -0.06772486},
    {0.9316981, 0.21418828, -0.2761095, 0.16587621, -0.014070809, -0.04191062},
    {0.9713021, 0.10310163, -0.15948693, 0.13010351, -0.047078017, -0.009836579},
    {0.9892959, 0.04345129, -0.078411914, 0.079861455, -0.04604906, 0.009036566},
    {0.9964638, 0.016032714, -0.033078913, 0.040123746, -0.0296955, 0.012949754},
    {0.9989671, 0.005179391, -0.012007471, 0.016863618, -0.016219214, 0.009374973},
    {0.9997337, 0.0014649323, -0.0037859369, 0.006002908, -0.0059820944, 0.004898814},
    {0.99993944, 0.00036276356, -0.0010289719, 0.0018240081, -0.0022539375, 0.002013317},
    {0.99998784, 7.864969e-5, -0.00022993519, 0.00047559504, -0.0014514081, 0.0006748657},
    {0.99999785, 1.4929238e-5, -4.6866244e-5, 0.000106807194, -0.0003517319, 0.00018845801},
    {0.99999964, 2.481107e-6, 3.1085528e-6, 2.0716627e-5, -0.0007452588, 4.433484e-5},
    {0.99999994, 3.6101116e-7, 5.305799e-6, 3.4777586e-6, -0.00040091708, 8.857656e-6}
  };

  /** From here on the result rounds to 1. */
  private static final double SATURATED = 3.99;

  private final Floats floats;

  ErrorFunction(Floats floats) {
    this.floats = floats;
  }

  LlvmValue erf(LlvmValue x) {
    return floats.hasTables() ? byPieces(x) : byHalves(x);
  }

  private static LlvmValue byPieces(LlvmValue x) {
    LlvmValue a = x.constant(SATURATED).min(x.abs());
    LlvmValue rounded = mulAdd(a, x.constant(1 / PIECE), rounder(x));
    LlvmValue rest = mulAdd(rounded.sub(rounder(x)), x.constant(-PIECE), a);
    IntFunction<LlvmValue> coefficient =
        power ->
            Floats.lookUp(
                Stream.of(PIECES).mapToDouble(piece -> piece[power]).toArray(), rounded.bits());
    int degree = PIECES[0].length - 1;
    LlvmValue sum = coefficient.apply(degree);
    for (int power = degree - 1; power >= 0; power--) {
      sum = mulAdd(sum, rest, coefficient.apply(power));
    }
    return signed(sum, x);
  }

  private LlvmValue byHalves(LlvmValue x) {
    LlvmValue near = mulAdd(floats.polynomial(x.mul(x), ERF_NEAR), x, x);
    LlvmValue a = x.abs();
    LlvmValue logTail = floats.polynomial(a.min(x.constant(4)), ERF_FAR);
    LlvmValue rounded = logTail.add(rounder(x));
    LlvmValue fraction = floats.polynomial(logTail.sub(rounded.sub(rounder(x))), EXP2);
    LlvmValue far = mulAdd(fraction.neg(), Floats.powerOfTwo(rounded.bits(), x), x.constant(1));
    return a.gt(x.constant(1)).select(signed(far, x), near);
  }
}
