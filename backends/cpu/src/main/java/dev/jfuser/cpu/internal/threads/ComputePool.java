package dev.jfuser.cpu.internal.threads;

import static java.util.Objects.requireNonNull;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * One runtime's compute threads, which help one caller at a time.
 *
 * <p>A caller becomes the owner by setting {@code OWNED}; one that cannot computes alone, so
 * callers never wait for each other. The owner writes the plain fields, and publishes them by
 * giving each seat (0 is its own) a range of chunks. A thread takes chunks from the front of its
 * own range, then from the back of the others', so the same seat gets the same data from one kernel
 * to the next, and a worker that is slow to wake holds nobody up. Taking a chunk is what entitles a
 * thread to read the plain fields: they cannot change until that chunk is subtracted from {@code
 * UNFINISHED}, and that subtraction publishes the chunk's results to the owner.
 *
 * <p>An owner whose stack overflows can neither count its chunks nor leave while workers use its
 * memory. It sets {@code abandoned} and then reads each {@code working}; a worker sets its {@code
 * working} and then reads {@code abandoned}. The next owner clears away what is left.
 *
 * <p>Workers start on first need. An idle one spins briefly, then parks.
 */
public final class ComputePool implements AutoCloseable {
  /** Longs between two words that different threads write: two cache lines. */
  private static final int APART = 16;

  private static final int OWNED = APART;
  private static final int ALONE = OWNED + 1;
  private static final int UNFINISHED = 2 * APART;
  private static final int RANGES = 3 * APART;
  private static final int SCRATCH_ALIGNMENT = 64;
  private static final long POLITE_AFTER_NANOS = 10_000;
  private static final long IDLE_SPIN_NANOS = 100_000;
  private static final long BUSY_SPIN_NANOS = 1_000_000;
  private static final int SPINS_PER_CLOCK_READING = 32;

  private final AtomicLongArray words;
  private final @Nullable Worker[] workers;
  private volatile @Nullable Thread waiting;
  private volatile @Nullable Throwable failure;
  private volatile boolean abandoned;
  private volatile boolean closed;

  private @Nullable Job job;
  private long arguments;
  private int seats;

  /** Makes a crew of so many threads, the caller's included. */
  public ComputePool(int threads) {
    words = new AtomicLongArray(RANGES + threads * APART);
    workers = new Worker[threads];
  }

  /** Runs a job, and returns when all of it is done. An interrupt is kept for the caller. */
  public void run(Job job, long arguments, long scratch) {
    int wanted = (int) Math.min(job.threads(), workers.length - words.get(ALONE));
    if (wanted > 1 && words.compareAndSet(OWNED, 0, 1)) {
      try {
        share(job, arguments, scratch, wanted);
      } finally {
        words.compareAndSet(OWNED, 1, 0); // The call that took it fits on the stack.
      }
      return;
    }
    words.incrementAndGet(ALONE);
    try {
      job.run(arguments, scratch, 0, job.chunks(), false);
    } finally {
      words.decrementAndGet(ALONE);
    }
  }

  private void share(Job job, long arguments, long scratch, int wanted) {
    if (abandoned) {
      forgetAbandonedJob();
    }
    prepareWorkers(wanted, job.scratchBytes());
    this.job = job;
    this.arguments = arguments;
    this.seats = wanted;
    long chunks = job.chunks();
    words.setPlain(UNFINISHED, chunks);
    try {
      // Downwards, so that a seat that sees its range also sees those of the seats that it wakes.
      for (int seat = wanted - 1; seat >= 0; seat--) {
        words.set(range(seat), (chunks * seat / wanted) << 32 | chunks * (seat + 1) / wanted);
      }
      work(0, scratch);
      awaitWorkers();
    } catch (Throwable overflow) {
      abandoned = true;
      for (Worker worker : workers) {
        while (worker != null && worker.working) {
          // No method may be called here, since there may be no room for its frame.
        }
      }
      throw overflow;
    }
    Throwable thrown = failure;
    if (thrown != null) {
      failure = null;
      if (thrown instanceof StackOverflowError overflow) {
        throw overflow;
      }
      throw new IllegalStateException("a kernel could not be run: " + thrown, thrown);
    }
  }

  private void forgetAbandonedJob() {
    for (int seat = 0; seat < workers.length; seat++) {
      words.set(range(seat), 0);
    }
    waiting = null;
    failure = null;
    abandoned = false;
  }

  private void prepareWorkers(int wanted, long scratchBytes) {
    for (int seat = 1; seat < wanted; seat++) {
      Worker worker = workers[seat];
      if (worker == null) {
        worker = new Worker(seat);
        worker.thread.start();
        workers[seat] = worker;
      }
      if (worker.scratch.byteSize() < scratchBytes) {
        worker.scratch =
            Arena.ofAuto().allocate(Long.highestOneBit(scratchBytes) * 2, SCRATCH_ALIGNMENT);
      }
    }
  }

  private static int range(int seat) {
    return RANGES + seat * APART;
  }

