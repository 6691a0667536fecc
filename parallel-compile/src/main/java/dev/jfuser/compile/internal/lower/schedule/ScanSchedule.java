package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Role;
import java.util.List;

/**
 * A running reduction. Lanes go along its axis where memory is dense that way, and otherwise across
 * it. Where too few lines are long enough to fill the machine, each is cut into chunks: one stage
 * reduces the chunks, and in the next each task starts from the total of those before its own.
 */
public final class ScanSchedule {
  /** In blocks, the shortest chunk that repays a vector machine for reading its input twice. */
  private static final int SHORTEST_CHUNK = 16;

  /** So many cores use up the memory bandwidth, so that a second pass would only cost. */
  private static final int ENOUGH_TASKS = 4;

  /** Chunks start at multiples of this, so that they keep the alignment of their line. */
  private static final int ALIGNMENT = 64;

  private final KernelBuilder kernel;
  private final ReduceOp op;
  private final DataType wide;
  private final Nest nest;
  private final Unknown.Variable axis;
  private final List<Unknown.Variable> kept;

  public ScanSchedule(KernelBuilder kernel) {
    Node node = kernel.nodes(Op.Scan.class).getFirst();
    Op.Scan scan = (Op.Scan) node.op();
    boolean rounds = scan.op() == ReduceOp.SUM || scan.op() == ReduceOp.PROD;
    DataType type = rounds && node.type().isFloat() ? DataType.F64 : node.type();
    this.kernel = kernel;
    this.op = scan.op();
    this.wide = type;
    this.nest =
        Nest.along(
            kernel,
            node.shape(),
            scan.axis(),
            scan.axis() + 1,
            body -> {
              Term element = body.evaluator.at(node.operand(0), body.position());
              body.partials.add(new Nest.Partial(scan.op(), body.terms.cast(type, element)));
              body.others.add(body.terms.supplied(type, Nest.bits(body.variables())));
              body.evaluator.pin(node, body.terms.cast(node.type(), body.others.getFirst()));
              body.write(kernel.outputs(Role.FULL), true);
            });
    this.axis = nest.variables(true).getFirst();
    this.kept = nest.variables(false);
  }

  /** Adds the stages, and returns the schedule's name. */
  public String lower() {
    Unknown.Variable lanes = LaneChoice.best(nest, nest.variables());
    long shortest =
        (long) kernel.target.blockLength() * (kernel.target.lanesAreThreads() ? 1 : SHORTEST_CHUNK);
    if (lanes.equals(axis)) {
      along(chunks(Nest.count(kept), shortest));
    } else {
      long width = ColumnTasks.narrow(kernel.target);
      across(lanes, chunks(Nest.count(kept).ceilDiv(Poly.of(width)), shortest / width));
    }
    return "scan";
  }

  /** Cuts the axis, given how many tasks there are without that. */
  private Blocks chunks(Poly tasks, long shortest) {
    Poly length = axis.extent();
    Poly wanted =
        Poly.of(kernel.target.parallelTasks()).floorDiv(tasks.max(Poly.ONE)).max(Poly.ONE);
    if (!kernel.target.lanesAreThreads()) {
      Poly enough = tasks.min(Poly.of(ENOUGH_TASKS)).floorDiv(Poly.of(ENOUGH_TASKS));
      wanted = wanted.times(Poly.ONE.minus(enough)).max(Poly.ONE);
    }
    if (wanted.is(1) || length.isAtMost(Poly.of(shortest))) {
      return ColumnTasks.allRows(nest);
    }
    Poly each =
        length.ceilDiv(wanted).max(Poly.of(shortest)).ceilDiv(Poly.of(ALIGNMENT)).times(ALIGNMENT);
    return new Blocks(length, each, each.isConstant() ? each.constant() : Long.MAX_VALUE);
  }

