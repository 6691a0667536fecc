package dev.jfuser.memory.internal;

import java.time.Duration;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * The one thread that frees forgotten tensors and trims the pool. It runs only while a runtime is
 * open or some memory is held, since a thread would keep jfuser's class loader from unloading.
 */
// Whoever comes to hold memory counts it first, and then reads `thread`. The thread clears `thread`
// and then reads the counts. So at least one of them sees that a thread is still needed. Every
// write of `thread` is under the monitor of the class.
public final class Housekeeper {
  private static final long TRIM_MILLIS = 10_000;

  /** How often to look whether all is closed, while no runtime is open. */
  private static final long LINGER_MILLIS = 1_000;

  private static final AtomicInteger LEASES = new AtomicInteger();
  private static volatile @Nullable Thread thread;

  private Housekeeper() {}

  /** Keeps idle memory pooled. Each runtime holds one until its last call has ended. */
  public static final class Lease implements AutoCloseable {
    private final AtomicBoolean closed = new AtomicBoolean();

    /** Takes a lease. */
    public Lease() {
      LEASES.incrementAndGet();
    }

    /** Ends the lease. The last frees the pool, and ends the thread if no tensor is open. */
    @Override
    public void close() {
      if (closed.compareAndSet(false, true) && LEASES.decrementAndGet() == 0) {
        Slab.sealAll();
        freeSpareMemory();
        Collector.wake();
        awaitEnd();
      }
    }
  }

  private static void awaitEnd() {
    Thread running = thread;
    if (running != null && !running.equals(Thread.currentThread()) && holdsNothing()) {
      try {
        var _ = running.join(Duration.ofMillis(LINGER_MILLIS));
      } catch (InterruptedException _) {
        Thread.currentThread().interrupt();
      }
    }
  }

  /** Starts the thread if there is none. Call after counting what is held. */
  static void ensureRunning() {
    if (thread == null) {
      start();
    }
  }

  private static synchronized void start() {
    if (thread == null) {
      Thread fresh = Daemons.unstarted("jfuser-memory", Housekeeper::serve);
      try {
        fresh.start();
        thread = fresh;
      } catch (OutOfMemoryError _) {
        // Allocating threads free forgotten tensors too, and the next one tries again.
      }
    }
  }

  private static void serve() {
    long lastTrim = System.nanoTime();
    while (true) {
      try {
        boolean freed = Collector.releaseNext(LEASES.get() > 0 ? TRIM_MILLIS : LINGER_MILLIS);
        if (!freed && LEASES.get() == 0 && tryToEnd()) {
          return;
        }
        if ((System.nanoTime() - lastTrim) / 1_000_000 >= TRIM_MILLIS) {
          lastTrim = System.nanoTime();
          Hazards.trim();
          MemoryPool.trim();
        }
      } catch (InterruptedException | RuntimeException | OutOfMemoryError _) {
        // The thread serves the whole process, so no one user and no full heap may stop it.
      }
    }
  }

  private static boolean tryToEnd() {
    Slab.sealAll();
    if (!Collector.watchesNothing()) {
      return false;
    }
    freeSpareMemory();
    synchronized (Housekeeper.class) {
      thread = null;
      if (holdsNothing()) {
        return true;
      }
      thread = Thread.currentThread();
      return false;
    }
  }

  private static void freeSpareMemory() {
    Hazards.trim();
    MemoryPool.clear();
  }

  private static boolean holdsNothing() {
    return Collector.watchesNothing() && MemoryPool.reservedBytes() == 0;
  }
}