  private boolean hasWork(int seat) {
    long range = words.get(range(seat));
    return (int) (range >>> 32) < (int) range && !abandoned;
  }

  /** Takes the first or the last chunk of a seat's range; returns -1 if it is empty. */
  private int take(int seat, boolean first) {
    while (true) {
      long range = words.get(range(seat));
      int next = (int) (range >>> 32);
      int end = (int) range;
      if (next >= end) {
        return -1;
      }
      if (words.compareAndSet(range(seat), range, first ? range + (1L << 32) : range - 1)) {
        return first ? next : end - 1;
      }
    }
  }

  private void work(int seat, long ownersScratch) {

    int done = 0;
    int previous = -2;
    int from = seat;
    // A worker has joined the job once it holds a chunk; until then it looks at no other seat.
    for (int emptied = 0; emptied < (done > 0 || seat == 0 ? seats : 1); ) {
      int chunk = take(from, from == seat);
      if (chunk < 0) {
        emptied++;
        from = from + 1 < seats ? from + 1 : 0;
        continue;
      }
      done++;
      try {
        if (done == 1) {
          wake(2 * seat + 1);
          wake(2 * seat + 2);
        }
        long scratch = seat == 0 ? ownersScratch : requireNonNull(workers[seat]).scratch.address();
        requireNonNull(job).run(arguments, scratch, chunk, chunk + 1, chunk == previous + 1);
      } catch (Throwable thrown) {
        failure = thrown;
      }
      previous = chunk;
    }
    if (done > 0 && words.addAndGet(UNFINISHED, -done) == 0 && seat != 0) {
      LockSupport.unpark(waiting);
    }
  }

  private void wake(int seat) {
    Worker worker = seat < workers.length ? workers[seat] : null;
    if (worker != null && worker.parked && hasWork(seat)) {
      LockSupport.unpark(worker.thread);
    }
  }

  private void awaitWorkers() {
    long start = 0;
    for (int spins = 1; words.get(UNFINISHED) != 0; spins++) {
      Thread.onSpinWait();
      if (spins == SPINS_PER_CLOCK_READING) {
        start = System.nanoTime();
      } else if (spins % SPINS_PER_CLOCK_READING == 0
          && System.nanoTime() - start > IDLE_SPIN_NANOS) {
        parkForWorkers();
      }
    }
  }

  private void parkForWorkers() {
    boolean interrupted = false;
    waiting = Thread.currentThread();
    while (words.get(UNFINISHED) != 0) {
      LockSupport.park(this);
      interrupted |= Thread.interrupted();
    }
    waiting = null;
    if (interrupted) {
      Thread.currentThread().interrupt();
    }
  }

  /** Stops the workers. No job may be running; one that starts later is computed by its caller. */
  @Override
  public void close() {
    // Owning the crew for good keeps workers from starting, and shows those that have.
    while (!closed && !words.compareAndSet(OWNED, 0, 1)) {
      LockSupport.parkNanos(IDLE_SPIN_NANOS);
    }
    closed = true;
    for (Worker worker : workers) {
      if (worker != null) {
        worker.stop();
      }
    }
  }

  private final class Worker implements Runnable {
    final int seat;
    final Thread thread;
    volatile boolean parked;
    volatile boolean working;
    MemorySegment scratch = MemorySegment.NULL;

    Worker(int seat) {
      this.seat = seat;
      thread =
          Thread.ofPlatform()
              .daemon()
              .inheritInheritableThreadLocals(false)
              .name("jfuser-compute-" + seat)
              .unstarted(this);
    }

    @Override
    public void run() {
      while (!closed) {
        if (spinForWork()) {
          working = true;
          if (!abandoned) {
            work(seat, 0);
          }
          working = false;
        } else {
          parked = true;
          if (!hasWork(seat) && !closed) {
            LockSupport.park(ComputePool.this);
            Thread.interrupted();
          }
          parked = false;
        }
      }
    }

    /**
     * Spins for longer while a job is still running, since another tends to follow it. Between jobs
     * it soon offers its core to the threads that the last job's result has woken.
     */
    @SuppressWarnings("ThreadPriorityCheck")
    private boolean spinForWork() {
      long start = System.nanoTime();
      long lastBusy = start;
      for (int spins = 1; !hasWork(seat); spins++) {
        Thread.onSpinWait();
        if (spins % SPINS_PER_CLOCK_READING != 0) {
          continue;
        }
        long now = System.nanoTime();
        if (now - lastBusy <= POLITE_AFTER_NANOS) {
          continue;
        }
        if (words.get(OWNED) != 0 && waiting == null && now - start < BUSY_SPIN_NANOS) {
          lastBusy = now;
        } else if (now - lastBusy > IDLE_SPIN_NANOS) {
          return false;
        } else {
          Thread.yield();
        }
      }
      return true;
    }

    void stop() {
      LockSupport.unpark(thread);
      try {
        thread.join();
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
      }
    }
  }
}
