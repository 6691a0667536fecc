package dev.jfuser.cuda.internal.nvrtc;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.junit.jupiter.api.Test;

class ExitGateTest {
  /** Starts a thread, and returns once it waits or has ended. */
  private static Thread settled(Runnable work) {
    Thread thread = Thread.ofPlatform().daemon().start(work);
    while (thread.isAlive() && thread.getState() != Thread.State.WAITING) {
      Thread.yield();
    }
    return thread;
  }

  @Test
  void exitWaitsForARunningCompileAndOnlyDelaysTheNext() throws InterruptedException {
    ExitGate gate = new ExitGate();
    CompletableFuture<String> compiled = new CompletableFuture<>();
    Queue<Runnable> reopenings = new ConcurrentLinkedQueue<>();
    Queue<String> later = new ConcurrentLinkedQueue<>();

    settled(() -> gate.pass(compiled::join));
    Thread hook = settled(() -> gate.shut(reopenings::add));
    Thread next = settled(() -> gate.pass(() -> later.add("next")));
    assertThat(reopenings).isEmpty();

    compiled.complete("first");
    hook.join();
    assertThat(later).isEmpty();

    reopenings.remove().run();
    next.join();
    assertThat(later).containsExactly("next");
  }
}
