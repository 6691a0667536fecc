package dev.jfuser.cache.internal.memory;

import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * One life of one kernel in a {@link KernelCache}. Safe for any number of threads.
 *
 * <p>There are two ways to keep it loaded while it runs. A <em>pin</em> always works, even on a
 * kernel that has been evicted, but is a write that callers share. Or the caller announces its use
 * in a slot of its own, with a volatile write, and then finds the kernel {@linkplain #isLive live};
 * {@link Lifecycle#retired} waits for those slots.
 *
 * @param <V> the loaded kernel
 */
public final class CachedKernel<V> {
  // COMPILING -> LIVE -> RETIRED -> UNLOADED, or COMPILING -> UNLOADED when the load fails.
  // The cache holds one pin from the start, and gives it up when the retired kernel is quiescent.
  // Whoever gives up the last pin unloads, and a count of 0 never rises again.
  // The write of LIVE to `state` publishes value, bytes and loadNanos.

  /** Where a kernel is in its life. */
  private enum State {
    /** Being compiled or read from disk. */
    COMPILING,
    /** In the cache. */
    LIVE,
    /** Out of the cache, but perhaps still running. */
    RETIRED,
    /** Freed, or never loaded. */
    UNLOADED
  }

  private final KernelCache<V> cache;
  private final Object key;
  private final CompletableFuture<V> ready = new CompletableFuture<>();
  private final AtomicInteger pins = new AtomicInteger(2); // The cache's and the first caller's.
  private final AtomicBoolean touched = new AtomicBoolean();
  private final boolean traced;
  private volatile State state = State.COMPILING;
  private @Nullable V value;
  private long bytes;
  private long loadNanos;

  /** The link in the cache's stack of touched kernels, owned by whoever set {@code touched}. */
  @Nullable CachedKernel<V> nextTouched;

  volatile long lastUsedNanos;

  CachedKernel(KernelCache<V> cache, Object key, boolean traced) {
    this.cache = cache;
    this.key = key;
    this.traced = traced;
  }

  /**
   * Returns a future of the load, which completes whatever the load throws. Cancelling it harms no
   * other waiter.
   */
  public CompletableFuture<V> ready() {
    return ready.copy();
  }

  /** Returns the kernel, once {@link #ready} has completed normally. */
  public V value() {
    if (state == State.COMPILING || value == null) {
      throw new IllegalStateException("the kernel is not loaded");
    }
    return value;
  }

  /** Returns whether the kernel is loaded and in the cache, with one volatile read. */
  public boolean isLive() {
    return state == State.LIVE;
  }

  /**
   * Notes a use that made no look-up, for eviction, expiry and the trace. With no trace this only
   * reads, but for the first use after a miss or an expiry check; it never allocates or locks.
   */
  public void touch() {
    if (!touched.get() && touched.compareAndSet(false, true)) {
      cache.pushTouched(this);
    }
    if (traced) {
      cache.trace(this);
    }
  }

  /** Pins the kernel unless it has been unloaded, and returns whether it did. */
  public boolean tryPin() {
    return addPins(1) != 0;
  }

  /** Changes the count unless it is 0, and returns what it was. */
  private int addPins(int change) {
    int count = pins.get();
    while (count != 0 && !pins.compareAndSet(count, count + change)) {
      count = pins.get();
    }
    return count;
  }

  /** Gives up one pin. The last one to go unloads a retired kernel, on this thread. */
  public void release() {
    int before = addPins(-1);
    if (before == 0) {
      throw new IllegalStateException("a kernel was released more often than it was pinned");
    }
    if (before == 1 && state == State.RETIRED) {
      state = State.UNLOADED;
      cache.unload(this);
    }
  }

  Object key() {
    return key;
  }

  long bytes() {
    return bytes;
  }

  long loadNanos() {
    return loadNanos;
  }

  void clearTouch() {
    nextTouched = null;
    touched.set(false);
  }

  void load(V value, long bytes, long loadNanos) {
    this.value = value;
    this.bytes = bytes;
    this.loadNanos = loadNanos;
    state = State.LIVE;
  }

  void wakeWaiters() {
    ready.complete(value());
  }

  void fail(Throwable cause) {
    state = State.UNLOADED;
    release();
    ready.completeExceptionally(cause);
  }

  void retire() {
    state = State.RETIRED;
  }
}
