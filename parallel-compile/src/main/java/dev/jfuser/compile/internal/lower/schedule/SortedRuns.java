package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/**
 * Lines of keys in the workspace, each cut into runs that are sorted and shortened to a count.
 *
 * <p>One task sorts each run. Runs are then merged by rank: a key's place is its place in its own
 * run, plus the number of keys before it in each of the others. Every key finds that by itself, so
 * a merge fills a GPU, and its result does not depend on how it is scheduled.
 *
 * @param positions along the line as i64, or as i32 along the run if nothing has been merged yet
 * @param span how many of a line's elements go into each run
 * @param pitch how far apart in the buffers two runs start
 */
record SortedRuns(
    Buffer keys, Buffer positions, Poly lines, Poly length, Poly count, Blocks span, Poly pitch) {
  /** How many runs a group of threads merges at a time, in all but the last merge. */
  private static final int FAN_IN = 8;

  private static final int MERGES_OF_FAN_IN = 3;

  /** A vector machine merges slowly, so it cuts only lines of which a small share is wanted. */
  private static final int SPAN_PER_WANTED = 1024;

  private static final int SHORTEST_SPAN = 1 << 16;

  /** Keeps a position along a run within an i32. */
  private static final int LONGEST_SPAN = 1 << 30;

  private static final int SPARE_CANDIDATES = 32;
  private static final int WORK_PER_KEY = 100;

  /**
   * Adds the stages that leave one run for each line: the first keys in order along the nest's
   * reduced variable. The key depends on no variables but that one and those of the lines.
   */
  static SortedRuns of(
      KernelBuilder kernel, Nest nest, List<Unknown.Variable> lines, Term key, Poly count) {
    SortedRuns runs = sort(kernel, nest, lines, key, count);
    int early = kernel.target.lanesAreThreads() ? MERGES_OF_FAN_IN : 0;
    long longest = longestLine(kernel, runs.length);
    for (int level = 0; !runs.span.count().isAtMost(Poly.ONE); level++) {
      long next = runs.span.longest() * FAN_IN;
      runs =
          runs.merge(
              kernel,
              level < early && next < longest
                  ? Blocks.of(runs.length, next)
                  : Blocks.whole(runs.length, longest));
    }
    return runs;
  }

  /** Returns no less than the length of a line, which the variant may give the class of. */
  static long longestLine(KernelBuilder kernel, Poly length) {
    int capacity = kernel.variant.rowCapacity();
    return length.isConstant() ? length.constant() : capacity > 0 ? capacity : Long.MAX_VALUE;
  }

  private static Blocks firstSpan(KernelBuilder kernel, Poly lines, Poly length, Poly count) {
    long longest = longestLine(kernel, length);
    if (longest <= kernel.target.blockLength()) {
      return Blocks.whole(length, longest);
    } else if (kernel.target.lanesAreThreads()) {
      return Blocks.of(length, kernel.target.blockLength());
    }
    Poly runs = Poly.of(kernel.target.parallelTasks()).floorDiv(lines.max(Poly.ONE)).max(Poly.ONE);
    Poly span =
        length
            .ceilDiv(runs)
            .max(count.times(SPAN_PER_WANTED))
            .ceilDiv(Poly.of(SHORTEST_SPAN))
            .max(Poly.ONE)
            .times(SHORTEST_SPAN)
            .min(Poly.of(LONGEST_SPAN));
    return new Blocks(length, span, LONGEST_SPAN);
  }

  private static SortedRuns sort(
      KernelBuilder kernel, Nest nest, List<Unknown.Variable> variables, Term key, Poly count) {
    Unknown.Variable axis = nest.variables(true).getFirst();
    Poly lines = Nest.count(variables);
    Poly length = axis.extent();
    Blocks span = firstSpan(kernel, lines, length, count);
    Poly longest = span.length().min(length);
    Poly pitch = count.times(2).plus(SPARE_CANDIDATES).min(longest).times(2);
    SortedRuns runs = allocate(kernel, key.type(), DataType.I32, lines, count, span, pitch);

    StageWriter stage = new StageWriter(kernel, nest);
    KernelIrBuilder code = stage.code;
    Blocks.Span elements = span.span(code, stage.bind(variables, stage.task, span).getFirst());
    Reg wanted = code.min(code.size(count), elements.extent());
    Reg offset = code.times(stage.task, pitch);
    Reg room = code.size(pitch);
    stage.lanes(
        axis,
        elements,
        () ->
            code.add(
                new Stmt.Sort(stage.value(key), wanted, runs.keys, runs.positions, offset, room)));
    stage.finish(runs.tasks(), nest.work().plus(lines.times(pitch).times(WORK_PER_KEY)), false);
    return runs;
  }

  private static SortedRuns allocate(
      KernelBuilder kernel,
      DataType key,
      DataType position,
      Poly lines,
      Poly count,
      Blocks span,
      Poly pitch) {
    Poly elements = lines.times(span.count()).times(pitch);
    return new SortedRuns(
        kernel.buffer(Buffer.Role.WORKSPACE, key, elements),
        kernel.buffer(Buffer.Role.WORKSPACE, position, elements),
        lines,
        span.extent(),
        count,
        span,
        pitch);
  }

  /** Returns a task for each run, or none if no key is wanted. */
  private Poly tasks() {
    return lines.times(span.count()).times(count.min(Poly.ONE));
  }

  /** Returns the most keys that a run has. */
  private Poly longest() {
    return count.min(span.length());
  }

  private Reg size(KernelIrBuilder code, Reg run) {
    return code.min(code.size(count), span.span(code, run).extent());
  }

  /** Adds the stage that merges neighbouring runs into those of a longer span. */
  private SortedRuns merge(KernelBuilder kernel, Blocks longer) {
    Poly runs = span.count();
    Poly fanIn = longer.count().is(1) ? runs : Poly.of(FAN_IN);
    // Every key gets a place, so that no store needs a test. Only the first are read again.
    SortedRuns merged =
        allocate(
            kernel,
            keys.type(),
            DataType.I64,
            lines,
            count,
            longer,
            fanIn.min(runs).times(longest()));
    Nest nest = Nest.unsplit(kernel, Nest.grid(longest()));
    StageWriter stage = new StageWriter(kernel, nest);
    KernelIrBuilder code = stage.code;
    Blocks blocks = Blocks.of(longest(), kernel.target.columnWidth());
    List<Reg> task = code.unpack(stage.task, List.of(lines, runs, blocks.count()));
    Reg run = task.get(1);
    Reg group = code.math(Expr.IndexOp.DIV, run, code.divisor(fanIn));
    Reg first = code.times(group, fanIn);
    Reg lineStart = code.times(task.get(0), runs.times(pitch));
    Reg own = code.plus(lineStart, code.times(run, pitch));
    Reg start = code.times(task.get(2), blocks.length());
    Reg left = code.max(code.minus(size(code, run), start), code.size(Poly.ZERO));
    RankSearch search =
        new RankSearch(
            stage,
            nest.variables().getFirst(),
            new Blocks.Span(start, code.min(left, code.size(blocks.length())), blocks.bound()),
            keys,
            own);

    Reg steps = search.steps(longest(), span.longest());
    Reg one = code.size(Poly.ONE);
    Reg others = code.minus(code.min(code.size(fanIn), code.minus(code.size(runs), first)), one);
    code.loop(
        Stmt.Kind.SERIAL,
        others,
        Long.MAX_VALUE,
        number -> {
          Reg candidate = code.plus(first, number);
          Reg earlier = code.value(new Expr.IndexLess(candidate, run), DataType.BOOL);
          Reg other = code.minus(code.plus(candidate, one), code.oneIf(earlier));
          search.count(
              code.plus(lineStart, code.times(other, pitch)), size(code, other), steps, earlier);
        });
    Reg target =
        code.times(code.plus(code.times(task.get(0), longer.count()), group), merged.pitch);
    search.forEach(
        (place, before) -> {
          Reg rank = code.apply(BinaryOp.ADD, before, code.number(place));
          Reg offset = code.plus(target, code.toIndex(rank, code.size(merged.pitch)));
          Reg position = code.load(positions, code.plus(own, place));
          if (position.type() == DataType.I32) {
            position =
                code.apply(
                    BinaryOp.ADD,
                    code.cast(position, DataType.I64),
                    code.number(code.times(run, span.length())));
          }
          code.add(new Stmt.Store(merged.keys, offset, code.load(keys, code.plus(own, place))));
          code.add(new Stmt.Store(merged.positions, offset, position));
        });
    stage.finish(
        tasks().times(blocks.count()),
        tasks().times(longest()).times(fanIn).times(WORK_PER_KEY / 4),
        false);
    return merged;
  }
}
