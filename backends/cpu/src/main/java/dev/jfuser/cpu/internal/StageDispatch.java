package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.emit.Abi;
import dev.jfuser.cpu.internal.emit.Blocking;
import dev.jfuser.cpu.internal.emit.ScratchLayout;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * How one stage is run for one shape. The thread count changes no result.
 *
 * @param chunks how many runs of neighbouring tasks the threads share
 * @param blocking how a matrix product is cut, or null for another stage
 */
record StageDispatch(
    long tasks,
    int chunks,
    int threads,
    long scratchBytes,
    long mode,
    @Nullable Blocking blocking) {
  /**
   * The least work, in operations on one element, that repays waking a thread: a few microseconds.
   */
  private static final double WORK_PER_THREAD = 100_000;

  private static final int CHUNKS_PER_THREAD = 128;

  /** A kernel that touches more than this has pushed its outputs out of cache by its end. */
  private static final long CACHE_BYTES = 24 << 20;

  /** A kernel that touches more than this finds little of it in a core's own caches. */
  private static final long NEAR_CACHE_BYTES = 4 << 20;

  static StageDispatch of(Kernel kernel, Stage stage, long[] parameters, Isa isa, int budget) {
    return switch (stage) {
      case Stage.Loops loops -> {
        double work = (double) loops.work().value(parameters);
        double bytes = footprint(kernel.buffers(), work, parameters);
        long mode =
            (bytes > CACHE_BYTES ? Abi.STREAM : 0) | (bytes > NEAR_CACHE_BYTES ? Abi.PREFETCH : 0);
        long scratch =
            loops.locals().isEmpty() && loops.tiles().isEmpty()
                ? 0
                : new ScratchLayout(loops).bytes();
        yield shared(loops.tasks().value(parameters), work, budget, scratch, mode, null);
      }
      case Stage.Matmul matmul -> {
        double work = work(matmul, parameters);
        Blocking blocking = Blocking.choose(matmul, parameters, isa, threads(work, budget));
        long scratch = blocking.scratchBytes(matmul, parameters);
        boolean far = footprint(kernel.buffers(), work, parameters) > NEAR_CACHE_BYTES;
        yield shared(
            blocking.tasks(matmul, parameters),
            work,
            budget,
            scratch,
            blocking.mode() | (far ? Abi.PREFETCH : 0),
            blocking);
      }
    };
  }

  private static int threads(double work, int budget) {
    return (int) Math.clamp(work / WORK_PER_THREAD, 1, budget);
  }

  private static StageDispatch shared(
      long tasks, double work, int budget, long scratch, long mode, @Nullable Blocking blocking) {
    int threads = Math.clamp(tasks, 1, threads(work, budget));
    long each = (long) Math.clamp(work / WORK_PER_THREAD / threads, 1, CHUNKS_PER_THREAD);
    int chunks = threads == 1 ? 1 : (int) Math.min(tasks, each * threads);
    return new StageDispatch(tasks, chunks, threads, scratch, mode, blocking);
  }

  /** Counts a multiply-add as half an operation, and adds the cost of reading and writing. */
  private static double work(Stage.Matmul stage, long[] parameters) {
    double m = (double) stage.m().value(parameters);
    double n = (double) stage.n().value(parameters);
    double k = (double) stage.k().value(parameters);
    return (double) stage.batches().value(parameters) * (m * n * (k / 2 + 4) + 2 * k * (m + n));
  }

  /** A stage touches no more of a buffer, such as a gathered table, than it does operations. */
  private static double footprint(List<Buffer> buffers, double work, long[] parameters) {
    double bytes = 0;
    for (Buffer buffer : buffers) {
      bytes += Math.min(work, (double) buffer.elements().value(parameters)) * buffer.type().bytes();
    }
    return bytes;
  }

  String describe(Stage stage) {
    StringBuilder line = new StringBuilder(stage.once() ? "once: " : "");
    line.append(tasks).append(tasks == 1 ? " task" : " tasks");
    if (blocking != null) {
      line.append(" of up to %d x %d products".formatted(blocking.rows(), blocking.columns()));
    }
    line.append(threads == 1 ? " on the caller" : " on up to " + threads + " threads");
    return line.append((mode & Abi.STREAM) != 0 ? ", with streaming stores" : "").toString();
  }
}
