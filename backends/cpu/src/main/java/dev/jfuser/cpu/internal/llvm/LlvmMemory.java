package dev.jfuser.cpu.internal.llvm;

/**
 * Loads and stores. An address is aligned to its element and no further, unless a method says so. A
 * bundle of addresses makes one access for each part.
 */
public final class LlvmMemory {
  private LlvmMemory() {}

  /** Returns the addresses of so many vectors that follow each other. */
  public static LlvmValue run(LlvmValue address, LlvmType type, int parts) {
    return LlvmValue.bundle(parts, i -> address.at(type.element(), (long) i * type.lanes()));
  }

  /** Reads a scalar. */
  public static LlvmValue load(LlvmValue address, Scalar type) {
    return load(address, type.times(1));
  }

  /** Reads a scalar from memory, even if LLVM could take it from a vector that was just stored. */
  public static LlvmValue loadAfresh(LlvmValue address, Scalar type) {
    return address.code().assign(type.times(1), "load volatile " + type + ", " + address.typed(0));
  }

  /** Reads a scalar or a vector. */
  public static LlvmValue load(LlvmValue address, LlvmType type) {
    String align = ", align " + type.element().bytes();
    return address
        .code()
        .each(type, address.partCount(), i -> "load " + type + ", " + address.typed(i) + align);
  }

  /**
   * Reads the lanes of a mask, and gives 0 in the others. The lanes follow each other from one
   * address, or each has its own.
   */
  public static LlvmValue load(LlvmValue address, Scalar element, LlvmValue mask) {
    return loadOr(address, mask, address.code().constant(element, 0));
  }

  /** Reads the lanes of a mask, and gives a scalar in the others. */
  public static LlvmValue loadOr(LlvmValue address, LlvmValue mask, LlvmValue otherwise) {
    LlvmBuilder code = address.code();
    LlvmType type = otherwise.element().times(mask.lanes());
    String name = masked(address.type().isVector() ? "gather" : "load", type, address);
    LlvmValue alignment = code.constant(Scalar.I32, type.element().bytes());
    return code.call(type, name, address, alignment, mask, otherwise.splat(type.lanes()));
  }

  /** Writes a scalar or a vector. */
  public static void store(LlvmValue address, LlvmValue value) {
    write(address, value, Integer.toString(value.element().bytes()));
  }

  /** Writes the lanes of a mask, from one address on or each to its own. */
  public static void store(LlvmValue address, LlvmValue value, LlvmValue mask) {
    LlvmBuilder code = address.code();
    String name = masked(address.type().isVector() ? "scatter" : "store", value.type(), address);
    code.perform(name, value, address, code.constant(Scalar.I32, value.element().bytes()), mask);
  }

  /** Writes a vector past the caches, to an address that is aligned to its whole width. */
  public static void stream(LlvmValue address, LlvmValue value) {
    write(address, value, value.type().bytes() + ", " + LlvmModule.NON_TEMPORAL);
  }

  /** Atomically writes an i32 if the one in memory is 0, and returns whether it did. */
  public static LlvmValue claim(LlvmValue address, LlvmValue value) {
    LlvmBuilder code = address.code();
    // The instruction gives a pair, of which only the name is used.
    LlvmValue pair =
        code.assign(
            value.type(),
            "cmpxchg " + address.typed(0) + ", i32 0, " + value.typed(0) + " monotonic monotonic");
    return code.assign(Scalar.I1.times(1), "extractvalue { i32, i1 } " + pair.name(0) + ", 1");
  }

  /** Asks for the line at an address, which need not be mapped, in cache level 1, 2 or 3. */
  public static void prefetch(LlvmValue address, int level) {
    LlvmBuilder code = address.code();
    LlvmValue read = code.constant(Scalar.I32, 0);
    code.perform("llvm.prefetch.p0", address, read, read.constant(4L - level), read.constant(1));
  }

  private static void write(LlvmValue address, LlvmValue value, String alignment) {
    for (int i = 0; i < LlvmValue.partCount(address, value); i++) {
      value
          .code()
          .line("store " + value.typed(i) + ", " + address.typed(i) + ", align " + alignment);
    }
  }

  private static String masked(String access, LlvmType type, LlvmValue address) {
    return "llvm.masked." + access + "." + type.suffix() + "." + address.type().suffix();
  }
}
