package dev.jfuser.emulator.internal.machine;

/**
 * A barrier for a whole block.
 *
 * @param aligned whether all threads must be at this very instruction
 * @param vote the predicate that is counted, for the forms that reduce one
 */
record Barrier(long id, boolean aligned, int vote, Outcome outcome) implements Effect.Control {
  /** Gives lanes the result of the vote. */
  @FunctionalInterface
  interface Outcome {
    void deliver(Warp warp, int lanes, int votes);
  }

  @Override
  public void route(Warp warp, int mask) {
    warp.atBarrier |= mask;
    warp.block.votes += Integer.bitCount(warp.predicate(vote) & mask);
  }
}
