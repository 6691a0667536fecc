package dev.jfuser.cache.internal.memory;

import java.util.concurrent.atomic.LongAdder;

/** The running counts behind {@link CacheStatistics}. */
final class CacheCounters {
  final LongAdder hits = new LongAdder();
  final LongAdder misses = new LongAdder();
  final LongAdder failures = new LongAdder();
  final LongAdder evictions = new LongAdder();

  private final LongAdder liveKernels = new LongAdder();
  private final LongAdder liveBytes = new LongAdder();
  private final LongAdder loadedKernels = new LongAdder();
  private final LongAdder loadedBytes = new LongAdder();

  void loaded(long bytes) {
    liveKernels.increment();
    liveBytes.add(bytes);
    loadedKernels.increment();
    loadedBytes.add(bytes);
  }

  void retired(long bytes) {
    liveKernels.decrement();
    liveBytes.add(-bytes);
  }

  void unloaded(long bytes) {
    loadedKernels.decrement();
    loadedBytes.add(-bytes);
  }

  CacheStatistics snapshot() {
    return new CacheStatistics(
        hits.sum(),
        misses.sum(),
        failures.sum(),
        evictions.sum(),
        liveKernels.sum(),
        liveBytes.sum(),
        loadedKernels.sum(),
        loadedBytes.sum());
  }
}
