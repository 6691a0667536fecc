package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.compile.internal.executable.Instruction;

/** A run of launches or a control step, with its sizes as registers of its routine's program. */
@SuppressWarnings("ArrayRecordComponent")
sealed interface LinkedStep
    permits LaunchRun, LinkedStep.Read, LinkedStep.Choice, LinkedStep.Repeat {
  /** Reads the size in a register from a buffer. */
  record Read(Instruction.ReadSize instruction, int buffer, int register) implements LinkedStep {}

  /** A branch. */
  record Choice(
      Instruction.Branch instruction, int condition, Callee ifTrue, Callee ifFalse, int[] defined)
      implements LinkedStep {}

  /** A loop. */
  record Repeat(Instruction.Loop instruction, int trips, Callee body, int[] defined)
      implements LinkedStep {}

  /**
   * A body.
   *
   * @param imports the caller's register for each of the body's named sizes
   */
  record Callee(LinkedRoutine routine, int[] imports) {}
}
