package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;

/** How types, numbers and the kernel's own things are written in C++. */
final class CudaSyntax {
  private CudaSyntax() {}

  static String name(Reg reg) {
    return (reg.id() < 0 ? "y" : reg.isIndex() ? "x" : "v") + Math.abs(reg.id());
  }

  static String type(Reg reg) {
    return reg.isIndex() ? "Index" : reg.type().toString();
  }

  /** Returns the type of an element in memory, where a bool may be any byte. */
  static String stored(DataType type) {
    return type == DataType.BOOL ? "u8" : type.toString();
  }

  static String member(Buffer buffer) {
    return "buffer" + buffer.slot();
  }

  static String pointer(Buffer buffer) {
    return "a." + member(buffer);
  }

  static String address(Buffer buffer, Reg offset) {
    return pointer(buffer) + " + " + name(offset);
  }

  static String quantity(Quantity quantity) {
    return switch (quantity) {
      case Quantity.Fixed fixed -> integer(fixed.value());
      case Quantity.Parameter parameter -> "a.size" + parameter.slot();
    };
  }

  static String literal(Literal literal) {
    double value = literal.asDouble();
    int floatBits = Float.floatToRawIntBits((float) value);
    return switch (literal.type()) {
      case BOOL -> Boolean.toString(literal.bits() != 0);
      case I8, U8, I32, I64 -> integer(literal.bits());
      case F16 -> hex(Float.floatToFloat16((float) value) & 0xffff);
      case BF16 -> hex(floatBits >>> 16);
      case F32 ->
          Double.isFinite(value)
              ? Float.toString((float) value) + "f"
              : CudaSourceWriter.call("__uint_as_float", hex(floatBits));
      case F64 ->
          Double.isFinite(value)
              ? Double.toString(value)
              : CudaSourceWriter.call("__longlong_as_double", integer(literal.bits()));
    };
  }

  private static String hex(int bits) {
    return "0x" + Integer.toHexString(bits) + "u";
  }

  private static String integer(long value) {
    // C++ has no negative literals, and this one's magnitude is too large for a positive one.
    return value == Long.MIN_VALUE ? "(-" + Long.MAX_VALUE + " - 1)" : Long.toString(value);
  }
}
