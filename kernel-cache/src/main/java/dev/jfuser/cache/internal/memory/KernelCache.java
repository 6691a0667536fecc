package dev.jfuser.cache.internal.memory;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cache.internal.trace.TraceWriter;
import dev.jfuser.compile.internal.pool.WorkerPool;
import java.lang.ref.WeakReference;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BooleanSupplier;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * The memory tier: loads each kernel once however many threads ask, and retires kernels to stay
 * within its limits. Safe for any number of threads.
 *
 * @param <V> a loaded kernel
 */
public final class KernelCache<V> implements AutoCloseable {
  // The map holds a kernel from the start of its load, so a waiter pins it before it is loaded and
  // no eviction can take it away. The policy learns of it only once it is loaded. Whoever removes a
  // loaded kernel from the map retires it.
  // Calls through plans make no look-up. They push their kernel on `touched`, at most once between
  // two drains, and each load replays that stack into the policy before it competes for room.

  private static final int EXPIRY_CHECKS_PER_PERIOD = 4;
  private static final long LEAST_CHECK_NANOS = TimeUnit.MILLISECONDS.toNanos(10);

  /** The failure of a load that whoever started it no longer wanted. */
  public static final class DroppedException extends Exception {
    private static final long serialVersionUID = 1L;

    private DroppedException() {
      super("the fusion that asked for the kernel was closed");
    }
  }

  private final Map<Object, CachedKernel<V>> kernels = new ConcurrentHashMap<>();
  private final EvictionPolicy<V> policy;
  private final Lifecycle<V> lifecycle;
  private final Executor usualWorkers;
  private final LongSupplier clock;
  private final @Nullable TraceWriter trace;
  private final @Nullable Duration expiry;

  private final AtomicReference<@Nullable CachedKernel<V>> touched = new AtomicReference<>();
  private final AtomicBoolean closed = new AtomicBoolean();

  /** Kernels that are loading or loaded, and one more until the cache is closed. */
  private final AtomicLong outstanding = new AtomicLong(1);

  private final CompletableFuture<@Nullable Void> drained = new CompletableFuture<>();
  private final CacheCounters counters = new CacheCounters();

  /**
   * Makes an empty cache.
   *
   * @param usualWorkers runs the loads that name no workers of their own
   * @param clock gives nanoseconds, as {@link System#nanoTime} does
   * @param trace records every access, and is closed with the cache; null for none
   */
  public KernelCache(
      CacheLimits limits,
      Lifecycle<V> lifecycle,
      Executor usualWorkers,
      LongSupplier clock,
      @Nullable TraceWriter trace) {
    this.lifecycle = lifecycle;
    this.usualWorkers = usualWorkers;
    this.clock = clock;
    this.trace = trace;
    this.expiry = limits.expireAfterAccess();
    this.policy = new EvictionPolicy<>(limits);
    if (expiry != null) {
      long period = TimeUnit.NANOSECONDS.convert(expiry) / EXPIRY_CHECKS_PER_PERIOD;
      checkExpiryEvery(Math.max(period, LEAST_CHECK_NANOS), new WeakReference<>(this));
    }
  }

  /**
   * Returns the key's kernel, pinned, without waiting for it. If it is neither cached nor loading,
   * a worker runs {@code loader}. The caller must {@linkplain CachedKernel#release release} it
   * once, whether or not the load succeeds.
   *
   * @param key an immutable value with {@code equals} and {@code hashCode}
   * @param workers runs the load; it must run, drop or reject every job that it is given
   * @param wanted whether the caller's side still has a use for the load. If not, it fails with a
   *     {@link DroppedException}, and any other waiter acquires the kernel again.
   * @throws IllegalStateException if the cache is closed
   */
  public CachedKernel<V> acquire(
      Object key, Executor workers, BooleanSupplier wanted, Callable<? extends V> loader) {
    while (true) {
      if (closed.get()) {
        throw closedError();
      }
      var fresh = new CachedKernel<>(this, key, trace != null);
      CachedKernel<V> kernel = kernels.putIfAbsent(key, fresh);
      if (kernel == null) {
        kernel = fresh;
        counters.misses.increment();
        start(new Load(kernel, wanted, loader), workers);
      } else if (kernel.tryPin()) {
        counters.hits.increment();
        kernel.lastUsedNanos = clock.getAsLong();
        policy.used(kernel, 0);
        retireEvicted();
      } else {
        continue; // It was evicted and unloaded since the look-up.
      }
      if (trace != null) {
        traceWhenReady(kernel);
      }
      return kernel;
    }
  }

  private void traceWhenReady(CachedKernel<V> kernel) {
    var _ = kernel.ready().thenRun(() -> trace(kernel));
  }

  /** Acquires a kernel that is always wanted, with the usual workers. */
  public CachedKernel<V> acquire(Object key, Callable<? extends V> loader) {
    return acquire(key, usualWorkers, () -> true, loader);
  }

  private void start(Load load, Executor workers) {
    outstanding.incrementAndGet();
    try {
      workers.execute(load);
    } catch (Throwable rejection) {
      fail(load.kernel, rejection);
    }
  }

  private final class Load implements WorkerPool.Droppable {
    final CachedKernel<V> kernel;
    private final BooleanSupplier wanted;
    private final Callable<? extends V> loader;

    Load(CachedKernel<V> kernel, BooleanSupplier wanted, Callable<? extends V> loader) {
      this.kernel = kernel;
      this.wanted = wanted;
      this.loader = loader;
    }

