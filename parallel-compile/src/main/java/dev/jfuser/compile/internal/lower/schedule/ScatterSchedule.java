package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.Evaluator;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.schedule.Role;
import java.util.List;

/**
 * A scatter in three steps: check every index, copy the target, and apply the updates unless a
 * check has failed. In place the copy is skipped, so the cost is that of the updates.
 *
 * <p>Updates that reach one element are applied in row-major order. A task that walks the scattered
 * axis in order ensures that. Where such tasks would be too few for a GPU, the indices are sorted,
 * stably, and each run of equal ones gets tasks of its own.
 */
public final class ScatterSchedule {
  /** So few updates along the axis are quicker to walk than to sort. */
  private static final int SHORT_WALK = 32;

  private final KernelBuilder kernel;
  private final KernelBuilder.Output output;
  private final Node node;
  private final Op.Scatter scatter;
  private final List<Poly> shape;

  /** The first axis of the updates after those that stand for the scattered one. */
  private final int end;

  public ScatterSchedule(KernelBuilder kernel) {
    this.kernel = kernel;
    this.output = kernel.outputs(Role.FULL).getFirst();
    this.node = output.node();
    this.scatter = (Op.Scatter) node.op();
    this.shape = node.operand(1).shape();
    this.end = end(node);
  }

  private static int end(Node node) {
    return node.operand(1).rank() - (node.rank() - 1 - ((Op.Scatter) node.op()).axis());
  }

  /** Returns how many updates a segment's scatter has along its axis. */
  public static Poly length(Segment segment) {
    Node node = segment.outputs().getLast();
    int axis = ((Op.Scatter) node.op()).axis();
    return Poly.product(node.operand(1).shape().subList(axis, end(node)));
  }

  /** Adds the stages, and returns the schedule's name. */
  public String lower() {
    check();
    PointwiseSchedule.outputs(
        kernel, List.of(new KernelBuilder.Output(node.operand(0), output.memory())), _ -> {});
    if (node.operand(0).op() instanceof Op.Input) {
      kernel.aliasing().checksComeFirst();
    }
    Nest nest = Nest.along(kernel, shape, scatter.axis(), end, this::describe);
    Poly lines = Nest.count(nest.variables(false));
    boolean walks =
        !kernel.target.lanesAreThreads()
            || SortedRuns.longestLine(kernel, nest.variables(true).getFirst().extent())
                <= SHORT_WALK
            || Poly.of(kernel.target.parallelTasks() * ColumnTasks.narrow(kernel.target))
                .isAtMost(lines);
    if (walks) {
      walk(nest);
      return "scatter";
    }
    sorted(nest);
    return "sorted scatter";
  }

  /** Gives the nest the write of an update, and as its other term the index. */
  private void describe(Nest nest) {
    Index index = Index.at(shape, nest.position(), nest.algebra);
    Evaluator.Lookup lookup = nest.evaluator.lookup(node, scatter.axis(), index, List.of());
    Term update = nest.evaluator.at(node.operand(2), index, List.of());
    nest.writes.add(
        new Nest.Write(output.memory().buffer(), output.memory().offset(lookup.index()), update));
    nest.others.add(lookup.wanted());
  }

  /** Checks the indices, and those of any gather that the updates come from. */
  private void check() {
    Poly count = Poly.product(shape);
    Nest nest =
        Nest.of(
            kernel,
            Nest.grid(count, Poly.ONE),
            body -> {
              // The loops along which an index repeats are dropped below, though they may be empty.
              List<Term> any = List.of(body.terms.less(Poly.ZERO, count));
              Index index = Index.at(shape, body.position(), body.algebra);
              body.others.add(body.evaluator.at(node.operand(2), index, any));
              body.live().stream()
                  .filter(term -> term.form() instanceof Term.Checked)
                  .forEach(body.checks::add);
              body.others.clear();
              Evaluator.Lookup lookup = body.evaluator.lookup(node, scatter.axis(), index, any);
              body.checks.add(lookup.checked().apply(lookup.inRange()));
            });
    nest.drop(
        nest.variables().stream()
            .filter(
                variable ->
                    !variable.extent().is(1)
                        && nest.checks.stream().noneMatch(term -> term.dependsOn(variable)))
            .toList());
    PointwiseSchedule.add(kernel, false, nest);
  }

  /** A scatter along the last axis is scalar on a CPU: lanes across lines would need gathers. */
  private void walk(Nest nest) {
    List<Unknown.Variable> kept = nest.variables(false);
    boolean scalar =
        !kernel.target.lanesAreThreads() && Poly.product(shape.subList(end, shape.size())).is(1);
    Unknown.Variable axis = nest.variables(true).getFirst();
    StageWriter stage = new StageWriter(kernel, nest);
    ColumnTasks tasks =
        columns(
            stage,
            scalar ? kept.getLast() : LaneChoice.best(nest, kept),
            ColumnTasks.allRows(nest));
    stage.code.loop(
        Stmt.Kind.SERIAL,
        unlessFailed(stage.code, stage.code.size(axis.extent())),
        Long.MAX_VALUE,
        position -> {
          stage.bind(axis, position);
          tasks.forEachColumn(() -> apply(stage));
        });
    // With no updates there is no task, since a task may load what is the same all along the axis.
    stage.finish(
        tasks.count().times(axis.extent().min(Poly.ONE)), nest.work().times(scalar ? 4 : 1), false);
  }

