package dev.jfuser.emulator.internal.ptx;

import java.util.List;

/** An operand of an instruction, or an element of an initializer. */
public sealed interface PtxOperand {
  /** A register, variable or label, as in {@code !%p1} or {@code table+4}. */
  record Name(String name, boolean negated, long offset) implements PtxOperand {}

  /** A number, whose type is {@code S64}, {@code F32} or {@code F64}. */
  record Literal(long bits, PtxType type) implements PtxOperand {
    /** The bits that stand for this number where the given type is expected. */
    public long as(PtxType expected) {
      if (type == PtxType.F64 && expected == PtxType.F32) {
        return Float.floatToRawIntBits((float) Double.longBitsToDouble(bits));
      }
      if (type == PtxType.F32 && expected == PtxType.F64) {
        return Double.doubleToRawLongBits(Float.intBitsToFloat((int) bits));
      }
      return bits;
    }
  }

  /** A list in braces or parentheses, or the two results in {@code %r1|%p1}. */
  record Group(List<PtxOperand> elements) implements PtxOperand {}

  /** An address in brackets, with the coordinates that follow it in a tensor copy. */
  record Address(PtxOperand base, List<PtxOperand> coordinates) implements PtxOperand {}
}
