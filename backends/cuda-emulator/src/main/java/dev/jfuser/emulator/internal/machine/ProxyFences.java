package dev.jfuser.emulator.internal.machine;

import java.util.Arrays;

/**
 * Which ordinary accesses to shared memory a {@code fence.proxy.async} has put before a TMA copy.
 *
 * <p>TMA writes through another proxy, so a barrier alone does not order it after loads and stores.
 * Either the thread that made the access fences before the barrier, or the thread that starts the
 * copy fences after it.
 */
final class ProxyFences {
  private final Ordering ordering;

  /** When each thread first touched shared memory after its last fence. */
  private final int[] firstUnfenced;

  // Each thread's last fence: its time, and what the thread was ordered after by then.
  private final int[] times;
  private final int[] floors;
  private final int[][] clocks;

  ProxyFences(Ordering ordering, int threads) {
    this.ordering = ordering;
    firstUnfenced = new int[threads];
    times = new int[threads];
    floors = new int[threads];
    clocks = new int[threads][];
    Arrays.fill(clocks, Ordering.NOTHING);
  }

  void startBlock() {
    Arrays.fill(firstUnfenced, Ordering.NEVER);
  }

  void access(int thread) {
    firstUnfenced[thread] = Math.min(firstUnfenced[thread], ordering.now);
  }

  void fence(int thread) {
    firstUnfenced[thread] = Ordering.NEVER;
    times[thread] = ordering.now;
    floors[thread] = ordering.floor;
    clocks[thread] = ordering.clockOf(thread);
  }

  /** Whether a fence stands between a thread's access at some time and a copy that starts now. */
  boolean separates(int thread, int time, int copier) {
    return (firstUnfenced[thread] > time && ordering.precedes(thread, times[thread], copier))
        || time < floors[copier]
        || (thread < clocks[copier].length && time < clocks[copier][thread]);
  }
}
