package dev.jfuser.emulator.internal.machine;

/**
 * An instruction at which named lanes of a warp meet. They may come from different places in the
 * code, as long as the instructions are of one kind and name the same lanes. A lane that has exited
 * is not waited for.
 *
 * @param kind what must be equal for two instructions to meet
 * @param memberRow the row that holds the mask of named lanes
 */
record Collective(String kind, int memberRow, Offer offer, Outcome outcome)
    implements Effect.Control {
  /** The value that a lane brings. */
  @FunctionalInterface
  interface Offer {
    long of(Warp warp, int lane);
  }

  /** Gives some of the lanes that met, all at one instruction, their results. */
  @FunctionalInterface
  interface Outcome {
    void deliver(Warp warp, int lanes, int present);
  }

  @Override
  public void route(Warp warp, int mask) {
    for (int rest = mask; rest != 0; rest &= rest - 1) {
      int lane = Lanes.first(rest);
      warp.members[lane] = (int) warp.rows[memberRow][lane];
      if ((warp.members[lane] & (1 << lane)) == 0) {
        throw warp.fault(
            lane,
            "the thread is not in its own member mask 0x"
                + Integer.toHexString(warp.members[lane]));
      }
      warp.offered[lane] = offer.of(warp, lane);
    }
    warp.atCollective |= mask;
    completeAll(warp);
  }

  /** Completes each collective that all of its live members have reached. */
  static void completeAll(Warp warp) {
    int unchecked = warp.atCollective;
    while (unchecked != 0) {
      int lane = Lanes.first(unchecked);
      int needed = warp.members[lane] & warp.live;
      if (arrivedWith(warp, lane) == needed) {
        for (int rest = needed; rest != 0; ) {
          int lanes = warp.withFirst(rest);
          at(warp, Lanes.first(lanes)).outcome.deliver(warp, lanes, needed);
          rest &= ~lanes;
        }
        warp.atCollective &= ~needed;
        warp.advance(needed);
      }
      unchecked &= warp.atCollective & ~(1 << lane);
    }
  }

  /** The lanes that wait in the same collective as this one. */
  static int arrivedWith(Warp warp, int lane) {
    String kind = at(warp, lane).kind;
    int arrived = 0;
    for (int rest = warp.atCollective & warp.members[lane]; rest != 0; rest &= rest - 1) {
      int other = Lanes.first(rest);
      arrived |=
          warp.members[other] == warp.members[lane] && at(warp, other).kind.equals(kind)
              ? 1 << other
              : 0;
    }
    return arrived;
  }

  private static Collective at(Warp warp, int lane) {
    return (Collective) warp.instructionOf(lane).effect;
  }
}
