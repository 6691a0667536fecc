package dev.jfuser.emulator.internal.number;

import java.math.BigDecimal;

/** Correctly rounded operations on values of one format. Each returns the bits of its result. */
public record SoftFloat(FloatFormat format, Rounding rounding) {
  /** Rounds an exact value. */
  public long round(double value) {
    return format.encode(value, rounding);
  }

  /** {@code a + b}. */
  public long add(double a, double b) {
    double sum = a + b;
    if (sum == 0 && rounding == Rounding.DOWN) {
      return round(-(-a - b));
    }
    if (Double.isInfinite(sum)) {
      return format.encode(sum, Double.isFinite(a) && Double.isFinite(b) ? -sum : 0, rounding);
    }
    double excess = Math.abs(a) >= Math.abs(b) ? b - (sum - a) : a - (sum - b);
    return format.encode(sum, excess, rounding);
  }

  /** {@code a * b}. */
  public long multiply(double a, double b) {
    return fma(a, b, Math.copySign(0, a * b));
  }

  /** {@code a * b + c}, rounded once. */
  public long fma(double a, double b, double c) {
    if (format != FloatFormat.F64) {
      // The product of two narrower values is exact.
      return add(a * b, c);
    }
    double nearest = Math.fma(a, b, c);
    if (rounding == Rounding.NEAREST
        || !Double.isFinite(a)
        || !Double.isFinite(b)
        || !Double.isFinite(c)) {
      return round(nearest);
    }
    BigDecimal result = exact(a).multiply(exact(b)).add(exact(c));
    if (result.signum() == 0) {
      return add(a * b, c);
    }
    return format.encode(
        nearest,
        Double.isInfinite(nearest) ? -nearest : result.compareTo(exact(nearest)),
        rounding);
  }

  /** {@code a / b}. */
  public long divide(double a, double b) {
    double nearest = a / b;
    if (isNative() || !Double.isFinite(a) || !Double.isFinite(b) || b == 0) {
      return round(nearest);
    }
    double excess =
        Double.isInfinite(nearest) ? -nearest : remainderSign(a, nearest, b) * Math.signum(b);
    return format.encode(nearest, excess, rounding);
  }

  /** The square root. */
  public long sqrt(double a) {
    double nearest = Math.sqrt(a);
    if (isNative() || !Double.isFinite(nearest)) {
      return round(nearest);
    }
    return format.encode(nearest, remainderSign(a, nearest, nearest), rounding);
  }

  /** The float for a 64-bit integer. */
  public long fromInteger(long value, boolean signed) {
    double high = (double) (signed ? value >> 32 : value >>> 32) * 0x1p32;
    return value == 0 ? 0 : add(high, (double) (value & 0xffffffffL));
  }

  private boolean isNative() {
    return format == FloatFormat.F64 && rounding == Rounding.NEAREST;
  }

  /** The sign of {@code a - b * c}. Only in f64 could that difference underflow. */
  private double remainderSign(double a, double b, double c) {
    return format == FloatFormat.F64
        ? exact(a).compareTo(exact(b).multiply(exact(c)))
        : Math.signum(Math.fma(-b, c, a));
  }

  private static BigDecimal exact(double value) {
    return new BigDecimal(value);
  }
}
