package dev.jfuser.cpu.internal.llvm;

/** A vector, or with one lane a scalar. */
public record LlvmType(Scalar element, int lanes) {
  /** Returns whether this has more than one lane. */
  public boolean isVector() {
    return lanes > 1;
  }

  /** Returns the width in bytes. */
  public int bytes() {
    return element.bytes() * lanes;
  }

  /** Returns how the type is spelt in an intrinsic's name. */
  String suffix() {
    return isVector() ? "v" + lanes + element.suffix() : element.suffix();
  }

  @Override
  public String toString() {
    return isVector() ? "<" + lanes + " x " + element + ">" : element.toString();
  }
}
