package dev.jfuser.cache.internal.memory;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.RemovalCause;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.util.LinkedHashSet;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.jspecify.annotations.Nullable;

/**
 * Chooses the kernels that must leave a {@link KernelCache}. Safe for any number of threads.
 *
 * <p>Caffeine ranks them, but only from when they fill half of the limits, which is also when it
 * would begin to count their uses. Most processes never get there, and are spared loading it.
 */
// The monitor guards `early` and its weight, and the one write of `ranked`. Caffeine reports
// evictions under its own lock, so they are queued for the caller to retire outside it.
final class EvictionPolicy<V> {
  /** Fewer than Caffeine's read buffer holds; it drops reads when that is full. */
  private static final int READS_PER_DRAIN = 8;

  private final CacheLimits limits;
  private final Queue<CachedKernel<V>> evicted = new ConcurrentLinkedQueue<>();
  private volatile @Nullable Cache<Object, CachedKernel<V>> ranked;

  @GuardedBy("this")
  private final Set<CachedKernel<V>> early = new LinkedHashSet<>();

  @GuardedBy("this")
  private long earlyWeight;

  EvictionPolicy(CacheLimits limits) {
    this.limits = limits;
  }

  /** Takes in a kernel that has been loaded, which may evict it or others. */
  void admit(CachedKernel<V> kernel) {
    Cache<Object, CachedKernel<V>> cache = ranked != null ? ranked : admitEarly(kernel);
    if (cache != null) {
      cache.put(kernel.key(), kernel);
      cache.cleanUp();
    }
  }

  /** Returns null if the kernel needs no rank yet. */
  private synchronized @Nullable Cache<Object, CachedKernel<V>> admitEarly(CachedKernel<V> kernel) {
    if (ranked == null) {
      earlyWeight += limits.weigh(kernel.bytes());
      if (earlyWeight <= limits.maximumWeight() / 2) {
        early.add(kernel);
        return null;
      }
      Cache<Object, CachedKernel<V>> cache =
          Caffeine.newBuilder()
              .executor(Runnable::run)
              .maximumWeight(limits.maximumWeight())
              .weigher((Object _, CachedKernel<V> each) -> limits.weigh(each.bytes()))
              .evictionListener(
                  (@Nullable Object _, @Nullable CachedKernel<V> each, RemovalCause _) ->
                      evicted.add(requireNonNull(each)))
              .build();
      early.forEach(each -> cache.put(each.key(), each));
      early.clear();
      ranked = cache;
    }
    return ranked;
  }

  /**
   * Counts a use of a kernel.
   *
   * @param position how many the caller has counted just before
   */
  void used(CachedKernel<V> kernel, int position) {
    Cache<Object, CachedKernel<V>> cache = ranked;
    if (cache != null) {
      var _ = cache.getIfPresent(kernel.key());
      if (position % READS_PER_DRAIN == 0) {
        cache.cleanUp();
      }
    }
  }

  /** Lets go of a kernel that leaves for another reason. */
  void forget(CachedKernel<V> kernel) {
    synchronized (this) {
      if (early.remove(kernel)) {
        earlyWeight -= limits.weigh(kernel.bytes());
      }
    }
    Cache<Object, CachedKernel<V>> cache = ranked;
    if (cache != null) {
      cache.asMap().remove(kernel.key(), kernel);
    }
  }

  /** Returns a kernel that has been evicted, once; or null. */
  @Nullable CachedKernel<V> nextEvicted() {
    return evicted.poll();
  }
}
