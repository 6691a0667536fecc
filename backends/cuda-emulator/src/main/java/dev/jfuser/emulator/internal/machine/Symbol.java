package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.ptx.PtxOperand;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.List;

/** What a name stands for. */
sealed interface Symbol {
  /** A register, or a predicate if that is its type. */
  record Register(int slot, PtxType type) implements Symbol {}

  /** A variable or parameter. */
  record Storage(StateSpace space, long address) implements Symbol {}

  /** A label. */
  record Place(Effect.Label label) implements Symbol {}

  /** A list of labels. */
  record Table(List<PtxOperand> labels) implements Symbol {}
}
