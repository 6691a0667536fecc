package dev.jfuser.cpu.internal.threads;

import static java.util.Objects.requireNonNull;

import java.lang.invoke.VarHandle;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * Where one caller at a time posts a job for the compute threads.
 *
 * <p>A caller becomes the owner by setting {@code OWNED}. It writes the plain fields, and publishes
 * them by giving each seat (0 is its own) a range of chunks. Whoever reaches a range first walks it
 * forwards, and any other thread takes from its back. So the same seat gets the same data from one
 * kernel to the next, a worker that is slow to wake holds nobody up, and an owner with no help runs
 * the chunks in order. Taking a chunk is what entitles a thread to read the plain fields: they
 * cannot change until that chunk is subtracted from {@code UNFINISHED}, and that subtraction
 * publishes the chunk's results to the owner.
 */
final class JobBoard {
  /** Longs between two words that different threads write: two cache lines. */
  static final int APART = 16;

  private static final int OWNED = APART;
  private static final int UNFINISHED = 2 * APART;
  private static final int RANGES = 3 * APART;

  /** In a range's word, beside its first chunk (high half) and its end (low half). */
  private static final long BEGUN = Long.MIN_VALUE;

  /** How long a thread spins before it parks. */
  static final long SPIN_NANOS = 100_000;

  static final int SPINS_PER_CLOCK_READING = 32;

  /** A thread's part in one job. */
  interface Member {
    /** Returns the address of this thread's scratch, of at least this size. */
    long scratch(long bytes);

    /** Told of the first chunk that this thread has taken, before it runs. */
    void joined(JobBoard board, int seat);

    /** Asked after each chunk; returns whether to look for another. */
    boolean stays(JobBoard board);
  }

  /** Which worker has seat 1. Boards differ in it, so that callers get different workers first. */
  final int firstWorker;

  /** Set by an owner that has left its job unfinished, and cleared by the next. */
  volatile boolean abandoned;

  private final AtomicLongArray words;
  private final int allSeats;
  private volatile @Nullable Thread waiting;
  private volatile @Nullable Throwable failure;

  private @Nullable Job job;
  private long arguments;

  private int seats;

  JobBoard(int allSeats, int firstWorker) {
    this.allSeats = allSeats;
    this.firstWorker = firstWorker;
    this.words = new AtomicLongArray(RANGES + allSeats * APART);
  }

  boolean claim() {
    return words.get(OWNED) == 0 && words.compareAndSet(OWNED, 0, 1);
  }

  /** Needs no more stack than {@link #claim} did. */
  void release() {
    words.compareAndSet(OWNED, 1, 0);
  }

  boolean isOwnerParked() {
    return waiting != null;
  }

  /** Offers the chunks from {@code first} on to so many seats. For the owner. */
  void post(Job job, long arguments, int first, int seats) {
    if (abandoned) {
      forgetAbandonedJob();
    }
    this.job = job;
    this.arguments = arguments;

    this.seats = seats;
    long chunks = (long) job.chunks() - first;
    words.setPlain(UNFINISHED, chunks);
    // Downwards, so that a seat that sees its range also sees those of the seats that it wakes.
    for (int seat = seats - 1; seat >= 0; seat--) {
      long start = first + chunks * seat / seats;
      words.setRelease(range(seat), start << 32 | (first + chunks * (seat + 1) / seats));
    }
    // A worker sets `parked` and then reads the ranges; the owner reads `parked` after this fence.
    VarHandle.fullFence();
  }

  private void forgetAbandonedJob() {
    for (int seat = 0; seat < allSeats; seat++) {
      words.set(range(seat), 0);
    }
    waiting = null;
    failure = null;
    abandoned = false;
  }

  private static int range(int seat) {
    return RANGES + seat * APART;
  }

  private static int start(long range) {
    return (int) ((range & ~BEGUN) >>> 32);
  }

  /** Returns whether a seat's range has a chunk left. */
  boolean hasWork(int seat) {
    long range = words.get(range(seat));
    return start(range) < (int) range && !abandoned;
  }

  /**
   * Takes a chunk of a seat's range: the first, if the range is not begun or this thread's last
   * chunk was just before it, and otherwise the last. Returns -1 if the range is empty.
   */
  private int take(int seat, int previous) {
    while (true) {
      long range = words.get(range(seat));
      int start = start(range);
      int end = (int) range;
      if (start >= end) {
        return -1;
      }
      boolean forwards = (range & BEGUN) == 0 || start == previous + 1;
      long rest = forwards ? (range + (1L << 32)) | BEGUN : range - 1;
      if (words.compareAndSet(range(seat), range, rest)) {
        return forwards ? start : end - 1;
      }
    }
  }

  /**
   * Runs chunks of a seat's range and then of the others', until none is left to take. Returns how
   * many.
   */
  int work(int seat, Member member) {
    int done = 0;
    int previous = -2;
    int from = seat;
    // A worker has joined the job once it holds a chunk; until then it looks at no other seat.
    for (int emptied = 0; emptied < (done > 0 || seat == 0 ? seats : 1); ) {
      int chunk = take(from, previous);
      if (chunk < 0) {
        emptied++;
        from = from + 1 < seats ? from + 1 : 0;
        continue;
      }
      done++;
      try {
        if (done == 1) {
          member.joined(this, seat);
        }
        Job posted = requireNonNull(job);
        long scratch = member.scratch(posted.scratchBytes());
        posted.run(arguments, scratch, chunk, chunk + 1, chunk == previous + 1);
        previous = chunk;
      } catch (Throwable thrown) {
        failure = thrown;
        previous = -2;
      }
      if (!member.stays(this)) {
        break;
      }
    }
    if (done > 0 && words.addAndGet(UNFINISHED, -done) == 0 && seat != 0) {
      LockSupport.unpark(waiting);
    }
    return done;
  }

  /** Waits for the chunks that workers hold, and returns what any chunk threw. For the owner. */
  @Nullable Throwable finish() {
    long start = 0;
    for (int spins = 1; words.get(UNFINISHED) != 0; spins++) {
      Thread.onSpinWait();
      if (spins == SPINS_PER_CLOCK_READING) {
        start = System.nanoTime();
      } else if (spins % SPINS_PER_CLOCK_READING == 0 && System.nanoTime() - start > SPIN_NANOS) {
        parkForWorkers();
      }
    }
    job = null;
    Throwable thrown = failure;
    if (thrown != null) {
      failure = null;
    }
    return thrown;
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
}
