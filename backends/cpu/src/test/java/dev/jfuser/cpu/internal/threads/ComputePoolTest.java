package dev.jfuser.cpu.internal.threads;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.memory.internal.Daemons;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.Phaser;
import java.util.concurrent.locks.LockSupport;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class ComputePoolTest {
  private record Chunks(int chunks, int threads, IntConsumer each) implements Job {
    @Override
    public long scratchBytes() {
      return 64;
    }

    @Override
    public void run(long arguments, long scratch, int first, int end, boolean resumes) {
      IntStream.range(first, end).forEach(each);
    }
  }

  private static void call(ComputePool pool, Job job) {
    pool.enter();
    try {
      pool.run(job, 0, 0);
    } finally {
      pool.leave();
    }
  }

  /** Returns a job that only ends if each of its chunks gets a thread of its own. */
  private static Job meeting(int threads, IntConsumer then) {
    Phaser phaser = new Phaser(threads);
    return new Chunks(
        threads,
        threads,
        chunk -> {
          phaser.arriveAndAwaitAdvance();
          then.accept(chunk);
        });
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void everyChunkRunsOnceForEveryCaller(boolean virtual) throws Exception {
    try (ComputePool pool = new ComputePool(4);
        ExecutorService callers =
            Executors.newThreadPerTaskExecutor(
                (virtual ? Thread.ofVirtual() : Thread.ofPlatform()).factory())) {
      List<Future<?>> results = new ArrayList<>();
      for (int seed = 0; seed < 3; seed++) {
        SplittableRandom random = new SplittableRandom(seed);
        results.add(
            callers.submit(() -> IntStream.range(0, 500).forEach(_ -> countRuns(pool, random))));
      }
      for (Future<?> result : results) {
        result.get();
      }
    }
  }

  private static void countRuns(ComputePool pool, SplittableRandom random) {
    int[] runs = new int[random.nextInt(4, 40)];
    int slow = random.nextInt(200);
    IntConsumer count =
        chunk -> {
          if (chunk == slow) {
            LockSupport.parkNanos(200_000);
          }
          runs[chunk]++;
        };
    call(pool, new Chunks(runs.length, random.nextInt(2, 5), count));
    assertThat(runs).containsOnly(1);
  }

  @Test
  void workersWakeParkWhenIdleAndEndOnClose() throws InterruptedException {
    Set<Thread> workers = ConcurrentHashMap.newKeySet();
    try (ComputePool pool = new ComputePool(5)) {
      for (int round = 0; round < 3; round++) {
        call(pool, meeting(5, _ -> workers.add(Thread.currentThread())));
        workers.remove(Thread.currentThread());
        while (!workers.stream()
            .allMatch(worker -> LockSupport.getBlocker(worker) instanceof ComputePool)) {
          Thread.sleep(1);
        }
      }
    }
    assertThat(workers).hasSize(4).noneMatch(Thread::isAlive);
  }

  @Test
  void aSecondCallerComputesAloneInsteadOfWaiting() throws InterruptedException {
    Phaser gate = new Phaser(3);
    try (ComputePool pool = new ComputePool(2)) {
      IntConsumer hold =
          _ -> {
            gate.arriveAndAwaitAdvance();
            gate.arriveAndAwaitAdvance();
          };
      Thread first = Thread.ofPlatform().start(() -> call(pool, new Chunks(2, 2, hold)));
      gate.arriveAndAwaitAdvance();
      List<Thread> used = new ArrayList<>();
      call(pool, new Chunks(8, 2, _ -> used.add(Thread.currentThread())));
      gate.arrive();
      first.join();
      assertThat(used).hasSize(8).containsOnly(Thread.currentThread());
    }
  }

  @Test
  void aCallerBetweenTwoJobsStillCounts() {
    try (ComputePool pool = new ComputePool(2)) {
      call(pool, meeting(2, _ -> {}));
      pool.enter();
      Set<Thread> used = ConcurrentHashMap.newKeySet();
      IntConsumer slow =
          _ -> {
            used.add(Thread.currentThread());
            LockSupport.parkNanos(1_000_000);
          };
      call(pool, new Chunks(8, 2, slow));
      assertThat(used).containsOnly(Thread.currentThread());
    }
  }

  @Test
  void aWorkerThatMissesLongJobsGoesOnInANewThread() {
    Set<Thread> workers = ConcurrentHashMap.newKeySet();
    try (ComputePool pool = new ComputePool(2)) {
      while (workers.size() < 3) {
        call(pool, meeting(2, _ -> workers.add(Thread.currentThread())));
        for (int job = 0; job < 10; job++) {
          call(pool, new Chunks(1, 2, _ -> LockSupport.parkNanos(1_000_000)));
        }
      }
    }
    workers.remove(Thread.currentThread());
    assertThat(workers).hasSize(2).noneMatch(Thread::isAlive);
  }

  @Test
  void concurrentCallersEachGetWorkers() throws InterruptedException {
    Phaser all = new Phaser(4);
    Job job = new Chunks(2, 2, _ -> all.arriveAndAwaitAdvance());
    try (ComputePool pool = new ComputePool(4)) {
      Thread first = Thread.ofPlatform().start(() -> call(pool, job));
      call(pool, job);
      first.join();
    }
    assertThat(all.getPhase()).isEqualTo(1);
  }

  @Test
  void aCallerThatBeganAloneGetsHelpOnceItIsFree() throws InterruptedException {
    Phaser gate = new Phaser(3);
    Phaser pair = new Phaser(2);
    try (ComputePool pool = new ComputePool(2)) {
      IntConsumer hold =
          _ -> {
            gate.arriveAndAwaitAdvance();
            gate.arriveAndAwaitAdvance();
          };
      Thread first = Thread.ofPlatform().start(() -> call(pool, new Chunks(2, 2, hold)));
      gate.arriveAndAwaitAdvance();
      IntConsumer outlastThenMeet =
          chunk -> {
            if (chunk == 0) {
              gate.arrive();
              Daemons.join(first);
            } else {
              pair.arriveAndAwaitAdvance();
            }
          };
      call(pool, new Chunks(3, 2, outlastThenMeet));
    }
    assertThat(pair.getPhase()).isEqualTo(1);
  }

  @Test
  void anInterruptedCallerWaitsForTheWorkersAndStaysInterrupted() {
    Thread caller = Thread.currentThread();
    boolean[] done = new boolean[2];
    IntConsumer outlastTheSpin =
        chunk -> {
          while (!Thread.currentThread().equals(caller)
              && !(LockSupport.getBlocker(caller) instanceof JobBoard)) {
            LockSupport.parkNanos(100_000);
          }
          done[chunk] = true;
        };
    try (ComputePool pool = new ComputePool(2)) {
      caller.interrupt();
      call(pool, meeting(2, outlastTheSpin));
      assertThat(Thread.interrupted()).isTrue();
      assertThat(done).containsOnly(true);
    }
  }

  @Test
  void aWorkersFailureReachesTheCallerAndThePoolGoesOn() {
    Error broken = new Error("broken");
    IntConsumer fail =
        chunk -> {
          if (chunk == 1) {
            throw broken;
          }
        };
    try (ComputePool pool = new ComputePool(2)) {
      assertThatThrownBy(() -> call(pool, meeting(2, fail))).hasCause(broken);
      Set<Thread> used = ConcurrentHashMap.newKeySet();
      call(pool, meeting(2, _ -> used.add(Thread.currentThread())));
      assertThat(used).hasSize(2);
    }
  }

  @Test
  void aClosedPoolLeavesTheWorkToItsCaller() {
    ComputePool pool = new ComputePool(2);
    pool.close();
    pool.close();
    List<Thread> used = new ArrayList<>();
    call(pool, new Chunks(4, 2, _ -> used.add(Thread.currentThread())));
    assertThat(used).hasSize(4).containsOnly(Thread.currentThread());
  }
}
