package dev.jfuser.cache.internal.memory;

import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * What the memory tier may hold. Kernels that are still in use when they are evicted do not count.
 *
 * @param maximumKernels the most kernels, or {@link #UNBOUNDED}
 * @param maximumBytes the most bytes of kernels, or {@link #UNBOUNDED}
 * @param expireAfterAccess how long an unused kernel stays, or null for no limit
 */
public record CacheLimits(
    long maximumKernels, long maximumBytes, @Nullable Duration expireAfterAccess) {
  /** No bound. */
  public static final long UNBOUNDED = Long.MAX_VALUE;

  /** Checks the limits. */
  public CacheLimits {
    if (maximumKernels < 0 || maximumBytes < 0) {
      throw new IllegalArgumentException("maximumKernels and maximumBytes must not be negative");
    }
    if (expireAfterAccess != null && !expireAfterAccess.isPositive()) {
      throw new IllegalArgumentException("expireAfterAccess must be positive");
    }
  }

  /** Returns limits that bound only the number of kernels. */
  public static CacheLimits ofKernels(long maximumKernels) {
    return new CacheLimits(maximumKernels, UNBOUNDED, null);
  }

  // Caffeine takes one bound. Weighing each kernel as at least an equal share of the bytes keeps
  // both.
  int weigh(long bytes) {
    return maximumBytes == UNBOUNDED ? 1 : Math.clamp(bytes, share(), Integer.MAX_VALUE);
  }

  long maximumWeight() {
    return maximumBytes == UNBOUNDED
        ? maximumKernels
        : Math.min(maximumBytes, share() * maximumKernels);
  }

  private int share() {
    return Math.clamp(maximumBytes / Math.max(1, maximumKernels), 1, Integer.MAX_VALUE);
  }
}
