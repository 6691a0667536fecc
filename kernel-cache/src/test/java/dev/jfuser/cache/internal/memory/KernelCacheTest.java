package dev.jfuser.cache.internal.memory;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.lang.management.ManagementFactory;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(120)
class KernelCacheTest {
  private static final class Code {
    final long bytes;
    final AtomicInteger unloads = new AtomicInteger();

    Code(long bytes) {
      this.bytes = bytes;
    }
  }

  private final AtomicLong now = new AtomicLong();
  private final List<Runnable> queued = new ArrayList<>();
  private final CompletableFuture<Code> firstUnload = new CompletableFuture<>();
  private Consumer<Runnable> onRetire = Runnable::run;

  private final Lifecycle<Code> lifecycle =
      new Lifecycle<>() {
        @Override
        public long bytes(Code code) {
          return code.bytes;
        }

        @Override
        public void retired(CachedKernel<Code> kernel, Runnable quiescent) {
          onRetire.accept(quiescent);
        }

        @Override
        public void unload(Code code) {
          code.unloads.incrementAndGet();
          firstUnload.complete(code);
        }
      };

  private KernelCache<Code> cache(CacheLimits limits, Executor workers) {
    return new KernelCache<>(limits, lifecycle, workers, now::get, null);
  }

  private KernelCache<Code> cache(int kernels) {
    return cache(CacheLimits.ofKernels(kernels), Runnable::run);
  }

  private static CachedKernel<Code> use(KernelCache<Code> cache, Object key, long bytes) {
    CachedKernel<Code> kernel = cache.acquire(key, () -> new Code(bytes));
    kernel.release();
    return kernel;
  }

  private static void onThreads(int count, IntFunction<Callable<?>> work) throws Exception {
    try (var threads = Executors.newFixedThreadPool(count)) {
      List<Future<?>> results = new ArrayList<>();
      for (int i = 0; i < count; i++) {
        results.add(threads.submit(work.apply(i)));
      }
      for (Future<?> result : results) {
        result.get();
      }
    }
  }

  @Test
  void sixtyFourThreadsThatMissOnOneKeyCauseOneLoad() throws Exception {
    var loads = new AtomicInteger();
    var asked = new CountDownLatch(64);
    try (var workers = Executors.newFixedThreadPool(2);
        var cache = cache(CacheLimits.ofKernels(4), workers)) {
      onThreads(
          64,
          _ ->
              () -> {
                var kernel =
                    cache.acquire(
                        "key",
                        () -> {
                          asked.await();
                          return new Code(loads.incrementAndGet());
                        });
                asked.countDown();
                assertThat(kernel.ready().get().bytes).isEqualTo(1);
                kernel.release();
                return null;
              });
      assertThat(loads).hasValue(1);
      assertThat(cache.statistics().hits()).isEqualTo(63);
      assertThat(cache.statistics().misses()).isEqualTo(1);
    }
  }

  @Test
  void aSlowLoadHoldsUpNoOtherKey() {
    var cache = cache(CacheLimits.ofKernels(4), queued::add);
    var slow = use(cache, "slow", 1);
    var quick = use(cache, "quick", 1);
    queued.get(1).run();
    assertThat(quick.isLive()).isTrue();
    assertThat(slow.ready()).isNotDone();
    assertThatThrownBy(slow::value).hasMessageContaining("not loaded");
  }

  @Test
  void everyWaiterGetsAnErrorAndALaterCallSucceeds() {
    var cache = cache(CacheLimits.ofKernels(4), queued::add);
    var cause = new StackOverflowError();
    var first =
        cache.acquire(
            "key",
            () -> {
              throw cause;
            });
    var second = cache.acquire("key", () -> new Code(1));
    var retried = second.ready().handle((_, _) -> cache.acquire("key", () -> new Code(7)));
    queued.removeFirst().run();
    for (var waiter : List.of(first, second)) {
      assertThatThrownBy(waiter.ready()::join).cause().isSameAs(cause);
      waiter.release();
    }
    queued.removeFirst().run();
    assertThat(retried.join().value().bytes).isEqualTo(7);
    assertThat(cache.statistics().failures()).isEqualTo(1);
  }

  @Test
  void aRejectedJobFailsItsWaiters() {
    var cache =
        cache(
            CacheLimits.ofKernels(4),
            _ -> {
              throw new RejectedExecutionException("full");
            });
    assertThatThrownBy(use(cache, "key", 1).ready()::join).hasRootCauseMessage("full");
    cache.close();
    assertThat(cache.drained()).isDone();
  }

