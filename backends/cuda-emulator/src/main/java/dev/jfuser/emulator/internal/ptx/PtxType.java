package dev.jfuser.emulator.internal.ptx;

import java.util.Arrays;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** A fundamental PTX type. */
public enum PtxType {
  PRED(1),
  B8(8),
  B16(16),
  B32(32),
  B64(64),
  U8(8),
  U16(16),
  U32(32),
  U64(64),
  S8(8),
  S16(16),
  S32(32),
  S64(64),
  F16(16),
  BF16(16),
  F32(32),
  F64(64),
  F16X2(32),
  BF16X2(32),
  F32X2(64);

  private static final Map<String, PtxType> BY_NAME =
      Arrays.stream(values())
          .collect(Collectors.toMap(type -> type.name().toLowerCase(Locale.ROOT), type -> type));

  private final int bits;
  private final boolean signed;

  PtxType(int bits) {
    this.bits = bits;
    this.signed = name().startsWith("S");
  }

  /** The type that a modifier such as {@code u32} names, if it names one. */
  public static @Nullable PtxType named(String modifier) {
    return BY_NAME.get(modifier);
  }

  /** The width in bits. */
  public int bits() {
    return bits;
  }

  /** The width in bytes. */
  public int bytes() {
    return bits / 8;
  }

  /** Whether this is a signed integer. */
  public boolean isSigned() {
    return signed;
  }

  /** Whether this is a float, or a pair of floats. */
  public boolean isFloat() {
    return compareTo(F16) >= 0;
  }

  /** The type of each half of a packed pair; otherwise this type. */
  public PtxType element() {
    return switch (this) {
      case F16X2 -> F16;
      case BF16X2 -> BF16;
      case F32X2 -> F32;
      default -> this;
    };
  }

  /**
   * The low bits of a register as a value of this type: sign-extended if signed, else
   * zero-extended.
   */
  public long extend(long value) {
    return signed ? value << -bits >> -bits : value << -bits >>> -bits;
  }

  /** Compares the low bits of two registers as integers of this type. */
  public int compare(long a, long b) {
    return signed
        ? Long.compare(a << -bits, b << -bits)
        : Long.compareUnsigned(a << -bits, b << -bits);
  }
}
