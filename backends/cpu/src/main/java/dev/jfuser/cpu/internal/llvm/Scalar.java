package dev.jfuser.cpu.internal.llvm;

/** The type of one lane. */
public enum Scalar {
  I1("i1", 1),
  I8("i8", 8),
  I16("i16", 16),
  I32("i32", 32),
  I64("i64", 64),
  F16("half", 16),
  F32("float", 32),
  F64("double", 64),
  PTR("ptr", 64);

  private final String text;
  private final int bits;

  Scalar(String text, int bits) {
    this.text = text;
    this.bits = bits;
  }

  /** Returns the integer type of this many bits. */
  public static Scalar integer(int bits) {
    return switch (bits) {
      case 1 -> I1;
      case 8 -> I8;
      case 16 -> I16;
      case 32 -> I32;
      case 64 -> I64;
      default -> throw new IllegalArgumentException("no integer has " + bits + " bits");
    };
  }

  /** Returns the width in bits. */
  public int bits() {
    return bits;
  }

  /** Returns the width in bytes. */
  public int bytes() {
    return bits / Byte.SIZE;
  }

  /** Returns whether this is a floating-point type. */
  public boolean isFloat() {
    return this == F16 || this == F32 || this == F64;
  }

  /** Returns the type of this many lanes. */
  public LlvmType times(int lanes) {
    return new LlvmType(this, lanes);
  }

  /** Returns how the type is spelt in an intrinsic's name. */
  String suffix() {
    return this == PTR ? "p0" : (isFloat() ? "f" : "i") + bits;
  }

  @Override
  public String toString() {
    return text;
  }
}
