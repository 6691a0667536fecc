package dev.jfuser.compile.internal.pool;

import static java.util.concurrent.CompletableFuture.runAsync;
import static java.util.concurrent.CompletableFuture.supplyAsync;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executor;
import java.util.concurrent.Phaser;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class WorkerPoolTest {
  private final CompletableFuture<Void> gate = new CompletableFuture<>();

  /** Returns once so many threads of the pool wait at the gate. */
  private void occupy(WorkerPool pool, int threads) throws InterruptedException {
    CountDownLatch started = new CountDownLatch(threads);
    for (int i = 0; i < threads; i++) {
      pool.lane()
          .execute(
              () -> {
                started.countDown();
                gate.join();
              });
    }
    started.await();
  }

  @Test
  void threadsParkWhenIdleAndEndOnClose() throws InterruptedException {
    WorkerPool pool = new WorkerPool("jfuser-compile-", 4);
    Thread worker = supplyAsync(Thread::currentThread, pool.lane()).join();
    assertThat(worker.isDaemon()).isTrue();
    while (worker.getState() != Thread.State.WAITING) {
      Thread.sleep(1);
    }
    pool.close();
    pool.close();
    assertThat(worker.isAlive()).isFalse();
  }

  @Test
  void aLanesJobsWaitInOrder() throws InterruptedException {
    List<Integer> order = new ArrayList<>();
    try (WorkerPool pool = new WorkerPool("jfuser-compile-", 1)) {
      Executor lane = pool.lane();
      occupy(pool, 1);
      IntStream.range(0, 5000).forEach(i -> lane.execute(() -> order.add(i)));
      assertThat(pool.queueDepth()).isEqualTo(5000);
      gate.complete(null);
      assertThat(supplyAsync(pool::queueDepth, lane).join()).isZero();
    }
    assertThat(order).hasSize(5000).isSorted();
  }

  @ParameterizedTest
  @ValueSource(ints = {2, 1000})
  void lanesTakeTurns(int lanes) throws InterruptedException {
    List<Integer> rounds = new ArrayList<>();
    try (WorkerPool pool = new WorkerPool("jfuser-compile-", 1)) {
      occupy(pool, 1);
      for (int i = 0; i < lanes; i++) {
        Executor lane = pool.lane();
        IntStream.range(0, i == 0 ? 300 : 3)
            .forEach(round -> lane.execute(() -> rounds.add(round)));
      }
      gate.complete(null);
    }
    assertThat(rounds).hasSize(297 + 3 * lanes).isSorted();
  }

  @Test
  void aJobThatNobodyWantsIsDropped() throws InterruptedException {
    List<String> events = new ArrayList<>();
    record Job(String name, AtomicBoolean wanted, List<String> events)
        implements WorkerPool.Droppable {
      @Override
      public boolean dropIfUnwanted() {
        return !wanted.get() && events.add("dropped " + name);
      }

      @Override
      public void run() {
        events.add("ran " + name);
      }
    }
    try (WorkerPool pool = new WorkerPool("jfuser-compile-", 1)) {
      occupy(pool, 1);
      AtomicBoolean wanted = new AtomicBoolean(true);
      pool.lane().execute(new Job("a", wanted, events));
      pool.lane().execute(new Job("b", new AtomicBoolean(true), events));
      wanted.set(false);
      gate.complete(null);
    }
    assertThat(events).containsExactly("dropped a", "ran b");
  }

  @Test
  void oneLanesJobsRunAtOnce() {
    Phaser together = new Phaser(3);
    try (WorkerPool pool = new WorkerPool("jfuser-compile-", 3)) {
      Executor lane = pool.lane();
      IntStream.range(0, 3).forEach(_ -> lane.execute(together::arriveAndAwaitAdvance));
    }
    assertThat(together.getPhase()).isEqualTo(1);
  }

  @Test
  void anErrorOrAnInterruptHarmsOnlyItsOwnJob() {
    try (WorkerPool pool = new WorkerPool("jfuser-compile-", 1)) {
      Error error = new StackOverflowError();
      CompletableFuture<Throwable> reported = new CompletableFuture<>();
      pool.lane()
          .execute(
              () -> {
                Thread.currentThread().setUncaughtExceptionHandler((_, e) -> reported.complete(e));
                Thread.currentThread().interrupt();
                throw error;
              });
      assertThat(reported.join()).isSameAs(error);
      assertThat(supplyAsync(Thread::interrupted, pool.lane()).join()).isFalse();
    }
  }

  @Test
  void aJobMayCloseItsOwnPool() {
    WorkerPool pool = new WorkerPool("jfuser-compile-", 1);
    runAsync(pool::close, pool.lane()).join();
    assertThatThrownBy(() -> pool.lane().execute(() -> {}))
        .isInstanceOf(RejectedExecutionException.class);
  }

  @Test
  void noJobIsLostBesideClose() {
    for (int round = 0; round < 100; round++) {
      WorkerPool pool = new WorkerPool("jfuser-compile-", 2);
      List<Executor> lanes = List.of(pool.lane(), pool.lane(), pool.lane());
      AtomicInteger ran = new AtomicInteger();
      CompletableFuture<Integer> accepted =
          supplyAsync(
              () -> {
                int count = 0;
                try {
                  for (; count < 2000; count++) {
                    lanes.get(count % 3).execute(ran::incrementAndGet);
                  }
                  return count;
                } catch (RejectedExecutionException _) {
                  return count;
                }
              });
      runAsync(() -> {}, lanes.getFirst()).join();
      pool.close();
      assertThat(ran.get()).isEqualTo(accepted.join());
    }
  }
}