    @Override
    public boolean dropIfUnwanted() {
      boolean unwanted = !wanted.getAsBoolean();
      if (unwanted) {
        fail(kernel, new DroppedException());
      }
      return unwanted;
    }

    @Override
    public void run() {
      load(kernel, wanted, loader);
    }
  }

  private void load(CachedKernel<V> kernel, BooleanSupplier wanted, Callable<? extends V> loader) {
    long start = clock.getAsLong();
    try {
      if (closed.get()) {
        throw closedError();
      }
      V value = requireNonNull(loader.call(), "a kernel's loader returned null");
      kernel.lastUsedNanos = clock.getAsLong();
      long bytes = lifecycle.bytes(value);
      counters.loaded(bytes);
      kernel.load(value, bytes, kernel.lastUsedNanos - start);
    } catch (Throwable cause) {
      // Closing the side that asked takes away what its loader reads.
      fail(kernel, wanted.getAsBoolean() ? cause : new DroppedException());
      return;
    }
    try {
      replayTouches();
      policy.admit(kernel);
      // Either close() sees the kernel live, or this sees the flag.
      if (closed.get()) {
        remove(kernel);
      }
      retireEvicted();
    } finally {
      kernel.wakeWaiters();
    }
  }

  private void fail(CachedKernel<V> kernel, Throwable cause) {
    try {
      // This comes first, so that a waiter who tries again starts a new load.
      kernels.remove(kernel.key(), kernel);
      if (!(cause instanceof DroppedException)) {
        counters.failures.increment();
      }
    } finally {
      kernel.fail(cause);
      leave();
    }
  }

  void pushTouched(CachedKernel<V> kernel) {
    CachedKernel<V> head;
    do {
      head = touched.get();
      kernel.nextTouched = head;
    } while (!touched.compareAndSet(head, kernel));
  }

  private void replayTouches() {
    long now = clock.getAsLong();
    int reads = 0;
    for (CachedKernel<V> kernel = touched.getAndSet(null); kernel != null; ) {
      CachedKernel<V> next = kernel.nextTouched;
      kernel.lastUsedNanos = now;
      kernel.clearTouch();
      policy.used(kernel, reads++);
      kernel = next;
    }
  }

  void trace(CachedKernel<V> kernel) {
    if (trace != null) {
      trace.record(kernel.key(), kernel.bytes(), kernel.loadNanos());
    }
  }

  /** Retires the kernels that have been idle too long. A timer calls this when expiry is set. */
  public void expireIdle() {
    if (expiry == null) {
      return;
    }
    long now = clock.getAsLong();
    replayTouches();
    for (CachedKernel<V> kernel : kernels.values()) {
      // The policy has a kernel by the time that it is ready.
      if (now - kernel.lastUsedNanos >= TimeUnit.NANOSECONDS.convert(expiry)
          && kernel.ready().isDone()
          && remove(kernel)) {
        counters.evictions.increment();
      }
    }
    retireEvicted();
  }

  // The timer's reference is weak, so that a cache that nobody closes is still collected.
  private static void checkExpiryEvery(long nanos, WeakReference<KernelCache<?>> reference) {
    CompletableFuture.delayedExecutor(nanos, TimeUnit.NANOSECONDS)
        .execute(
            () -> {
              KernelCache<?> cache = reference.get();
              if (cache != null && !cache.closed.get()) {
                cache.expireIdle();
                checkExpiryEvery(nanos, reference);
              }
            });
  }

  private boolean remove(CachedKernel<V> kernel) {
    boolean removed = kernel.isLive() && kernels.remove(kernel.key(), kernel);
    if (removed) {
      policy.forget(kernel);
      retire(kernel);
    }
    return removed;
  }

  private void retireEvicted() {
    for (var kernel = policy.nextEvicted(); kernel != null; kernel = policy.nextEvicted()) {
      if (remove(kernel)) {
        counters.evictions.increment();
      }
    }
  }

  private static void warn(String message, RuntimeException cause) {
    System.getLogger(KernelCache.class.getName()).log(System.Logger.Level.WARNING, message, cause);
  }

  private void retire(CachedKernel<V> kernel) {
    counters.retired(kernel.bytes());
    kernel.retire();
    try {
      lifecycle.retired(kernel, kernel::release);
    } catch (RuntimeException e) {
      warn("could not retire a kernel, so it stays loaded", e);
    }
  }

  void unload(CachedKernel<V> kernel) {
    try {
      lifecycle.unload(kernel.value());
    } catch (RuntimeException e) {
      // The thread that happens to hold the last pin has a good result of its own to return.
      warn("could not unload a kernel", e);
    } finally {
      counters.unloaded(kernel.bytes());
      leave();
    }
  }

  private void leave() {
    if (outstanding.decrementAndGet() == 0) {
      drained.complete(null);
    }
  }

  private static IllegalStateException closedError() {
    return new IllegalStateException("the runtime is closed");
  }

  /** Returns the counts so far. */
  public CacheStatistics statistics() {
    return counters.snapshot();
  }

  /**
   * Returns a future that completes when the cache is closed, no load runs, and every kernel is
   * unloaded.
   */
  public CompletableFuture<@Nullable Void> drained() {
    return drained.copy();
  }

  /**
   * Retires every kernel, without waiting. Loads that have not begun fail when a worker takes them.
   */
  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      for (CachedKernel<V> kernel : kernels.values()) {
        remove(kernel);
      }
      if (trace != null) {
        trace.close();
      }
      leave();
    }
  }
}
