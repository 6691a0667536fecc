package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Value;
import java.util.List;

/** Integers of four bits, which stay packed two to a byte and are unpacked as they are read. */
final class FourBit {
  private FourBit() {}

  /** Returns a tensor of the shape from a vector of bytes, whose last half may be unused. */
  static Value tensor(Value bytes, boolean signed, List<Long> shape) {
    if (!shape.isEmpty() && shape.getLast() % 2 == 0) {
      return unpack(bytes.reshape(shape.subList(0, shape.size() - 1), shape.getLast() / 2), signed);
    }
    long count = shape.stream().reduce(1L, Math::multiplyExact);
    return unpack(bytes, signed).narrow(0, 0, count).reshape(shape);
  }

  /** Doubles the last axis of u8 bytes, low half first. The result is i8 if signed, or else u8. */
  private static Value unpack(Value bytes, boolean signed) {
    Value halves = fields(bytes, 4);
    return signed ? halves.xor(8).cast(DataType.I8).sub(8) : halves;
  }

  /** Cuts each u8 into fields of that many bits, which follow on the last axis, lowest first. */
  static Value fields(Value bytes, int bits) {
    Value shifts = bytes.fusion().iota(Byte.SIZE / bits).mul(bits).cast(DataType.U8);
    return bytes.unsqueeze(-1).shiftRight(shifts).and((1 << bits) - 1).flatten(-2, -1);
  }
}
