package dev.jfuser.cpu.internal.math;

import static dev.jfuser.cpu.internal.math.Floats.mulAdd;
import static dev.jfuser.cpu.internal.math.Floats.polynomial;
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

  /** The centres of the pieces are the multiples of a quarter, which have so many binary places. */
  private static final int PIECE_PLACES = 2;

  /** {@code erf(i / 4 + r)} in {@code r}, for {@code |r| <= 1/8}. */
  private static final double[][] PIECES = {
    {0.0, 1.1283792, -6.0972534e-6, -0.3759575, -0.0016836104, 0.117989406},
    {0.2763264, 1.0600142, -0.26499876, -0.30919865, 0.12607561, 0.08119722},
    {0.5204999, 0.8787827, -0.43938783, -0.14649189, 0.18208374, 0.008833346},
    {0.71115565, 0.6429311, -0.48220038, 0.026776515, 0.15035285, -0.05228032},
    {0.8427008, 0.4151075, -0.41510454, 0.13836978, 0.06910808, -0.06896754},
    {0.92290014, 0.23652112, -0.29565674, 0.16753475, -0.0055381437, -0.047067143},
    {0.96610516, 0.11893029, -0.17840174, 0.13875282, -0.043959823, -0.014983415},
    {0.9866717, 0.052774996, -0.092361026, 0.090158075, -0.04771027, 0.0064835623},
    {0.9953223, 0.020666985, -0.041339666, 0.04822346, -0.034145758, 0.013008422},
    {0.9985373, 0.007142319, -0.016074667, 0.021724654, -0.018903274, 0.010641617},
    {0.999593, 0.0021782843, -0.005438124, 0.008350004, -0.009056317, 0.0061305375},
    {0.9998994, 0.0005862775, -0.0016144586, 0.0027602506, -0.003173018, 0.002773482},
    {0.9999779, 0.00013925321, -0.00041184213, 0.00078901765, -0.0013592028, 0.0010272022},
    {0.9999957, 2.9189097e-5, -9.771181e-5, 0.00019577304, -0.00014527138, 0.0003184709},
    {0.9999993, 5.3994518e-6, -2.6010242e-5, 4.228286e-5, 0.00029478277, 8.372272e-5},
    {0.9999999, 9.81439e-7, -2.7230536e-7, 7.9660995e-6, -0.00014152788, 1.8819685e-5},
  };

  /**
   * The end of the last piece, which is fitted to reach 1 there. The true value is within an ulp.
   */
  private static final double SATURATED = 3.874;

  private ErrorFunction() {}

  static LlvmValue erf(LlvmValue x, Floats floats) {
    return floats.hasTables() ? byPieces(x) : byHalves(x);
  }

  private static LlvmValue byPieces(LlvmValue x) {
    LlvmValue a = x.constant(SATURATED).min(x.abs());
    LlvmValue rounded = a.add(rounder(x, 1 << PIECE_PLACES));
    LlvmValue rest = Floats.pastMultiple(a, PIECE_PLACES);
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

  private static LlvmValue byHalves(LlvmValue x) {
    LlvmValue near = mulAdd(polynomial(x.mul(x), ERF_NEAR), x, x);
    LlvmValue a = x.abs();
    LlvmValue logTail = polynomial(a.min(x.constant(4)), ERF_FAR);
    LlvmValue rounded = logTail.add(rounder(x));
    LlvmValue fraction = polynomial(logTail.sub(rounded.sub(rounder(x))), EXP2);
    LlvmValue far = mulAdd(fraction.neg(), Floats.powerOfTwo(rounded.bits(), x), x.constant(1));
    return a.gt(x.constant(1)).select(signed(far, x), near);
  }
}
