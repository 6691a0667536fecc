package dev.jfuser.emulator.internal.machine;

import java.util.Arrays;

/**
 * Which earlier accesses to shared memory each thread of a block is ordered after.
 *
 * <p>Time advances at every synchronisation. A block barrier orders everything before it, which is
 * one number. Warp barriers and mbarriers order some threads only, and give those threads a vector
 * clock: for each agent, the time before which its accesses are known. Agents are the threads, and
 * after them the copy engine of each mbarrier. Clocks are immutable, so threads share them.
 */
final class Ordering {
  static final int[] NOTHING = {};

  /** The time of a write that is still in flight, which nothing is ordered after. */
  static final int NEVER = Integer.MAX_VALUE;

  /** The present. Time 0 stands for no access at all. */
  int now = 1;

  /** Everything before this time is ordered before everything after. */
  int floor = 1;

  private final int[][] clocks;

  Ordering(int threads) {
    clocks = new int[threads][];
    Arrays.fill(clocks, NOTHING);
  }

  /** Whether what an agent did at some time happens before what a thread does now. */
  boolean precedes(int agent, int time, int thread) {
    return time < floor
        || agent == thread
        || (agent < clocks[thread].length && time < clocks[thread][agent]);
  }

  int[] clockOf(int thread) {
    return clocks[thread];
  }

  void blockBarrier() {
    floor = ++now;
  }

  void warpBarrier(int firstThread, int lanes) {
    now++;
    int[] joined = new int[firstThread + Warp.SIZE];
    int[] previous = NOTHING;
    for (int rest = lanes; rest != 0; rest &= rest - 1) {
      int thread = firstThread + Lanes.first(rest);
      if (!Arrays.equals(clocks[thread], previous)) {
        previous = clocks[thread];
        joined = join(joined, previous);
      }
      joined[thread] = now;
    }
    for (int rest = lanes; rest != 0; rest &= rest - 1) {
      clocks[firstThread + Lanes.first(rest)] = joined;
    }
  }

  /** A clock that knows what this one does, and everything that an agent has done or learnt. */
  int[] release(int[] clock, int agent) {
    int[] joined =
        join(
            Arrays.copyOf(clock, Math.max(clock.length, agent + 1)),
            agent < clocks.length ? clocks[agent] : NOTHING);
    joined[agent] = ++now;
    return joined;
  }

  /** Teaches lanes of a warp what a clock knows. */
  void acquire(int firstThread, int lanes, int[] clock) {
    int[] before = null;
    int[] after = NOTHING;
    for (int rest = lanes; rest != 0; rest &= rest - 1) {
      int thread = firstThread + Lanes.first(rest);
      if (!Arrays.equals(clocks[thread], before)) {
        before = clocks[thread];
        after = join(before, clock);
      }
      clocks[thread] = after;
    }
  }

  private static int[] join(int[] a, int[] b) {
    int[] joined = Arrays.copyOf(a, Math.max(a.length, b.length));
    for (int i = 0; i < b.length; i++) {
      joined[i] = Math.max(joined[i], b[i]);
    }
    return joined;
  }
}