  private void sorted(Nest nest) {
    Unknown.Variable axis = nest.variables(true).getFirst();
    Term wanted = nest.others.getFirst();
    List<Unknown.Variable> lines =
        nest.variables(false).stream().filter(wanted::dependsOn).toList();
    List<Unknown.Variable> repeats = nest.variables(false);
    repeats.removeAll(lines);
    Poly count = axis.extent().times(Nest.count(repeats).min(Poly.ONE));
    SortedRuns sorted = SortedRuns.of(kernel, nest, lines, wanted, count);
    Buffer lengths = runLengths(sorted);

    StageWriter stage = new StageWriter(kernel, nest);
    KernelIrBuilder code = stage.code;
    ColumnTasks tasks = columns(stage, LaneChoice.best(nest, repeats), Blocks.of(axis.extent(), 1));
    Reg first = code.plus(stage.index(nest.position(lines).times(sorted.pitch())), tasks.chunk());
    Reg length = code.toIndex(code.load(lengths, first), code.size(axis.extent().plus(1)));
    code.loop(
        Stmt.Kind.SERIAL,
        unlessFailed(code, length),
        Long.MAX_VALUE,
        rank -> {
          Reg position = code.load(sorted.positions(), code.plus(first, rank));
          stage.bind(axis, code.toIndex(position, code.size(axis.extent())));
          tasks.forEachColumn(() -> apply(stage));
        });
    stage.finish(tasks.count(), false);
  }

  /** Adds a stage that gives the first of equal keys their number, and each of the others 0. */
  private Buffer runLengths(SortedRuns sorted) {
    Buffer lengths =
        kernel.buffer(Buffer.Role.WORKSPACE, DataType.I64, sorted.lines().times(sorted.pitch()));
    Nest nest = Nest.unsplit(kernel, Nest.grid(sorted.count()));
    StageWriter stage = new StageWriter(kernel, nest);
    KernelIrBuilder code = stage.code;
    Blocks blocks = Blocks.of(sorted.count(), kernel.target.columnWidth());
    List<Reg> task = code.unpack(stage.task, List.of(sorted.lines(), blocks.count()));
    Reg line = code.times(task.getFirst(), sorted.pitch());
    RankSearch search =
        new RankSearch(
            stage,
            nest.variables().getFirst(),
            blocks.span(code, task.getLast()),
            sorted.keys(),
            line);
    search.count(
        line,
        code.size(sorted.count()),
        search.steps(sorted.count(), Long.MAX_VALUE),
        stage.value(nest.terms.bool(true)));
    search.forEach(
        (place, end) -> {
          Reg zero = code.size(Poly.ZERO);
          Reg previous = code.max(code.minus(place, code.size(Poly.ONE)), zero);
          Reg offset = code.plus(line, place);
          Reg repeated =
              code.apply(
                  BinaryOp.AND,
                  code.value(new Expr.IndexLess(zero, place), DataType.BOOL),
                  code.apply(
                      BinaryOp.EQ,
                      code.load(sorted.keys(), offset),
                      code.load(sorted.keys(), code.plus(line, previous))));
          Reg length = code.apply(BinaryOp.SUB, end, code.number(place));
          code.add(new Stmt.Store(lengths, offset, code.select(repeated, code.number(0), length)));
        });
    stage.finish(sorted.lines().times(blocks.count()), false);
    return lengths;
  }

  private ColumnTasks columns(StageWriter stage, Unknown.Variable lanes, Blocks chunks) {
    return new ColumnTasks(stage, lanes, ColumnTasks.narrow(kernel.target), 0, chunks);
  }

  /** Returns an extent, or 0 once a check has failed. */
  private Reg unlessFailed(KernelIrBuilder code, Reg extent) {
    Reg status = code.cast(code.load(kernel.status(), code.size(Poly.ZERO)), DataType.I32);
    Reg passed = code.apply(BinaryOp.EQ, status, code.constant(Literal.of(DataType.I32, 0L)));
    return code.times(extent, code.oneIf(passed));
  }

  private void apply(StageWriter stage) {
    Nest.Write write = stage.nest.writes.getFirst();
    KernelIrBuilder code = stage.code;
    Reg value = stage.value(write.value());
    Reg offset = stage.storeOffset(write.offset());
    BinaryOp combiner = scatter.op().combiner();
    if (combiner != null) {
      value =
          code.apply(
              combiner, code.read(new Expr.Load(write.buffer(), offset, null), node.type()), value);
    }
    code.add(new Stmt.Store(write.buffer(), offset, value));
  }
}
