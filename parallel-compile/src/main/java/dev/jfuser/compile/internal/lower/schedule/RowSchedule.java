package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Loops whose lanes run along what is reduced. A row that is short enough is one lanes loop a pass,
 * with its values kept in locals. A longer one is walked in blocks, whose sums are added in f64.
 */
final class RowSchedule {
  /** Fewer rows to a task would make the column sums' partial results cost more than 5% or so. */
  private static final int FEWEST_ROWS = 32;

  private final StageWriter stage;
  private final Nest nest;
  private final KernelIrBuilder code;
  private final Target target;
  private final List<Unknown.Variable> kept;
  private final List<Unknown.Variable> serial;
  private final Unknown.Variable lanes;
  private final boolean whole;
  private final Blocks blocks;
  private @Nullable Quantity limit;

  /** Prepares a stage for rows that are no longer than the capacity, or 0 if nothing is known. */
  RowSchedule(KernelBuilder kernel, Nest nest, int capacity) {
    this.stage = new StageWriter(kernel, nest);
    this.nest = nest;
    this.code = stage.code;
    this.target = kernel.target;
    this.kept = nest.variables(false);
    this.serial = nest.variables(true);
    this.lanes = LaneChoice.best(nest, serial);
    serial.remove(lanes);
    this.whole = serial.isEmpty() && capacity > 0;
    this.blocks =
        whole
            ? Blocks.whole(lanes.extent(), capacity)
            : Blocks.of(lanes.extent(), target.blockLength());
  }

  /** Adds a stage with one task for each row. */
  void addRows() {
    stage.bind(kept, stage.task);
    row(target.localBytes(), () -> {});
    stage.finish(Nest.count(kept), false);
  }

  /**
   * Adds a stage with exactly one task for each row, in order, as a strip needs.
   *
   * @param columns if given, and the row is one loop, the loop stops there
   * @return whether it does
   */
  boolean addTaskPerRow(@Nullable Quantity columns) {
    limit = serial.isEmpty() ? columns : null;
    addRows();
    return limit != null;
  }

  /** Returns whether a task has room for a running result of each column. */
  boolean canSumColumns() {
    return whole && columnBytes() <= target.localBytes();
  }

  private long columnBytes() {
    return Accumulators.bytesPerLane(nest.partials) * blocks.bound();
  }

  /** Adds a stage whose tasks take several rows each, and reduce the partials down the columns. */
  Partials addRowsAndColumns() {
    Blocks chunks =
        Blocks.among(
            Nest.count(kept), target.parallelTasks(), FEWEST_ROWS, ColumnSchedule.MOST_ROWS);
    Blocks.Span rows = chunks.span(code, stage.task);
    Blocks.Span columns = blocks.span(code, stage.task);
    Accumulators sums = new Accumulators(stage, nest.partials, blocks.bound());
    Partials partials = Partials.of(stage, lanes.extent(), chunks.count(), false);
    stage.lanes(lanes, columns, sums::reset);
    code.loop(
        Stmt.Kind.SERIAL,
        rows.extent(),
        rows.bound(),
        row -> {
          stage.bind(kept, code.plus(rows.start(), row));
          row(target.localBytes() - columnBytes(), sums::add);
        });
    stage.lanes(
        lanes,
        columns,
        () -> partials.store(stage, nest.position(List.of(lanes)), stage.task, sums.readAll()));
    stage.finish(chunks.count(), false);
    return partials;
  }

  /** Adds a stage in which several tasks share each row, and reduce the partials along it. */
  Partials addChunks() {
    Blocks chunks = Blocks.among(steps(), target.parallelTasks(), 1, Long.MAX_VALUE);
    Reg chunk = stage.bind(kept, stage.task, chunks).getFirst();
    Partials partials = Partials.of(stage, Nest.count(kept), chunks.count(), true);
    List<Reg> results =
        walkBlocks(chunks.span(code, chunk), nest.partials, () -> stage.store(nest.writes));
    partials.store(stage, nest.position(kept), chunk, results);
    stage.finish(Nest.count(kept).times(chunks.count()), false);
    return partials;
  }

  private Poly steps() {
    return Nest.count(serial).times(blocks.count());
  }

  private void row(long localBytes, Runnable inLastPass) {
    List<ReductionPasses.Pass> passes = ReductionPasses.of(nest);
    RowCache cache = new RowCache(nest, lanes, passes, whole ? localBytes / blocks.bound() : 0);
    for (int i = 0; i < passes.size(); i++) {
      ReductionPasses.Pass pass = passes.get(i);
      List<Term> cached = cache.storedBy(i);
      List<Reg> results =
          walk(
              pass.reductions().stream().map(ReductionPasses::parts).toList(),
              () -> {
                cached.forEach(term -> stage.cache(term, blocks.bound()));
                if (pass.last()) {
                  inLastPass.run();
                  stage.store(nest.writes);
                }
              });
      for (int r = 0; r < results.size(); r++) {
        stage.define(pass.reductions().get(r), results.get(r));
      }
    }
    stage.store(nest.keptWrites);
  }

  private List<Reg> walk(List<Nest.Partial> reductions, Runnable body) {
    return steps().is(1)
        ? walkLanes(stage.task, reductions, body)
        : walkBlocks(
            Blocks.whole(steps(), Long.MAX_VALUE).span(code, stage.task), reductions, body);
  }

  private List<Reg> walkLanes(Reg block, List<Nest.Partial> reductions, Runnable body) {
    return stage.foldLanes(
        lanes,
        limited(blocks.span(code, block)),
        () -> {
          List<KernelIrBuilder.Sum> sums =
              reductions.stream()
                  .map(
                      reduction ->
                          new KernelIrBuilder.Sum(reduction.op(), stage.value(reduction.value())))
                  .toList();
          body.run();
          return sums;
        });
  }

  private Blocks.Span limited(Blocks.Span span) {
    if (limit == null) {
      return span;
    }
    Reg rest = code.minus(code.index(new Expr.Size(limit)), span.start());
    Reg extent = code.max(code.min(span.extent(), rest), code.size(Poly.ZERO));
    return new Blocks.Span(span.start(), extent, span.bound());
  }

  private List<Reg> walkBlocks(Blocks.Span steps, List<Nest.Partial> reductions, Runnable body) {
    List<Reg> totals =
        code.fold(
            Stmt.Kind.SERIAL,
            steps.extent(),
            steps.bound(),
            step -> {
              Reg block = stage.bind(serial, code.plus(steps.start(), step), blocks).getFirst();
              List<Reg> results = walkLanes(block, reductions, body);
              return IntStream.range(0, results.size())
                  .mapToObj(
                      i -> {
                        ReduceOp op = reductions.get(i).op();
                        return new KernelIrBuilder.Sum(
                            op,
                            code.cast(
                                results.get(i), ReductionPasses.wide(op, results.get(i).type())));
                      })
                  .toList();
            });
    return IntStream.range(0, totals.size())
        .mapToObj(i -> code.cast(totals.get(i), reductions.get(i).value().type()))
        .toList();
  }
}
