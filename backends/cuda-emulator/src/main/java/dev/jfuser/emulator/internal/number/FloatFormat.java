package dev.jfuser.emulator.internal.number;

import dev.jfuser.emulator.internal.ptx.PtxType;

/** A binary floating-point format. Every value of each is exactly a {@code double}. */
public enum FloatFormat {
  F16(5, 10),
  BF16(8, 7),
  F32(8, 23),
  F64(11, 52);

  private final int fractionBits;
  private final int minExponent;
  private final long signBit;
  private final long infinity;

  FloatFormat(int exponentBits, int fractionBits) {
    this.fractionBits = fractionBits;
    minExponent = 2 - (1 << (exponentBits - 1));
    signBit = 1L << (exponentBits + fractionBits);
    infinity = signBit - (1L << fractionBits);
  }

  /** The format of a float type, or of each half of a pair. */
  public static FloatFormat of(PtxType type) {
    return valueOf(type.element().name());
  }

  /** The mask of the sign. */
  public long signBit() {
    return signBit;
  }

  /** The value in the low bits of a register. */
  public double decode(long bits) {
    return switch (this) {
      case F16 -> Float.float16ToFloat((short) bits);
      case BF16 -> Float.intBitsToFloat((int) bits << 16);
      case F32 -> Float.intBitsToFloat((int) bits);
      case F64 -> Double.longBitsToDouble(bits);
    };
  }

  /** Replaces a subnormal with the zero of its sign. */
  public long flush(long bits) {
    return (bits & infinity) == 0 ? bits & signBit : bits;
  }

  /** Rounds an exact value. A NaN narrower than f64 becomes the GPU's: all ones but the sign. */
  public long encode(double value, Rounding rounding) {
    if (this == F64) {
      return Double.doubleToRawLongBits(value);
    }
    if (Double.isNaN(value)) {
      return signBit - 1;
    }
    if (this == F32 && rounding == Rounding.NEAREST) {
      return Float.floatToRawIntBits((float) value) & 0xffffffffL;
    }
    long sign = Double.doubleToRawLongBits(value) < 0 ? signBit : 0;
    if (Double.isInfinite(value)) {
      return sign | infinity;
    }
    int exponent = Math.max(Math.getExponent(value), minExponent);
    long significand =
        (long) Math.abs(rounding.toIntegral(Math.scalb(value, fractionBits - exponent)));
    long magnitude = ((long) (exponent - minExponent) << fractionBits) + significand;
    return sign | Math.min(magnitude, rounding.truncates(sign != 0) ? infinity - 1 : infinity);
  }

  /**
   * Rounds a real number, given as the nearest double and the sign of what that leaves out.
   *
   * @param excess positive if the real number is above {@code nearest}, negative if below
   */
  long encode(double nearest, double excess, Rounding rounding) {
    if (excess == 0 || Double.isNaN(excess)) {
      return encode(nearest, rounding);
    }
    double other = excess > 0 ? Math.nextUp(nearest) : Math.nextDown(nearest);
    if (this != F64) {
      // Rounding to odd first makes the second rounding, to far fewer bits, the correct one.
      return encode((Double.doubleToRawLongBits(nearest) & 1) == 0 ? other : nearest, rounding);
    }
    boolean takeOther =
        switch (rounding) {
          case NEAREST -> false;
          case ZERO -> Math.abs(other) < Math.abs(nearest);
          case DOWN -> excess < 0;
          case UP -> excess > 0;
        };
    return encode(takeOther ? other : nearest, rounding);
  }
}
