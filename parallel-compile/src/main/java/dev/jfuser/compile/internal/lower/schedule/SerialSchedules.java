package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.compile.internal.lower.term.Evaluator;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.StridedBuffer;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Partition;
import dev.jfuser.segmenter.internal.schedule.Role;
import java.util.List;

/** Loops for what must go through an axis in order, with the other axes as lanes and tasks. */
public final class SerialSchedules {
  private SerialSchedules() {}

  /** Adds the stage of a running sum, and returns the schedule's name. */
  public static String scan(KernelBuilder kernel) {
    Node scan = kernel.nodes(Op.Scan.class).getFirst();
    int axis = ((Op.Scan) scan.op()).axis();
    DataType wide = Passes.wide(ReduceOp.SUM, scan.type());
    Partition partition =
        ColumnTasks.withColumn(Partition.of(scan.shape(), other -> other == axis));
    Nest nest =
        Nest.of(
            kernel,
            partition,
            body -> {
              body.partials.add(
                  new Nest.Partial(
                      ReduceOp.SUM,
                      body.terms.cast(wide, body.evaluator.at(scan.operand(0), body.position()))));
              body.others.add(body.terms.supplied(wide, Nest.bits(body.variables())));
              body.evaluator.pin(scan, body.terms.cast(scan.type(), body.others.getFirst()));
              body.write(kernel.outputs(Role.FULL), true);
            });
    StageWriter stage = new StageWriter(kernel, nest);
    ColumnTasks tasks = tasks(stage);
    Accumulators sum = new Accumulators(stage, nest.partials, tasks.capacity());
    tasks.forEachColumn(sum::reset);
    tasks.forEachElement(
        () -> {
          sum.add();
          stage.define(nest.others.getFirst(), sum.read(0));
          stage.store(nest.writes);
        });
    finish(stage, tasks);
    return "scan";
  }

  /**
   * Adds a stage that copies the target, and one that adds to it, and returns the schedule's name.
   */
  public static String scatter(KernelBuilder kernel) {
    KernelBuilder.Output output = kernel.outputs(Role.FULL).getFirst();
    Node scatter = output.node();
    StridedBuffer memory = output.memory();
    PointwiseSchedule.outputs(
        kernel, List.of(new KernelBuilder.Output(scatter.operand(0), memory)), _ -> {});

    int axis = ((Op.Scatter) scatter.op()).axis();
    List<Poly> shape = scatter.operand(1).shape();
    int end = shape.size() - (scatter.rank() - 1 - axis);
    Partition partition =
        ColumnTasks.withColumn(Partition.of(shape, other -> other >= axis && other < end));
    Nest nest =
        Nest.of(
            kernel,
            partition,
            body -> {
              Index index = Index.at(shape, body.position(), body.algebra);
              Evaluator.Lookup lookup = body.evaluator.lookup(scatter, axis, index, List.of());
              Term update =
                  lookup.checked().apply(body.evaluator.at(scatter.operand(2), index, List.of()));
              body.writes.add(
                  new Nest.Write(memory.buffer(), memory.offset(lookup.index()), update));
            });
    StageWriter stage = new StageWriter(kernel, nest);
    ColumnTasks tasks = tasks(stage);
    tasks.forEachElement(
        () -> {
          Nest.Write write = nest.writes.getFirst();
          Reg update = stage.value(write.value());
          if (kernel.variant.loops() != Variant.Loops.EMPTY) {
            Reg offset = stage.storeOffset(write.offset());
            Reg present =
                stage.code.read(new Expr.Load(write.buffer(), offset, null), scatter.type());
            stage.code.add(
                new Stmt.Store(
                    write.buffer(), offset, stage.code.combine(ReduceOp.SUM, present, update)));
          }
        });
    finish(stage, tasks);
    return "scatter";
  }

  private static ColumnTasks tasks(StageWriter stage) {
    Nest nest = stage.nest;
    return new ColumnTasks(
        stage,
        LaneChoice.best(nest, nest.variables(false)),
        ColumnTasks.narrow(stage.kernel.target),
        Long.BYTES,
        ColumnTasks.allRows(nest));
  }

  /** With no rows there is no task, since a task may load what is the same in all its rows. */
  private static void finish(StageWriter stage, ColumnTasks tasks) {
    stage.finish(tasks.count().times(Nest.count(stage.nest.variables(true)).min(Poly.ONE)), false);
  }
}