  private void along(Blocks chunks) {
    Partials totals = chunks.count().is(1) ? null : totalsAlong(chunks);
    StageWriter stage = new StageWriter(kernel, nest);
    KernelIrBuilder code = stage.code;
    Reg chunk = stage.bind(kept, stage.task, chunks).getFirst();
    Reg carry =
        totals == null
            ? null
            : code.fold(
                    Stmt.Kind.LANES,
                    chunk,
                    kernel.target.parallelTasks(),
                    earlier -> List.of(new KernelIrBuilder.Sum(op, total(stage, totals, earlier))))
                .getFirst();
    stage.lanes(
        axis,
        chunks.span(code, chunk),
        () -> {
          Reg prefix = code.read(new Expr.Prefix(op, element(stage)), wide);
          store(stage, carry == null ? prefix : code.combine(op, carry, prefix));
        });
    finish(stage, Nest.count(kept).times(chunks.count()));
  }

  private Partials totalsAlong(Blocks chunks) {
    StageWriter stage = new StageWriter(kernel, nest);
    Partials totals = Partials.of(stage, Nest.count(kept), chunks.count(), true);
    Reg chunk = stage.bind(kept, stage.task, chunks).getFirst();
    List<Reg> total =
        stage.foldLanes(
            axis,
            chunks.span(stage.code, chunk),
            () -> List.of(new KernelIrBuilder.Sum(op, element(stage))));
    totals.store(stage, nest.position(kept), chunk, total);
    finish(stage, Nest.count(kept).times(chunks.count()).times(isCut(chunks)));
    return totals;
  }

  private void across(Unknown.Variable lanes, Blocks chunks) {
    Partials totals = chunks.count().is(1) ? null : totalsAcross(lanes, chunks);
    StageWriter stage = new StageWriter(kernel, nest);
    ColumnTasks tasks = columns(stage, lanes, chunks);
    Accumulators running = new Accumulators(stage, nest.partials, tasks.capacity());
    tasks.forEachColumn(running::reset);
    if (totals != null) {
      stage.code.loop(
          Stmt.Kind.SERIAL,
          tasks.chunk(),
          kernel.target.parallelTasks(),
          earlier -> tasks.forEachColumn(() -> running.add(0, total(stage, totals, earlier))));
    }
    tasks.forEachElement(
        () -> {
          running.add();
          store(stage, running.read(0));
        });
    finish(stage, tasks.count());
  }

  private Partials totalsAcross(Unknown.Variable lanes, Blocks chunks) {
    StageWriter stage = new StageWriter(kernel, nest);
    Partials totals = Partials.of(stage, Nest.count(kept), chunks.count(), false);
    ColumnTasks tasks = columns(stage, lanes, chunks);
    Accumulators running = new Accumulators(stage, nest.partials, tasks.capacity());
    tasks.forEachColumn(running::reset);
    tasks.forEachElement(running::add);
    tasks.forEachColumn(
        () -> totals.store(stage, nest.position(kept), tasks.chunk(), running.readAll()));
    finish(stage, tasks.count().times(isCut(chunks)));
    return totals;
  }

  private ColumnTasks columns(StageWriter stage, Unknown.Variable lanes, Blocks chunks) {
    return new ColumnTasks(stage, lanes, ColumnTasks.narrow(kernel.target), wide.bytes(), chunks);
  }

  /** Returns 1 for the shapes that have several chunks, and otherwise 0. */
  private static Poly isCut(Blocks chunks) {
    return chunks.count().plus(-1).max(Poly.ZERO).min(Poly.ONE);
  }

  private Reg element(StageWriter stage) {
    return stage.value(nest.partials.getFirst().value());
  }

  private Reg total(StageWriter stage, Partials totals, Reg chunk) {
    return stage.code.load(
        totals.buffers().getFirst(), totals.offset(stage, nest.position(kept), chunk));
  }

  private void store(StageWriter stage, Reg running) {
    stage.define(nest.others.getFirst(), running);
    stage.store(nest.writes);
  }

  /** An empty axis gets no task, since a task may load what is the same all along it. */
  private void finish(StageWriter stage, Poly tasks) {
    stage.finish(tasks.times(axis.extent().min(Poly.ONE)), false);
  }
}
