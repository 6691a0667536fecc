package dev.jfuser.compile.internal.pool;

import static java.util.Objects.requireNonNull;

import dev.jfuser.memory.internal.Daemons;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import org.jctools.queues.atomic.MpmcAtomicArrayQueue;
import org.jspecify.annotations.Nullable;

/**
 * Runs jobs on a bounded number of daemon threads. Jobs come in lanes, such as one for each
 * fusion's compiles: a lane's jobs start in order, and the lanes take turns, so a small fusion
 * never waits for all of a large one. A thread starts only when there are more jobs than threads,
 * and parks when it has none. Handing over a job never waits. A job must not wait for a later one.
 * Safe for any number of threads.
 */
public final class WorkerPool implements AutoCloseable {
  // OPEN -> CLOSED (jobs still run) -> DRAINED (threads end).
  //
  // The state word counts the jobs accepted and not yet ended, and its sign bit is CLOSED, so no
  // job slips in beside close. A lane with waiting jobs has exactly one of them in `turns`, and
  // whoever takes that job puts in the lane's next. A permit is released after each is put in, so
  // the holder of a permit finds a job, unless the state is exactly CLOSED.

  private static final int CLOSED = Integer.MIN_VALUE;

  /** More lanes than this wait in the overflow. */
  private static final int TURNS = 256;

  /** A job whose result may cease to be wanted while it waits. */
  public interface Droppable extends Runnable {
    /** Asked in place of starting the job. Returns true if it has been settled without running. */
    boolean dropIfUnwanted();
  }

  private record Turn(Lane lane, Runnable job) {}

  /** The jobs that workers may take. A process that runs none never loads its classes. */
  private static final class Turns {
    final Queue<Turn> queue = new MpmcAtomicArrayQueue<>(TURNS);
    final Queue<Turn> overflow = new ConcurrentLinkedQueue<>();
    final Semaphore permits = new Semaphore(0);
  }

  private final String threadPrefix;
  private final int maximumThreads;

  private final AtomicInteger state = new AtomicInteger();
  private final AtomicInteger waiting = new AtomicInteger();
  private final CompletableFuture<@Nullable Void> drained = new CompletableFuture<>();

  /** Made with the first worker, under this pool's monitor. */
  private volatile @Nullable Turns turns;

  /** Replaced under this pool's monitor. */
  private volatile List<Thread> workers = List.of();

  /** Makes a pool whose threads are numbered after a prefix, and starts none yet. */
  public WorkerPool(String threadPrefix, int maximumThreads) {
    if (maximumThreads < 1) {
      throw new IllegalArgumentException("a pool needs at least 1 thread, got " + maximumThreads);
    }
    this.threadPrefix = threadPrefix;
    this.maximumThreads = maximumThreads;
  }

  /**
   * Returns a new lane. A job that it accepts is run or dropped, even if the pool is closed
   * meanwhile; a closed pool throws {@link RejectedExecutionException}. What a job throws goes to
   * the thread's uncaught exception handler, and the thread lives on.
   */
  public Executor lane() {
    return new Lane();
  }

  private final class Lane implements Executor {
    private final Queue<Turn> backlog = new ConcurrentLinkedQueue<>();

    /** The backlog, and the one job in the queue of turns. */
    private final AtomicInteger untaken = new AtomicInteger();

    @Override
    public void execute(Runnable job) {
      Turn turn = new Turn(this, requireNonNull(job));
      int before = state.getAndUpdate(word -> word < 0 ? word : word + 1);
      if (before < 0) {
        throw new RejectedExecutionException("the pool is closed");
      }
      try {
        if (workers.size() < Math.min(before + 1, maximumThreads)) {
          addWorker();
        }
        backlog.add(turn);
      } catch (RuntimeException | Error failure) {
        endJob();
        throw failure;
      }
      waiting.incrementAndGet();
      if (untaken.getAndIncrement() == 0) {
        offerNext();
      }
    }

    void taken() {
      waiting.decrementAndGet();
      if (untaken.decrementAndGet() > 0) {
        offerNext();
      }
    }

    private void offerNext() {
      Turn turn = backlog.remove();
      Turns ready = requireNonNull(turns);
      if (!ready.overflow.isEmpty() || !ready.queue.offer(turn)) {
        ready.overflow.add(turn);
      }
      ready.permits.release();
    }
  }

  /** Returns how many jobs wait for a thread. */
  public int queueDepth() {
    return waiting.get();
  }

  /**
   * Refuses new jobs, and waits for the accepted ones and the threads to end; called from a job, it
   * does not wait. An interrupt does not cut the wait short, and stays set.
   */
  @Override
  public void close() {
    if (state.getAndUpdate(word -> word | CLOSED) == 0) {
      stopWorkers();
    }
    if (workers.contains(Thread.currentThread())) {
      return;
    }
    drained.join();
    workers.forEach(Daemons::join);
  }

  private synchronized void addWorker() {
    if (turns == null) {
      turns = new Turns();
    }
    if (workers.size() < maximumThreads) {
      Thread worker = Daemons.unstarted(threadPrefix + workers.size(), this::work);
      List<Thread> before = workers;
      // Listed before it runs, so that a job of its own that calls close finds it there.
      List<Thread> after = new ArrayList<>(before);
      after.add(worker);
      workers = after;
      try {
        worker.start();
      } catch (OutOfMemoryError noThread) {
        workers = before;
        if (before.isEmpty()) {
          throw noThread;
        }
      }
    }
  }

  private void work() {
    while (runNext()) {
      // A job's interrupt is not meant for the next job.
      Thread.interrupted();
    }
  }

  private boolean runNext() {
    Turn turn = take();
    if (turn == null) {
      return false;
    }
    try {
      turn.lane.taken();
      if (!(turn.job instanceof Droppable job && job.dropIfUnwanted())) {
        turn.job.run();
      }
    } catch (Throwable failure) {
      report(failure);
    } finally {
      endJob();
    }
    return true;
  }

  /** Waits for a job; returns null once the pool has drained. */
  private @Nullable Turn take() {
    Turns ready = requireNonNull(turns);
    ready.permits.acquireUninterruptibly();
    // Both queues can look empty while another worker takes from one and a lane adds to the other.
    while (state.get() != CLOSED) {
      Turn turn = ready.queue.poll();
      turn = turn != null ? turn : ready.overflow.poll();
      if (turn != null) {
        return turn;
      }
    }
    return null;
  }

  private static void report(Throwable failure) {
    Thread self = Thread.currentThread();
    try {
      self.getUncaughtExceptionHandler().uncaughtException(self, failure);
    } catch (Throwable _) {
      // The JVM, too, ignores what a handler throws.
    }
  }

  private void endJob() {
    if (state.decrementAndGet() == CLOSED) {
      stopWorkers();
    }
  }

  private void stopWorkers() {
    Turns ready = turns;
    if (ready != null) {
      ready.permits.release(workers.size());
    }
    drained.complete(null);
  }
}
