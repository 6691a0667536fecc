package dev.jfuser.cache.internal.memory;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.AsyncCache;
import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.RemovalCause;
import dev.jfuser.cache.internal.trace.TraceWriter;
import dev.jfuser.compile.internal.pool.CompilePool;
import java.lang.ref.WeakReference;
import java.time.Duration;
import java.util.Queue;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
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
  // Caffeine maps a key to an Entry, a future that names its kernel from the start, so a waiter
  // pins the kernel before it is loaded and no eviction can take it away. Caffeine never evicts an
  // incomplete entry. Whoever removes a complete one retires its kernel. Caffeine reports evictions
  // under its lock, so they are queued, and retired by the same thread once it is outside.
  // Calls through plans make no look-up. They push their kernel on `touched`, at most once between
  // two drains, and each load replays that stack into Caffeine before it competes for room.

  private static final System.Logger LOG = System.getLogger(KernelCache.class.getName());

  /** Fewer than Caffeine's read buffer holds; it drops reads when that is full. */
  private static final int READS_PER_DRAIN = 8;

  private static final int EXPIRY_CHECKS_PER_PERIOD = 4;
  private static final long LEAST_CHECK_NANOS = TimeUnit.MILLISECONDS.toNanos(10);

  /** The failure of a load that whoever started it no longer wanted. */
  public static final class DroppedException extends Exception {
    private static final long serialVersionUID = 1L;

    private DroppedException() {
      super("the fusion that asked for the kernel was closed");
    }
  }

  private static final class Entry<V> extends CompletableFuture<CachedKernel<V>> {
    final CachedKernel<V> kernel;

    Entry(CachedKernel<V> kernel) {
      this.kernel = kernel;
    }
  }

  private final AsyncCache<Object, CachedKernel<V>> entries;
  private final Lifecycle<V> lifecycle;
  private final Executor usualWorkers;
  private final LongSupplier clock;
  private final @Nullable TraceWriter trace;
  private final @Nullable Duration expiry;
  private final Queue<CachedKernel<V>> evicted = new ConcurrentLinkedQueue<>();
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
    this.entries =
        Caffeine.newBuilder()
            .executor(Runnable::run)
            .maximumWeight(limits.maximumWeight())
            .weigher((Object _, CachedKernel<V> kernel) -> limits.weigh(kernel.bytes()))
            .evictionListener(
                (@Nullable Object _, @Nullable CachedKernel<V> kernel, RemovalCause _) ->
                    evicted.add(requireNonNull(kernel)))
            .buildAsync();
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
      var fresh = new Entry<>(new CachedKernel<>(this, key, trace != null));
      var entry = (Entry<V>) entries.get(key, (_, _) -> fresh);
      retireEvicted();
      CachedKernel<V> kernel = entry.kernel;
      if (kernel == fresh.kernel) {
        counters.misses.increment();
        start(new Load(entry, wanted, loader), workers);
      } else if (kernel.tryPin()) {
        counters.hits.increment();
        kernel.lastUsedNanos = clock.getAsLong();
      } else {
        continue; // It was evicted and unloaded since the look-up.
      }
      if (trace != null) {
        var _ = kernel.ready().thenRun(() -> trace(kernel));
      }
      return kernel;
    }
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
      fail(load.entry, rejection);
    }
  }

  private final class Load implements CompilePool.Droppable {
    final Entry<V> entry;
    private final BooleanSupplier wanted;
    private final Callable<? extends V> loader;

    Load(Entry<V> entry, BooleanSupplier wanted, Callable<? extends V> loader) {
      this.entry = entry;
      this.wanted = wanted;
      this.loader = loader;
    }

    @Override
    public boolean dropIfUnwanted() {
      boolean unwanted = !wanted.getAsBoolean();
      if (unwanted) {
        fail(entry, new DroppedException());
      }
      return unwanted;
    }

    @Override
    public void run() {
      load(entry, wanted, loader);
    }
  }

  private void load(Entry<V> entry, BooleanSupplier wanted, Callable<? extends V> loader) {
    CachedKernel<V> kernel = entry.kernel;
    long start = clock.getAsLong();
    try {
      if (closed.get()) {
        throw closedError();
      }
      V value = requireNonNull(loader.call(), "a kernel's loader returned null");
      kernel.lastUsedNanos = clock.getAsLong();
      kernel.load(value, lifecycle.bytes(value), kernel.lastUsedNanos - start);
    } catch (Throwable cause) {
      // Closing the side that asked takes away what its loader reads.
      fail(entry, wanted.getAsBoolean() ? cause : new DroppedException());
      return;
    }
    try {
      counters.loaded(kernel.bytes(), kernel.loadNanos());
      replayTouches();
      entry.complete(kernel);
      // Either close() sees the completed entry, or this sees the flag.
      if (closed.get()) {
        remove(entry);
      }
      entries.synchronous().cleanUp();
      retireEvicted();
    } finally {
      kernel.wakeWaiters();
    }
  }

  private void fail(Entry<V> entry, Throwable cause) {
    try {
      if (!(cause instanceof DroppedException)) {
        counters.failures.increment();
      }
      // Caffeine forgets an entry that completes with null, and does not log it as it would an
      // exception. That comes first, so that a waiter who tries again starts a new load.
      entry.obtrudeValue(null);
      retireEvicted();
    } finally {
      entry.kernel.fail(cause);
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
      if (reads++ % READS_PER_DRAIN == 0) {
        entries.synchronous().cleanUp();
      }
      var _ = entries.getIfPresent(kernel.key());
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
    for (var future : entries.asMap().values()) {
      var entry = (Entry<V>) future;
      if (now - entry.kernel.lastUsedNanos >= TimeUnit.NANOSECONDS.convert(expiry)
          && remove(entry)) {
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

  private boolean remove(Entry<V> entry) {
    CachedKernel<V> kernel = entry.kernel;
    boolean removed =
        entry.isDone() && kernel.isLive() && entries.asMap().remove(kernel.key(), entry);
    if (removed) {
      retire(kernel);
    }
    return removed;
  }

  private void retireEvicted() {
    for (CachedKernel<V> kernel = evicted.poll(); kernel != null; kernel = evicted.poll()) {
      counters.evictions.increment();
      retire(kernel);
    }
  }

  private void retire(CachedKernel<V> kernel) {
    counters.retired(kernel.bytes());
    kernel.retire();
    try {
      lifecycle.retired(kernel, kernel::release);
    } catch (RuntimeException e) {
      LOG.log(System.Logger.Level.WARNING, "could not retire a kernel, so it stays loaded", e);
    }
  }

  void unload(CachedKernel<V> kernel) {
    try {
      lifecycle.unload(kernel.value());
    } catch (RuntimeException e) {
      // The thread that happens to hold the last pin has a good result of its own to return.
      LOG.log(System.Logger.Level.WARNING, "could not unload a kernel", e);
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
      for (var entry : entries.asMap().values()) {
        remove((Entry<V>) entry);
      }
      retireEvicted();
      if (trace != null) {
        trace.close();
      }
      leave();
    }
  }
}