  @Test
  void aWaiterThatGivesUpHarmsNoOther() {
    var cache = cache(CacheLimits.ofKernels(4), queued::add);
    use(cache, "key", 3).ready().cancel(true);
    var patient = cache.acquire("key", () -> new Code(4));
    queued.removeFirst().run();
    assertThat(patient.ready().join().bytes).isEqualTo(3);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2})
  void pinnedKernelsOutliveEviction(int limit) {
    var cache = cache(limit);
    var held = IntStream.range(0, 10).mapToObj(i -> cache.acquire(i, () -> new Code(1))).toList();
    assertThat(cache.statistics().kernels()).isEqualTo(limit);
    assertThat(cache.statistics().loadedKernels()).isEqualTo(10);
    assertThat(held).allMatch(kernel -> kernel.value().unloads.get() == 0);
    held.forEach(CachedKernel::release);
    assertThat(held).allMatch(kernel -> kernel.value().unloads.get() == (kernel.isLive() ? 0 : 1));
    assertThat(cache.statistics().evictions()).isEqualTo(10 - limit);
  }

  @Test
  void aRetiredKernelWaitsForCallersThatHoldNoPin() {
    onRetire = queued::add;
    var cache = cache(4);
    var kernel = use(cache, "key", 1);
    cache.close();
    assertThat(kernel.isLive()).isFalse();
    assertThat(kernel.value().unloads).hasValue(0);
    assertThat(cache.drained()).isNotDone();
    queued.removeFirst().run();
    assertThat(kernel.value().unloads).hasValue(1);
    assertThat(kernel.tryPin()).isFalse();
    assertThat(cache.drained()).isDone();
    assertThatThrownBy(kernel::release).isInstanceOf(IllegalStateException.class);
    assertThat(kernel.value().unloads).hasValue(1);
  }

  @Test
  void kernelsCalledOnlyThroughPlansStayHot() {
    var cache = cache(50);
    var hot = IntStream.range(0, 30).mapToObj(i -> use(cache, "hot" + i, 1)).toList();
    for (int i = 0; i < 2000; i++) {
      hot.forEach(CachedKernel::touch);
      for (int lookUps = 0; lookUps < 4; lookUps++) {
        use(cache, i, 1);
      }
    }
    assertThat(hot).allMatch(CachedKernel::isLive);
  }

  @Test
  void touchingAllocatesNothing() {
    var kernel = use(cache(4), "key", 1);
    var threads = (com.sun.management.ThreadMXBean) ManagementFactory.getThreadMXBean();
    kernel.touch();
    long before = threads.getCurrentThreadAllocatedBytes();
    for (int i = 0; i < 100_000; i++) {
      kernel.touch();
    }
    assertThat(threads.getCurrentThreadAllocatedBytes() - before).isLessThan(10_000);
  }

  @Test
  void bothBoundsHoldAtOnce() {
    var random = new SplittableRandom(1);
    for (long kernels : new long[] {1, 7, 100_000, CacheLimits.UNBOUNDED}) {
      for (long bytes : new long[] {0, 5, 10_000, 1L << 50}) {
        var cache = cache(new CacheLimits(kernels, bytes, null), Runnable::run);
        for (int i = 0; i < 200; i++) {
          use(cache, i, random.nextInt(1, 3000));
          assertThat(cache.statistics().kernels()).isLessThanOrEqualTo(kernels);
          assertThat(cache.statistics().bytes()).isLessThanOrEqualTo(bytes);
        }
        if (bytes == 1L << 50) {
          assertThat(cache.statistics().kernels()).isEqualTo(Math.min(kernels, 200));
        }
      }
    }
  }

  @Test
  void onlyIdleKernelsExpire() {
    try (var cache =
        cache(new CacheLimits(10, CacheLimits.UNBOUNDED, Duration.ofHours(1)), Runnable::run)) {
      var idle = use(cache, "idle", 1);
      var touched = use(cache, "touched", 1);
      var lookedUp = use(cache, "looked up", 1);
      now.set(TimeUnit.MINUTES.toNanos(59));
      cache.expireIdle();
      assertThat(idle.isLive()).isTrue();
      touched.touch();
      use(cache, "looked up", 1);
      now.set(TimeUnit.MINUTES.toNanos(61));
      cache.expireIdle();
      assertThat(idle.value().unloads).hasValue(1);
      assertThat(List.of(touched, lookedUp)).allMatch(CachedKernel::isLive);
    }
  }

  @Test
  void expiryNeedsNoCaller() throws Exception {
    try (var cache =
        cache(new CacheLimits(10, CacheLimits.UNBOUNDED, Duration.ofMillis(20)), Runnable::run)) {
      Code code = use(cache, "key", 1).value();
      now.set(TimeUnit.SECONDS.toNanos(1));
      assertThat(firstUnload.get()).isSameAs(code);
    }
  }

  @Test
  void closingFailsQueuedLoadsAndUnloadsOneThatWasRunning() {
    var cache = cache(CacheLimits.ofKernels(4), queued::add);
    var running =
        cache.acquire(
            "running",
            () -> {
              cache.close();
              return new Code(1);
            });
    var waiting = use(cache, "waiting", 1);
    queued.forEach(Runnable::run);
    assertThatThrownBy(waiting.ready()::join).hasMessageContaining("closed");
    assertThatThrownBy(() -> use(cache, "late", 1)).hasMessageContaining("closed");
    assertThat(cache.drained()).isNotDone();
    running.release();
    cache.close();
    assertThat(cache.drained()).isDone();
    assertThat(running.value().unloads).hasValue(1);
  }

  @Test
  void underContentionEveryKernelIsUnloadedOnceAndNeverWhileInUse() throws Exception {
    List<Code> made = Collections.synchronizedList(new ArrayList<>());
    try (var workers = Executors.newFixedThreadPool(2)) {
      var cache = cache(CacheLimits.ofKernels(2), workers);
      onThreads(
          8,
          seed ->
              () -> {
                var random = new SplittableRandom(seed);
                for (int i = 0; i < 1000; i++) {
                  int key = random.nextInt(6);
                  var kernel =
                      cache.acquire(
                          key,
                          () -> {
                            var code = new Code(key);
                            made.add(code);
                            return code;
                          });
                  Code code = kernel.ready().get();
                  kernel.touch();
                  assertThat(code.bytes).isEqualTo(key);
                  assertThat(code.unloads).hasValue(0);
                  kernel.release();
                }
                return null;
              });
      cache.close();
      cache.drained().get();
      assertThat(made).hasSizeGreaterThan(6).allMatch(code -> code.unloads.get() == 1);
      assertThat(cache.statistics().loadedBytes()).isZero();
    }
  }
}
