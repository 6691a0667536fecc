package dev.jfuser.cpu.internal.threads;

import static java.util.Objects.requireNonNull;

import dev.jfuser.memory.internal.Daemons;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * One runtime's compute threads, which concurrent callers share.
 *
 * <p>Each caller posts its job on a {@link JobBoard} of its own and works on it, so callers never
 * wait for each other. A caller counts against the budget of threads from {@link #enter} to {@link
 * #leave}, which span a whole run of kernels. With {@code c} callers, only the first {@code threads
 * - c} workers help. A worker checks that after each chunk, and a caller that sees the number fall
 * wakes workers again.
 *
 * <p>An owner whose stack overflows can neither count its chunks nor leave while workers use its
 * memory. It sets the board's {@code abandoned} and then reads each {@code serving}; a worker sets
 * its {@code serving} and then reads {@code abandoned}. The next owner clears away what is left.
 *
 * <p>A worker can end up on its caller's processor, where it runs only between jobs. While other
 * threads keep every processor busy, as a stream's waiters do, the system never moves it. But it
 * puts a new thread on the least busy processor, so a worker that finds the pool starved goes on in
 * a new thread.
 *
 * <p>Workers and boards are made on first need, under this pool's monitor. An idle worker spins
 * briefly, then parks.
 */
public final class ComputePool implements AutoCloseable {
  private static final int CALLERS = JobBoard.APART;
  private static final int SCRATCH_ALIGNMENT = 64;

  private static final long POLITE_AFTER_NANOS = 10_000;

  private static final long BUSY_SPIN_NANOS = 1_000_000;

  /** A job that lasts this long leaves a parked worker time to wake and join. */
  private static final long LONG_JOB_NANOS = 100_000;

  private static final int STARVED_AFTER_JOBS = 4;

  /** Where no processor is free, moves cannot help, so each waits longer than the one before. */
  private static final long SHORTEST_STAY_NANOS = 5_000_000;

  private static final long LONGEST_STAY_NANOS = 1_000_000_000;

  private final AtomicLongArray padded = new AtomicLongArray(2 * JobBoard.APART);
  private final int threads;
  private final Worker[] workers;

  /** One for each board. Replaced only by a longer copy. */
  private volatile Owner[] owners = {};

  private volatile int started;

  /** Set by an owner whose long jobs no worker has joined, although one was free to. */
  private volatile boolean starved;

  // The pool's monitor guards these two.
  private long lastMove = System.nanoTime();
  private long stayNanos = SHORTEST_STAY_NANOS;
  private volatile boolean closed;

  /** Makes a pool for a budget of so many threads, the callers included. */
  public ComputePool(int threads) {
    this.threads = threads;
    this.workers = new Worker[threads - 1];
    for (int i = 0; i < workers.length; i++) {
      workers[i] = new Worker(i);
    }
  }

  /** Counts the calling thread as one that computes, until it leaves. */
  public void enter() {
    padded.incrementAndGet(CALLERS);
  }

  /** Ends what {@link #enter} began. It needs no more stack than that did. */
  public void leave() {
    padded.decrementAndGet(CALLERS);
  }

  /** Runs a job, and returns when all of it is done. An interrupt is kept for the caller. */
  public void run(Job job, long arguments, long scratch) {
    int chunks = job.chunks();
    for (int next = 0; next < chunks; next++) {
      Owner owner = helpers() > 0 ? claimBoard() : null;
      if (owner != null) {
        try {
          share(owner, job, arguments, scratch, next);
        } finally {
          owner.board.release();
        }
        return;
      }
      // No worker is free. One may be after this chunk.
      job.run(arguments, scratch, next, next + 1, next > 0);
    }
  }

  /** Returns how many workers may compute beside the callers. */
  private int helpers() {
    return threads - (int) padded.get(CALLERS);
  }

  private @Nullable Owner claimBoard() {
    while (true) {
      Owner[] known = owners;
      for (Owner owner : known) {
        if (owner.board.claim()) {
          return owner;
        }
      }
      if (known.length >= workers.length) {
        return null;
      }
      addBoard(known.length);
    }
  }

  private synchronized void addBoard(int index) {
    if (owners.length == index) {
      // Reversing the bits puts board 1 half way round the workers, boards 2 and 3 at the quarters.
      long firstWorker = (Integer.toUnsignedLong(Integer.reverse(index)) * workers.length) >>> 32;
      Owner[] more = Arrays.copyOf(owners, index + 1);
      more[index] = new Owner(new JobBoard(threads, (int) firstWorker));
      owners = more;
    }
  }

