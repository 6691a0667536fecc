package dev.jfuser.embeddings.internal;

import dev.jfuser.memory.internal.Daemons;
import dev.jfuser.memory.internal.Handles;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;

/** Runs numbered tasks on the caller and on a few threads that end before the call returns. */
final class FanOut {
  private FanOut() {}

  /**
   * Returns each task's result. Starts tasks in order, and none after the first failure or the
   * caller's interrupt.
   */
  static <T> List<T> map(int tasks, int threads, IntFunction<T> task) {
    List<T> results = new ArrayList<>(Collections.nCopies(tasks, null));
    AtomicInteger next = new AtomicInteger();
    AtomicReference<@Nullable Throwable> failure = new AtomicReference<>();
    Runnable work =
        () -> {
          try {
            for (int i; failure.get() == null && (i = next.getAndIncrement()) < tasks; ) {
              if (Thread.currentThread().isInterrupted()) {
                throw new CancellationException("interrupted with texts still to do");
              }
              results.set(i, task.apply(i));
            }
          } catch (RuntimeException | Error thrown) {
            failure.compareAndSet(null, thrown);
          }
        };
    List<Thread> helpers = new ArrayList<>();
    for (int i = 1; i < Math.min(tasks, threads); i++) {
      helpers.add(Thread.startVirtualThread(work));
    }
    work.run();
    helpers.forEach(Daemons::join);
    Throwable thrown = failure.get();
    if (thrown != null) {
      throw Handles.rethrow(thrown);
    }
    return results;
  }
}
