package dev.jfuser.emulator.internal.number;

import static org.assertj.core.api.Assertions.assertThat;

import java.math.BigDecimal;
import java.util.SplittableRandom;
import java.util.function.ToIntFunction;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Holds each result against the definition of its rounding mode, in exact arithmetic. */
class SoftFloatTest {
  private static final BigDecimal HALF = new BigDecimal("0.5");

  @ParameterizedTest
  @EnumSource
  void everyOperationIsCorrectlyRounded(FloatFormat format) {
    SplittableRandom random = new SplittableRandom(format.ordinal());
    for (int i = 0; i < 100; i++) {
      double a = finite(format, random);
      double b = finite(format, random);
      double c = finite(format, random);
      long n = random.nextLong() >> random.nextInt(64);
      BigDecimal sum = exact(a).add(exact(b));
      BigDecimal product = exact(a).multiply(exact(b));
      BigDecimal fused = product.add(exact(c));
      for (Rounding rounding : Rounding.values()) {
        SoftFloat in = new SoftFloat(format, rounding);
        String operands = in + " of " + a + ", " + b + ", " + c + ", " + n;
        check(in, "add " + operands, in.add(a, b), sum::compareTo);
        check(in, "multiply " + operands, in.multiply(a, b), product::compareTo);
        check(in, "fma " + operands, in.fma(a, b, c), fused::compareTo);
        check(
            in,
            "divide " + operands,
            in.divide(a, b),
            x -> exact(a).compareTo(x.multiply(exact(b))) * (int) Math.signum(b));
        check(
            in,
            "sqrt " + operands,
            in.sqrt(Math.abs(a)),
            x -> exact(Math.abs(a)).compareTo(x.multiply(x)));
        check(in, "convert " + operands, in.fromInteger(n, true), BigDecimal.valueOf(n)::compareTo);
      }
    }
  }

  /** The comparison gives the sign of the true result minus its argument. */
  private static void check(
      SoftFloat in, String what, long bits, ToIntFunction<BigDecimal> comparison) {
    FloatFormat format = in.format();
    boolean negative = (bits & format.signBit()) != 0;
    long magnitude = bits & ~format.signBit();
    // From here on, in magnitudes: positive if the true result is the larger.
    ToIntFunction<BigDecimal> excess =
        x -> negative ? -comparison.applyAsInt(x.negate()) : comparison.applyAsInt(x);
    BigDecimal result = value(format, magnitude);
    int direction = Integer.signum(excess.applyAsInt(result));
    boolean infinite = Double.isInfinite(format.decode(magnitude));
    boolean downwards =
        in.rounding() == Rounding.ZERO || in.rounding() == (negative ? Rounding.UP : Rounding.DOWN);
    boolean right;
    if (direction == 0 || (infinite && direction > 0)) {
      right = !(infinite && downwards);
    } else if (in.rounding() == Rounding.NEAREST) {
      int beyondMiddle =
          direction
              * excess.applyAsInt(result.add(value(format, magnitude + direction)).multiply(HALF));
      right = beyondMiddle < 0 || (beyondMiddle == 0 && magnitude % 2 == 0);
    } else {
      boolean saturated = direction > 0 && Double.isInfinite(format.decode(magnitude + 1));
      right =
          downwards == direction > 0
              && (saturated
                  || direction * excess.applyAsInt(value(format, magnitude + direction)) < 0);
    }
    assertThat(right).as("%s gave %x", what, bits).isTrue();
  }

  /** Infinity stands for the power of two after the largest finite value. */
  private static BigDecimal value(FloatFormat format, long magnitude) {
    return Double.isInfinite(format.decode(magnitude))
        ? value(format, magnitude - 1)
            .multiply(BigDecimal.TWO)
            .subtract(value(format, magnitude - 2))
        : exact(format.decode(magnitude));
  }

  /** Any finite value but zero; half of them near 1, where sums cancel and tie. */
  private static double finite(FloatFormat format, SplittableRandom random) {
    long bits =
        random.nextBoolean()
            ? random.nextLong()
            : format.encode(random.nextDouble(-2, 2), Rounding.NEAREST);
    double value = format.decode(bits);
    return Double.isFinite(value) && value != 0 ? value : finite(format, random);
  }

  private static BigDecimal exact(double value) {
    return new BigDecimal(value);
  }
}
