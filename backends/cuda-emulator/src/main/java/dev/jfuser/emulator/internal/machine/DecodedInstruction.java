package dev.jfuser.emulator.internal.machine;

import org.jspecify.annotations.Nullable;

/** An effect, laid out for the interpreter's loop. */
final class DecodedInstruction {
  final int line;
  final int guard;
  final Effect effect;

  /** The effect again, if it is an action, which saves the loop a type test. */
  final Effect.@Nullable Action action;

  /** Of the lanes of a divergent warp, those at the lowest rank run first. */
  int rank;

  DecodedInstruction(int line, int guard, Effect effect) {
    this.line = line;
    this.guard = guard;
    this.effect = effect;
    this.action = effect instanceof Effect.Action plain ? plain : null;
  }
}
