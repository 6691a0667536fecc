package dev.jfuser.cpu.internal;

import dev.jfuser.cpu.internal.emit.Abi;
import dev.jfuser.cpu.internal.tiling.Blocking;
import org.jspecify.annotations.Nullable;

/**
 * How one stage is run for one shape. The thread count changes no result.
 *
 * @param chunks how many runs of neighbouring tasks the threads share
 * @param work about how many simple operations on one element all tasks do together
 * @param blocking how a matrix product is cut, or null for another stage
 */
record StageDispatch(
    long tasks,
    int chunks,
    int threads,
    long scratchBytes,
    long mode,
    double work,
    @Nullable Blocking blocking) {
  /**
   * The least work, in operations on one element, that repays waking a thread: a few microseconds.
   */
  private static final double WORK_PER_THREAD = 100_000;

  private static final int CHUNKS_PER_THREAD = 128;

  /** About what one thread does in a nanosecond, with vectors. */
  private static final double WORK_PER_NANO = 16;

  /** Any work that a second thread would join takes at least this long. */
  static final double LEAST_SHARED_NANOS = 2 * WORK_PER_THREAD / WORK_PER_NANO;

  /** Returns how many threads so much work keeps busy, within a budget. */
  static int threads(double work, int budget) {
    return (int) Math.clamp(work / WORK_PER_THREAD, 1, budget);
  }

  /** Shares tasks among as many threads as their work repays. */
  static StageDispatch shared(
      long tasks, double work, int budget, long scratch, long mode, @Nullable Blocking blocking) {
    int threads = Math.clamp(tasks, 1, threads(work, budget));
    long each = (long) Math.clamp(work / WORK_PER_THREAD / threads, 1, CHUNKS_PER_THREAD);
    int chunks = threads == 1 ? 1 : (int) Math.min(tasks, each * threads);
    return new StageDispatch(tasks, chunks, threads, scratch, mode, work, blocking);
  }

  /** Returns about how long one thread takes. */
  double nanos() {
    return work / WORK_PER_NANO;
  }

  String describe(boolean once) {
    StringBuilder line = new StringBuilder(once ? "once: " : "");
    line.append(tasks).append(tasks == 1 ? " task" : " tasks");
    if (blocking != null) {
      line.append(
          " in blocks of up to %d x %d products".formatted(blocking.rows(), blocking.columns()));
    }
    line.append(threads == 1 ? " on the caller" : " on up to " + threads + " threads");
    return line.append((mode & Abi.STREAM) != 0 ? ", with streaming stores" : "").toString();
  }
}
