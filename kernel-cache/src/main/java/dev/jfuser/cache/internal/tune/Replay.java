package dev.jfuser.cache.internal.tune;

import dev.jfuser.cache.internal.memory.CacheLimits;
import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.cache.internal.memory.KernelCache;
import dev.jfuser.cache.internal.memory.Lifecycle;
import dev.jfuser.cache.internal.trace.Trace;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.TreeSet;

/** Plays a trace through caches of a given size, which is at least 1. */
final class Replay {
  private static final int NEVER = Integer.MAX_VALUE;

  private static final Lifecycle<Trace.Item> NO_CODE =
      new Lifecycle<>() {
        @Override
        public long bytes(Trace.Item item) {
          return item.bytes();
        }

        @Override
        public void unload(Trace.Item item) {}
      };

  private final Trace trace;

  /** For each run, the next run that uses the same kernel. */
  private final int[] nextUse;

  Replay(Trace trace) {
    this.trace = trace;
    this.nextUse = new int[trace.runs()];
    int[] upcoming = new int[trace.kernels().size()];
    Arrays.fill(upcoming, NEVER);
    for (int run = trace.runs() - 1; run >= 0; run--) {
      nextUse[run] = upcoming[trace.kernelOf(run)];
      upcoming[trace.kernelOf(run)] = run;
    }
  }

  /** Uses the real cache as plans do: a live kernel is touched, and any other is looked up. */
  Outcome actual(int size) {
    var misses = new MissCounter(trace);
    Map<Integer, CachedKernel<Trace.Item>> plans = new HashMap<>();
    try (var cache =
        new KernelCache<>(CacheLimits.ofKernels(size), NO_CODE, Runnable::run, () -> 0, null)) {
      for (int run = 0; run < trace.runs(); run++) {
        int id = trace.kernelOf(run);
        for (int access = 0; access < trace.lengthOf(run); access++) {
          CachedKernel<Trace.Item> kernel = plans.get(id);
          if (kernel != null && kernel.isLive()) {
            kernel.touch();
            break; // With no miss in between, further touches change nothing.
          }
          misses.miss(id);
          kernel = cache.acquire(id, () -> trace.kernels().get(id));
          kernel.release();
          plans.put(id, kernel);
        }
      }
    }
    return misses.outcome();
  }

  /**
   * Belady's rule, which has the fewest misses possible: drop the kernel whose next use is furthest
   * off.
   */
  Outcome clairvoyant(int size) {
    var misses = new MissCounter(trace);
    var awaited = new TreeSet<Integer>(); // The run at which each held kernel is next used.
    for (int run = 0; run < trace.runs(); run++) {
      if (!awaited.remove(run)) {
        misses.miss(trace.kernelOf(run));
      }
      if (trace.lengthOf(run) > 1 && awaited.size() == size) {
        awaited.pollLast(); // The kernel is wanted again at once, so it must have room.
      }
      if (nextUse[run] != NEVER) {
        awaited.add(nextUse[run]);
      }
      if (awaited.size() > size) {
        awaited.pollLast();
      }
    }
    return misses.outcome();
  }
}
