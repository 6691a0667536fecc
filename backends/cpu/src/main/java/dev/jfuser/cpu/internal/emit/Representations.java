package dev.jfuser.cpu.internal.emit;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;

/**
 * How each type is held in memory and in registers, and the conversions between types.
 *
 * <p>In registers a bool is an i1, an f16 is its bits, and a bf16 is the f32 of the same value.
 */
final class Representations {

  private Representations() {}

  static Scalar stored(DataType type) {
    return switch (type) {
      case BOOL, I8, U8, I32, I64, F16, BF16 -> Scalar.integer(type.bytes() * Byte.SIZE);
      case F32 -> Scalar.F32;
      case F64 -> Scalar.F64;
    };
  }

  static LlvmValue constant(LlvmBuilder code, Literal literal) {
    DataType type = literal.type();
    return switch (type) {
      case BOOL -> code.constant(Scalar.I1, literal.bits());
      case I8, U8, I32, I64 -> code.constant(stored(type), literal.bits());
      case F16 -> code.constant(Scalar.I16, Float.floatToFloat16((float) literal.asDouble()));
      case BF16, F32 -> code.constant(Scalar.F32, literal.asDouble());
      case F64 -> code.constant(Scalar.F64, literal.asDouble());
    };
  }

  static LlvmValue fromMemory(DataType type, LlvmValue stored, Isa isa) {
    return switch (type) {
      case BOOL -> stored.ne(0);
      case BF16 -> Halves.unpackBfloat(stored, isa);
      case I8, U8, I32, I64, F16, F32, F64 -> stored;
    };
  }

  static LlvmValue toMemory(DataType type, LlvmValue value) {
    return switch (type) {
      case BOOL -> value.zext(Scalar.I8);
      case BF16 -> Halves.packBfloat(value, false);
      case I8, U8, I32, I64, F16, F32, F64 -> value;
    };
  }

  /** Converts as the cast primitive does. */
  static LlvmValue cast(LlvmValue value, DataType from, DataType to, Frame frame) {
    if (from == to) {
      return value;
    }
    LlvmValue source =
        switch (from) {
          case BOOL, U8 -> value.zext(Scalar.I32);
          case F16 -> Halves.widen(value, frame.isa());
          case I8, I32, I64, BF16, F32, F64 -> value;
        };
    return switch (to) {
      case BOOL -> source.ne(0);
      case I8, U8, I32 -> toInteger(source, Scalar.I32, frame.isa()).to(stored(to));
      case I64 -> toInteger(source, Scalar.I64, frame.isa());
      case F16 -> Halves.narrow(source.to(Scalar.F32), frame.isa());
      case BF16 -> Halves.roundToBfloat(source.to(Scalar.F32), frame.isa(), frame.hasShortNans());
      case F32, F64 -> source.to(stored(to));
    };
  }

  static LlvmValue bitCast(LlvmValue value, DataType from, DataType to, Isa isa) {
    return fromMemory(to, toMemory(from, value).as(stored(to)), isa);
  }

  /** Floats saturate. The conversion's own result out of range is never the one selected. */
  private static LlvmValue toInteger(LlvmValue value, Scalar type, Isa isa) {
    if (!value.element().isFloat()) {
      return value.to(type);
    } else if (!isa.isX86()) {
      return value.convertedBy("fptosi.sat", type);
    }
    LlvmBuilder code = value.code();
    long lowest = -1L << (type.bits() - 1);
    LlvmValue limit = value.constant(-(double) lowest);
    LlvmValue outside =
        value.lt(limit).select(code.constant(type, lowest), code.constant(type, ~lowest));
    LlvmValue result = value.abs().lt(limit).select(value.to(type), outside);
    return value.isNan().select(code.constant(type, 0), result);
  }
}
