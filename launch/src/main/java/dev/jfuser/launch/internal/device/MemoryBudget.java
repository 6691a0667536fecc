package dev.jfuser.launch.internal.device;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.concurrent.CancellationException;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/**
 * Bounds the working memory of the calls in flight. Calls that do not fit wait their turn, in the
 * order of arrival. Safe for any number of threads.
 */
public final class MemoryBudget {
  private final long limit;
  private final @Nullable Duration patience;
  private final ReentrantLock lock = new ReentrantLock();

  @GuardedBy("lock")
  private final ArrayDeque<Condition> waiting = new ArrayDeque<>();

  @GuardedBy("lock")
  private long taken;

  /**
   * Makes a budget, which costs nothing if its limit is {@link Long#MAX_VALUE}.
   *
   * @param patience how long a call waits, or null for as long as it takes
   */
  public MemoryBudget(long limit, @Nullable Duration patience) {
    this.limit = limit;
    this.patience = patience;
  }

  /**
   * Waits until the bytes are free, and takes them.
   *
   * @throws RejectedExecutionException if they are past the limit, or are not free in time
   */
  public void take(long bytes) {
    if (limit == Long.MAX_VALUE || bytes == 0) {
      return;
    }
    requireFits(bytes);
    Condition turn = lock.newCondition();
    lock.lock();
    try {
      waiting.add(turn);
      try {
        await(turn, bytes);
        taken += bytes;
      } finally {
        waiting.remove(turn);
        wakeFirst();
      }
    } finally {
      lock.unlock();
    }
  }

  @GuardedBy("lock")
  private void await(Condition turn, long bytes) {
    long nanos = patience == null ? Long.MAX_VALUE : TimeUnit.NANOSECONDS.convert(patience);
    while (!turn.equals(waiting.peek()) || bytes > limit - taken) {
      if (nanos <= 0) {
        throw new RejectedExecutionException(
            "this call needs %d bytes, and running calls hold %d of the callMemory of %d"
                .formatted(bytes, taken, limit));
      }
      try {
        nanos = turn.awaitNanos(nanos);
      } catch (InterruptedException _) {
        Thread.currentThread().interrupt();
        throw new CancellationException("interrupted while waiting for callMemory");
      }
    }
  }

  /**
   * Raises a running call's share without waiting, since two calls that each waited for the other's
   * memory would never end.
   *
   * @throws RejectedExecutionException if this call alone is then past the limit
   */
  public void raise(long from, long to) {
    requireFits(to);
    add(to - from);
  }

  /** Gives bytes back. */
  public void give(long bytes) {
    add(-bytes);
  }

  private void requireFits(long bytes) {
    if (bytes > limit) {
      throw new RejectedExecutionException(
          "this call alone needs %d bytes, and callMemory is %d".formatted(bytes, limit));
    }
  }

  private void add(long bytes) {
    if (limit == Long.MAX_VALUE || bytes == 0) {
      return;
    }
    lock.lock();
    try {
      taken += bytes;
      wakeFirst();
    } finally {
      lock.unlock();
    }
  }

  @GuardedBy("lock")
  private void wakeFirst() {
    Condition first = waiting.peek();
    if (first != null) {
      first.signal();
    }
  }
}
