package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.descriptor.DeviceLimits.WARP;
import static dev.jfuser.cuda.internal.descriptor.DeviceLimits.WORD_BYTES;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Tile;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The threads that run one task of a stage, and how they share its lanes. Lane {@code j} of every
 * lanes loop falls to thread {@code j / run % threads}, so no thread needs another's locals.
 *
 * @param threads a power of two
 * @param run how many neighbouring lanes a thread takes at a time, a power of two
 * @param sharedRows the independent loop whose iterations are dealt out to the threads, if any
 * @param localsInRegisters false if they are in shared memory
 * @param ownsBlock whether the group is a whole block, as barriers and shared memory need
 * @param contended the buffers whose stores need the group to wait on both sides
 */
record TaskThreads(
    int threads,
    int run,
    Stmt.@Nullable Loop sharedRows,
    boolean localsInRegisters,
    boolean ownsBlock,
    Set<Buffer> contended) {

  /** The size of a block that holds several groups. */
  private static final int USUAL_BLOCK = 256;

  /** The largest block in which a thread may still have 128 registers. */
  private static final int LARGEST_BLOCK = 512;

  private static final int REGISTERS_FOR_LOCALS = 64;

  /** The most instructions that unrolling may make of a stage, which bounds its compile time. */
  private static final int UNROLLED_WEIGHT = 3000;

  /** With this many lanes to a thread, folding within the thread outweighs the shuffles. */
  private static final int LANES_PER_THREAD = 8;

  /** Returns the group for shapes whose rows start at multiples of so many elements. */
  static TaskThreads of(Stage.Loops stage, StageAnalysis analysis, int alignment) {
    long lanes = 1;
    long weight = 1;
    boolean folds = false;
    boolean sorts = false;
    for (Stmt.Loop loop : analysis.lanesLoops()) {
      lanes = Math.max(lanes, Math.min(bound(loop), Integer.MAX_VALUE));
      weight += StageAnalysis.weight(loop.body());
      folds |= !loop.folds().isEmpty() || !StageAnalysis.prefixes(loop).isEmpty();
      sorts |= StageAnalysis.sortOf(loop) != null;
    }
    int run = Math.min(alignment, run(stage, analysis, lanes, weight));
    long runs = Math.ceilDiv(lanes, run);
    Set<Buffer> contended = analysis.contended();
    boolean communicates = folds || sorts || !contended.isEmpty();
    boolean tiled = !stage.tiles().isEmpty();

    Stmt.Loop rows = communicates || !stage.locals().isEmpty() ? null : onlyIndependentLoop(stage);
    if (rows != null) {
      long all = Math.min(rows.bound(), Integer.MAX_VALUE) * powerOfTwo(runs, 1, USUAL_BLOCK);
      int threads = powerOfTwo(all > WARP ? all / 2 : all, tiled ? WARP : 1, USUAL_BLOCK);
      return new TaskThreads(threads, run, rows, true, tiled, contended);
    }

    int threads = powerOfTwo(runs, 1, stage.locals().isEmpty() ? USUAL_BLOCK : LARGEST_BLOCK);
    if (folds && threads > WARP) {
      threads =
          powerOfTwo(Math.ceilDiv(lanes, Math.max(run, LANES_PER_THREAD)), WARP, LARGEST_BLOCK);
    }
    if (sorts) {
      // Each step of the network compares pairs.
      threads = Math.max(threads, powerOfTwo(lanes / 2, 1, LARGEST_BLOCK));
    }
    int most = powerOfTwo(runs, 1, LARGEST_BLOCK);
    while (threads < most && !fitsRegisters(stage, threads, run, weight)) {
      threads *= 2;
    }
    boolean inRegisters = fitsRegisters(stage, threads, run, weight);
    boolean ownsBlock = tiled || sorts || !inRegisters || (communicates && threads > WARP);
    return new TaskThreads(
        ownsBlock ? Math.max(threads, WARP) : threads,
        run,
        null,
        inRegisters,
        ownsBlock,
        contended);
  }

  /** Returns the most iterations that a lanes loop can have. */
  static long bound(Stmt.Loop loop) {
    return StageAnalysis.locals(loop.body()).stream()
        .mapToLong(Local::capacity)
        .reduce(loop.bound(), Math::min);
  }

  /** Returns how many runs each thread takes to cover so many lanes. */
  long steps(long lanes) {
    return Math.max(1, Math.ceilDiv(lanes, threads * run));
  }

  /** Returns how many elements of a local in shared memory lie between one lane and the next. */
  int sharedPitch(Local local) {
    return Math.max(1, Math.ceilDiv(local.capacity(), run));
  }

  /** Returns the widest run at which a warp's accesses still fill the sectors that they touch. */
  private static int run(Stage.Loops stage, StageAnalysis analysis, long lanes, long weight) {
    int run = powerOfTwo(lanes, 1, WORD_BYTES);
    boolean anyRun = false;
    for (StageAnalysis.Access access : analysis.accesses()) {
      if (access.offset().spread() == Reg.Spread.CONSECUTIVE) {
        anyRun = true;
        run = Math.min(run, WORD_BYTES / access.buffer().type().bytes());
      }
    }
    for (Tile tile : stage.tiles()) {
      // With a wider run, two threads of a warp would meet in one bank.
      run = Math.min(run, tile.type().bytes() > Integer.BYTES ? 1 : 4);
    }
    while (run > 1 && (!anyRun || run * weight > UNROLLED_WEIGHT / 2)) {
      run /= 2;
    }
    return run;
  }

  /** Returns the most threads in a block. */
  int largestBlock() {
    return ownsBlock ? threads : Math.max(threads, USUAL_BLOCK);
  }

  private static boolean fitsRegisters(Stage.Loops stage, int threads, int run, long weight) {
    long registers = 0;
    long mostSteps = 1;
    for (Local local : stage.locals()) {
      long steps = Math.ceilDiv(local.capacity(), threads * run);
      registers += steps * run * Math.ceilDiv(local.type().bytes(), Integer.BYTES);
      mostSteps = Math.max(mostSteps, steps);
    }
    return registers <= REGISTERS_FOR_LOCALS
        && (mostSteps == 1 || mostSteps * run * weight <= UNROLLED_WEIGHT);
  }

  private static Stmt.@Nullable Loop onlyIndependentLoop(Stage.Loops stage) {
    List<Stmt> loops = stage.body().stream().filter(Stmt.Loop.class::isInstance).toList();
    return loops.size() == 1
            && loops.getFirst() instanceof Stmt.Loop loop
            && loop.kind() == Stmt.Kind.INDEPENDENT
        ? loop
        : null;
  }

  /** Returns the power of two at or above a value, within limits that are powers of two. */
  private static int powerOfTwo(long value, int least, int most) {
    return Integer.highestOneBit(2 * Math.clamp(value, least, most) - 1);
  }
}
