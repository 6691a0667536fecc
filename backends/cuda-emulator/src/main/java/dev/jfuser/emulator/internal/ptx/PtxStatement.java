package dev.jfuser.emulator.internal.ptx;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** A part of a function's body. */
public sealed interface PtxStatement {
  /** An opcode with its modifiers, its guard if it has one, and its operands. */
  record Instruction(
      int line, PtxOperand.@Nullable Name guard, String opcode, List<PtxOperand> operands)
      implements PtxStatement {}

  /** A branch target. */
  record Label(String name) implements PtxStatement {}

  /** The named list of labels that an indexed branch chooses from. */
  record BranchTable(String name, List<PtxOperand> labels) implements PtxStatement {}

  /** Statements in braces, whose names are hidden from the outside. */
  record Scope(List<PtxStatement> statements) implements PtxStatement {}

  /**
   * A register, parameter or variable.
   *
   * @param space the state space, without its dot
   * @param length the number of elements; 0 for an array of unstated size
   * @param range the N of {@code %r<N>}, which declares N registers; otherwise 0
   */
  record Variable(
      int line,
      String space,
      PtxType type,
      String name,
      int alignment,
      int length,
      int range,
      List<PtxOperand> initial)
      implements PtxStatement {
    /** The size in bytes. */
    public int bytes() {
      return length * type.bytes();
    }
  }
}
