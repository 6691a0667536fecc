package dev.jfuser.emulator.internal.machine;

import java.util.List;

/** What a decoded instruction does. A mask has a bit for each lane that executes it. */
sealed interface Effect {
  /** Changes registers or memory, and goes on to the next instruction. */
  @FunctionalInterface
  non-sealed interface Action extends Effect {
    void run(Warp warp, int mask);
  }

  /** Moves, parks or retires each lane of the mask itself. */
  @FunctionalInterface
  non-sealed interface Control extends Effect {
    void route(Warp warp, int mask);
  }

  /** A branch. */
  record Jump(Label target) implements Effect {}

  /** A branch to the label that a register picks. */
  record Switch(int selector, List<Label> targets) implements Effect {}

  /** The end of a thread. */
  record Exit() implements Effect {}

  /** A place in the code, known once the decoder has passed it. */
  final class Label {
    int pc = -1;
  }
}
