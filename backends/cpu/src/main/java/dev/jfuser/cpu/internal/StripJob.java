package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.kernel.Strips;
import dev.jfuser.cpu.internal.emit.Abi;
import dev.jfuser.cpu.internal.link.Downcall;
import dev.jfuser.cpu.internal.threads.Job;
import dev.jfuser.memory.internal.NativeMemory;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.List;

/** Stages bound to one shape, of which each thread runs all on one strip of rows after another. */
final class StripJob implements Job {
  private static final int CHUNKS_PER_THREAD = 128;
  private static final long BY_ROWS = -1;

  /**
   * How the stages run on a strip that computes so many columns of attention.
   *
   * @param tasks for each stage, how many tasks a strip has, or {@link #BY_ROWS}
   */
  private record Pace(long columns, long[] tasks, long[] modes) {}

  private final MemorySegment[] functions;
  private final long rows;
  private final int height;
  private final long perBatch;
  private final long strips;
  private final int threads;
  private final int chunks;
  private final StripRooms rooms;
  private final long[] scratchOffsets;
  private final Pace full;

  /** For each strip of a batch where some skip columns, and otherwise empty. */
  private final Pace[] paces;

  private final int columnsWord;
  private final boolean checksScores;

  StripJob(
      StripsDescriptor descriptor,
      List<StageDescriptor> stages,
      MemorySegment[] functions,
      long[] parameters,
      int height,
      int budget) {
    this.functions = functions;
    this.rows = descriptor.rows().value(parameters);
    this.height = height;
    this.perBatch = Math.ceilDiv(rows, height);
    this.strips = descriptor.batches().value(parameters) * perBatch;
    this.threads = Math.clamp(strips, 1, budget);
    this.chunks = threads == 1 ? 1 : (int) Math.min(strips, (long) CHUNKS_PER_THREAD * threads);
    this.rooms = new StripRooms(descriptor, parameters, Math.min(rows, height));

    long[] scratch = new long[stages.size()];
    StripsDescriptor.Causal causal = descriptor.causal();
    full = pace(stages, parameters, causal == null ? 0 : parameters[causal.parameter()], scratch);
    paces = new Pace[causal == null ? 0 : Math.toIntExact(perBatch)];
    for (int i = 0; causal != null && i < paces.length; i++) {
      long first = (long) i * height;
      long columns = causal.columns(parameters, first, Math.min(rows, first + height));
      paces[i] = full;
      if (columns < full.columns) {
        long[] fewer = parameters.clone();
        fewer[causal.parameter()] = columns;
        paces[i] = pace(stages, fewer, columns, scratch);
      }
    }
    columnsWord = causal == null ? -1 : Launch.BUFFERS + descriptor.buffers() + causal.parameter();
    checksScores = causal != null && causal.finite();

    scratchOffsets = new long[stages.size() + 1];
    scratchOffsets[0] = rooms.bytes();
    for (int i = 0; i < scratch.length; i++) {
      scratchOffsets[i + 1] = scratchOffsets[i] + StripRooms.aligned(scratch[i]);
    }
  }

  /** Plans the stages, and raises each one's scratch to what the plan needs. */
  private Pace pace(List<StageDescriptor> stages, long[] parameters, long columns, long[] scratch) {
    long[] tasks = new long[stages.size()];
    long[] modes = new long[stages.size()];
    for (int i = 0; i < tasks.length; i++) {
      if (stages.get(i) instanceof ProductDescriptor product) {
        StageDispatch dispatch = product.strip(parameters, height);
        tasks[i] = dispatch.tasks() / strips;
        modes[i] = dispatch.mode();
        scratch[i] = Math.max(scratch[i], dispatch.scratchBytes());
      } else {
        tasks[i] = BY_ROWS;
        scratch[i] = ((LoopsDescriptor) stages.get(i)).scratchBytes();
      }
    }
    return new Pace(columns, tasks, modes);
  }

  @Override
  public int chunks() {
    return chunks;
  }

  @Override
  public int threads() {
    return threads;
  }

  @Override
  public long scratchBytes() {
    return scratchOffsets[functions.length];
  }

  @Override
  public void run(long arguments, long scratch, int first, int end, boolean resumes) {
    rooms.copyArguments(arguments, scratch);
    long start = firstStrip(first);
    for (long strip = start; strip < firstStrip(end); strip++) {
      int within = (int) (strip % perBatch);
      long row = strip / perBatch * rows + (long) within * height;
      long endRow = row + Math.min(height, rows - (long) within * height);
      rooms.moveTo(scratch, row);
      Pace pace = paces.length == 0 ? full : paces[within];
      boolean follows = within > 0 && (resumes || strip > start) && keepsCopies(within);
      runStage(0, pace, scratch, strip, row, endRow, follows);
      if (checksScores && pace.columns < full.columns && !haveScores(scratch, row, endRow, pace)) {
        pace = full;
        runStage(0, pace, scratch, strip, row, endRow, false);
      }
      for (int stage = 1; stage < functions.length; stage++) {
        runStage(stage, pace, scratch, strip, row, endRow, follows);
      }
    }
  }

  /** Returns whether the strip before this one packed the same right operands in the same way. */
  private boolean keepsCopies(int within) {
    return paces.length == 0
        || (paces[within].columns == full.columns && paces[within - 1].columns == full.columns);
  }

  private void runStage(
      int stage, Pace pace, long scratch, long strip, long row, long endRow, boolean follows) {
    if (columnsWord >= 0) {
      StripRooms.set(scratch, columnsWord, pace.columns);
    }
    long tasks = pace.tasks[stage];
    Downcall.call(
        functions[stage],
        scratch,
        scratch + scratchOffsets[stage],
        tasks == BY_ROWS ? row : strip * tasks,
        tasks == BY_ROWS ? endRow : (strip + 1) * tasks,
        follows ? pace.modes[stage] | Abi.RESUME : pace.modes[stage],
        0);
  }

  /** Returns whether each row has a score, among those computed, that outweighs the masked ones. */
  private boolean haveScores(long scratch, long firstRow, long endRow, Pace pace) {
    for (long row = firstRow; row < endRow; row++) {
      long scores = rooms.address(scratch, 0, row);
      long column = 0;
      while (column < pace.columns
          && !(NativeMemory.ALL.get(ValueLayout.JAVA_FLOAT, scores + column * Float.BYTES)
              > Strips.Diagonal.MASKED)) {
        column++;
      }
      if (column == pace.columns) {
        return false;
      }
    }
    return true;
  }

  private long firstStrip(int chunk) {
    return strips / chunks * chunk + strips % chunks * chunk / chunks;
  }

  String describe() {
    String skipping =
        paces.length > 0 && paces[0].columns < full.columns ? ", skipping masked columns" : "";
    return "%d stages on %s of up to %d rows %s%s"
        .formatted(
            functions.length,
            strips == 1 ? "one strip" : "each of " + strips + " strips",
            Math.min(rows, height),
            threads == 1 ? "on the caller" : "on up to " + threads + " threads",
            skipping);
  }
}
