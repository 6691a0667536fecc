package dev.jfuser.compile.internal.pool;

import dev.jfuser.memory.internal.Handles;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import org.jspecify.annotations.Nullable;

/**
 * Runs long work on a platform thread. Native code cannot give up a virtual thread's carrier, so a
 * few long calls would stop every other virtual thread of the process. A virtual caller therefore
 * parks while one of a fixed number of threads does its work, in the order of arrival. Safe for any
 * number of threads.
 */
public final class PlatformRunner implements AutoCloseable {
  private final WorkerPool pool;
  private final Executor executor;

  /** Makes a runner, and starts no thread yet. */
  public PlatformRunner(int threads) {
    pool = new WorkerPool("jfuser-call-", threads);
    executor = pool.lane();
  }

  /**
   * Runs the work, throws what it throws, and never returns while it is running. The work sees the
   * caller's interrupt as its own, and the caller stays interrupted.
   *
   * @throws CancellationException if a virtual caller is interrupted before its work has begun
   */
  public void run(Runnable work) {
    if (!Thread.currentThread().isVirtual()) {
      work.run();
      return;
    }
    HandOff handOff = new HandOff(work);
    try {
      executor.execute(handOff);
    } catch (RejectedExecutionException _) {
      work.run();
      return;
    }
    handOff.await();
  }

  /** Ends the threads, once the accepted work is done. Later work runs on its caller. */
  @Override
  public void close() {
    pool.close();
  }

  // QUEUED -> RUNNING -> ENDED, or QUEUED -> ENDED when the caller withdraws. The monitor guards
  // `work` and `runner`, so that an interrupt never reaches a thread that has moved on to the next
  // caller. The latch publishes `failure`, and all that the work wrote.
  private static final class HandOff implements Runnable {
    private final CountDownLatch ended = new CountDownLatch(1);
    private @Nullable Runnable work;
    private @Nullable Thread runner;
    private @Nullable Throwable failure;

    HandOff(Runnable work) {
      this.work = work;
    }

    @Override
    public void run() {
      Runnable taken;
      synchronized (this) {
        taken = work;
        work = null;
        runner = taken == null ? null : Thread.currentThread();
      }
      try {
        if (taken != null) {
          taken.run();
        }
      } catch (Throwable thrown) {
        failure = thrown;
      } finally {
        synchronized (this) {
          runner = null;
        }
        ended.countDown();
      }
    }

    /** Returns true if the work had not begun, and now never will. */
    @SuppressWarnings("Interruption") // The thread is running this caller's work, and no other's.
    synchronized boolean withdrawOrInterrupt() {
      if (runner != null) {
        runner.interrupt();
      }
      boolean queued = work != null;
      work = null;
      return queued;
    }

    void await() {
      boolean interrupted = false;
      try {
        while (ended.getCount() > 0) {
          try {
            ended.await();
          } catch (InterruptedException _) {
            interrupted = true;
            if (withdrawOrInterrupt()) {
              throw new CancellationException("interrupted while waiting for a turn to compute");
            }
          }
        }
      } finally {
        if (interrupted) {
          Thread.currentThread().interrupt();
        }
      }
      if (failure != null) {
        throw Handles.rethrow(failure);
      }
    }
  }
}
