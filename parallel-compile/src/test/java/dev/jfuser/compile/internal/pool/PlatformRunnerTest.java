package dev.jfuser.compile.internal.pool;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.Set;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class PlatformRunnerTest {
  @Test
  void virtualCallersShareAFewPlatformThreadsThatEndOnClose() {
    Set<Thread> used = ConcurrentHashMap.newKeySet();
    try (PlatformRunner runner = new PlatformRunner(2);
        ExecutorService callers = Executors.newVirtualThreadPerTaskExecutor()) {
      for (int i = 0; i < 200; i++) {
        callers.execute(() -> runner.run(() -> used.add(Thread.currentThread())));
      }
    }
    assertThat(used).hasSizeBetween(1, 2).noneMatch(Thread::isVirtual).noneMatch(Thread::isAlive);
  }

  @Test
  void aPlatformCallerDoesItsOwnWork() {
    Thread caller = Thread.currentThread();
    try (PlatformRunner runner = new PlatformRunner(1)) {
      runner.run(() -> assertThat(Thread.currentThread()).isSameAs(caller));
    }
  }

  @Test
  void theCallerGetsWhatTheWorkThrew() {
    RuntimeException broken = new IndexOutOfBoundsException();
    Runnable work =
        () -> {
          throw broken;
        };
    try (PlatformRunner runner = new PlatformRunner(1);
        ExecutorService callers = Executors.newVirtualThreadPerTaskExecutor()) {
      assertThatThrownBy(() -> callers.submit(() -> runner.run(work)).get())
          .cause()
          .isSameAs(broken);
    }
  }

  @Test
  void anInterruptReachesRunningWorkAndWithdrawsQueuedWork() throws InterruptedException {
    CompletableFuture<Void> begun = new CompletableFuture<>();
    AtomicBoolean ended = new AtomicBoolean();
    AtomicBoolean queuedRan = new AtomicBoolean();
    CompletableFuture<Boolean> outlasted = new CompletableFuture<>();
    CompletableFuture<Throwable> refusal = new CompletableFuture<>();
    Runnable untilInterrupted =
        () -> {
          begun.complete(null);
          while (!Thread.currentThread().isInterrupted()) {
            LockSupport.park();
          }
          ended.set(true);
        };
    try (PlatformRunner runner = new PlatformRunner(1)) {
      Thread running =
          Thread.startVirtualThread(
              () -> {
                runner.run(untilInterrupted);
                outlasted.complete(ended.get() && Thread.interrupted());
              });
      begun.join();
      Thread queued =
          Thread.ofVirtual()
              .uncaughtExceptionHandler((_, thrown) -> refusal.complete(thrown))
              .start(() -> runner.run(() -> queuedRan.set(true)));
      queued.interrupt();
      assertThat(refusal.join()).isInstanceOf(CancellationException.class);
      running.interrupt();
      assertThat(outlasted.join()).isTrue();
    }
    assertThat(queuedRan).isFalse();
  }
}