  private synchronized void startWorkers(int count) {
    for (int i = started; i < count && !closed; i++) {
      workers[i].start();
      started = i + 1;
    }
  }

  /** Starts the next thread of the calling worker, if one is due, and returns whether it did. */
  private synchronized boolean move(Worker worker) {
    long now = System.nanoTime();
    boolean due = starved && !closed && now - lastMove > stayNanos;
    starved = false;
    if (due) {
      boolean helped = now - lastMove > 2 * LONGEST_STAY_NANOS;
      stayNanos = helped ? SHORTEST_STAY_NANOS : Math.min(stayNanos * 5 / 4, LONGEST_STAY_NANOS);
      lastMove = now;
      worker.freeScratch();
      try {
        worker.start();
      } catch (OutOfMemoryError _) {
        return false; // The system has no thread to spare, and this one still works.
      }
    }
    return due;
  }

  private void share(Owner owner, Job job, long arguments, long scratch, int first) {
    JobBoard board = owner.board;
    int seats = Math.min(Math.min(job.threads(), threads), job.chunks() - first);
    int needed = Math.min(board.firstWorker + seats - 1, workers.length);
    if (started < needed && !closed) {
      startWorkers(needed);
    }
    Throwable thrown;
    try {
      owner.begin(scratch);
      board.post(job, arguments, first, seats);
      owner.ended(board.work(0, owner) < job.chunks() - first);
      thrown = board.finish();
    } catch (Throwable overflow) {
      board.abandoned = true;
      for (Worker worker : workers) {
        while (worker.serving == board) {
          // No method may be called here, since there may be no room for its frame.
        }
      }
      throw overflow;
    }
    if (thrown instanceof VirtualMachineError exhausted) {
      throw exhausted;
    }
    if (thrown != null) {
      throw new IllegalStateException("a kernel could not be run: " + thrown, thrown);
    }
  }

  /** Wakes the two seats below one in a binary tree, or those below any that cannot come. */
  private void wakeBelow(JobBoard board, int above) {
    for (int seat = 2 * above + 1; seat <= 2 * above + 2 && seat < threads; seat++) {
      Worker worker = workers[(board.firstWorker + seat - 1) % workers.length];
      if (worker.parked && worker.mayHelp() && board.hasWork(seat)) {
        LockSupport.unpark(worker.thread);
      } else if (2 * seat + 1 < threads && !worker.canJoin(board) && board.hasWork(seat)) {
        wakeBelow(board, seat);
      }
    }
  }

  /** Stops the workers. Jobs that are running, or start later, are finished by their callers. */
  @Override
  public void close() {
    synchronized (this) {
      closed = true;
    }
    for (int i = 0; i < started; i++) {
      Thread thread = requireNonNull(workers[i].thread);
      LockSupport.unpark(thread);
      Daemons.join(thread);
    }
  }

  /** The part of whichever caller has claimed a board. */
  private final class Owner implements JobBoard.Member {
    final JobBoard board;
    private long scratch;
    private int helpersSeen;

    /** Whether the last job got no help, and if so when this one began. */
    private boolean wasAlone;

    private long began;
    private int longJobsAlone;

    Owner(JobBoard board) {
      this.board = board;
    }

    /** Writes only what has changed, since spinning workers read this cache line. */
    void begin(long ownScratch) {
      int now = helpers();
      if (scratch != ownScratch || helpersSeen != now) {
        scratch = ownScratch;
        helpersSeen = now;
      }
      if (wasAlone) {
        began = System.nanoTime();
      }
    }

    void ended(boolean helped) {
      if (helped && wasAlone) {
        wasAlone = false;
        longJobsAlone = 0;
      } else if (!helped) {
        boolean wasLong = wasAlone && System.nanoTime() - began > LONG_JOB_NANOS;
        if (wasLong && ++longJobsAlone % STARVED_AFTER_JOBS == 0) {
          starved = true;
        }
        wasAlone = true;
      }
    }

    @Override
    public long scratch(long bytes) {
      return scratch;
    }

    @Override
    public void joined(JobBoard board, int seat) {
      wakeBelow(board, 0);
    }

    @Override
    public boolean stays(JobBoard board) {
      int now = helpers();
      if (now != helpersSeen) {
        if (now > helpersSeen) {
          wakeBelow(board, 0);
        }
        helpersSeen = now;
      }
      return true;
    }
  }

  private final class Worker implements Runnable, JobBoard.Member {
    private final int index;
    volatile @Nullable Thread thread;
    volatile boolean parked;
    volatile @Nullable JobBoard serving;

    /** The thread that this worker ran in before, which the present one outlives. */
    private @Nullable Thread previous;

    private @Nullable Arena arena;
    private MemorySegment scratch = MemorySegment.NULL;

    Worker(int index) {
      this.index = index;
    }

    /** Called under the pool's monitor, so that a close finds the thread that it must join. */
    void start() {
      Thread next = Daemons.unstarted("jfuser-compute-" + (index + 1), this);
      previous = thread;
      next.start();
      thread = next;
    }

    boolean mayHelp() {
      return index < helpers();
    }

    @SuppressWarnings("ReferenceEquality")
    boolean canJoin(JobBoard board) {
      JobBoard current = serving;
      return mayHelp() && (current == null || current == board);
    }

    private int seatAt(JobBoard board) {
      return Math.floorMod(index - board.firstWorker, workers.length) + 1;
    }

    /** Returns the board with work where this worker has the lowest seat. */
    private @Nullable JobBoard findWork() {
      JobBoard best = null;
      for (Owner owner : owners) {
        int seat = seatAt(owner.board);
        if ((best == null || seat < seatAt(best)) && owner.board.hasWork(seat)) {
          best = owner.board;
        }
      }
      return best != null && mayHelp() ? best : null;
    }

    @Override
    public void run() {
      Thread before = previous;
      thread = Thread.currentThread(); // An owner that sees this parked must find it.
      serve();
      if (before != null) {
        Daemons.join(before);
      }
    }

    private void serve() {
      while (!closed) {
        if (starved && move(this)) {
          return;
        }
        JobBoard board = spinForWork();
        if (board != null) {
          serving = board;
          if (!board.abandoned) {
            var _ = board.work(seatAt(board), this);
          }
          serving = null;
        } else {
          parked = true;
          if (findWork() == null && !closed && !starved) {
            LockSupport.park(ComputePool.this);
            Thread.interrupted();
          }
          parked = false;
        }
      }
      freeScratch();
    }

    /**
     * Spins for longer while a caller is computing, since its next job is near. Between calls it
     * soon offers its core to the threads that the last result has woken, and it gives the core up
     * as soon as callers need it.
     */
    @SuppressWarnings("ThreadPriorityCheck")
    private @Nullable JobBoard spinForWork() {
      long start = System.nanoTime();
      long lastBusy = start;
      for (int spins = 1; ; spins++) {
        JobBoard board = findWork();
        if (board != null) {
          return board;
        }
        Thread.onSpinWait();
        if (spins % JobBoard.SPINS_PER_CLOCK_READING != 0) {
          continue;
        }
        long now = System.nanoTime();
        if (now - lastBusy <= POLITE_AFTER_NANOS) {
          continue;
        }
        if (!mayHelp() || closed || starved) {
          return null;
        } else if (isJobNear() && now - start < BUSY_SPIN_NANOS) {
          lastBusy = now;
        } else if (now - lastBusy > JobBoard.SPIN_NANOS) {
          return null;
        } else {
          Thread.yield();
        }
      }
    }

    /**
     * An owner that has parked waits for a worker that has lost its core, and may need this one.
     */
    private boolean isJobNear() {
      for (Owner owner : owners) {
        if (owner.board.isOwnerParked()) {
          return false;
        }
      }
      return helpers() < threads;
    }

    @Override
    public long scratch(long bytes) {
      if (scratch.byteSize() < bytes) {
        freeScratch();
        Arena fresh = Arena.ofConfined();
        arena = fresh;
        scratch = fresh.allocate(Long.highestOneBit(bytes) * 2, SCRATCH_ALIGNMENT);
      }
      return scratch.address();
    }

    private void freeScratch() {
      scratch = MemorySegment.NULL;
      if (arena != null) {
        arena.close();
        arena = null;
      }
    }

    @Override
    public void joined(JobBoard board, int seat) {
      wakeBelow(board, seat);
    }

    @Override
    public boolean stays(JobBoard board) {
      return mayHelp() && !board.abandoned;
    }
  }
}
