package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.schedule.KernelIrBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.function.Function;

/** A stage that sums an operand's integers along the depth, for the other operand's zero point. */
final class DepthSums {
  private static final int LANES_PER_TASK = 256;

  private final Side side;
  private final Term integer;
  private final SideStage writer;
  private final KernelIrBuilder code;
  private final Buffer sums;
  private final Poly position;

  private DepthSums(Side side, Term integer, boolean once) {
    this.side = side;
    this.integer = side.nest.terms.cast(DataType.I32, integer);
    writer = new SideStage(side, once);
    code = writer.code;
    sums =
        side.kernel.buffer(
            once ? Buffer.Role.PACKED : Buffer.Role.WORKSPACE,
            DataType.I32,
            side.batch.extent().times(side.outerSize));
    position = side.nest.position(List.of(side.batch)).times(side.outerSize).plus(side.outer());
  }

  /** Adds the stage, and returns a term that reads its result. */
  static Term add(Side side, Term integer, boolean once) {
    DepthSums stage = new DepthSums(side, integer, once);
    stage.writer.finish(
        side.along == ProductOperand.Axis.OUTER ? stage.byLanes() : stage.byFolds());
    return side.nest.terms.load(stage.sums, stage.position, side.nest.terms.bool(true));
  }

  private Poly byFolds() {
    writer.stage.bind(List.of(side.batch, side.line), writer.stage.task);
    Reg total =
        sum(
            Stmt.Kind.SERIAL,
            Nest.count(side.runs()),
            run -> {
              writer.stage.bind(side.runs(), run);
              return sum(
                  Stmt.Kind.LANES,
                  side.lane.extent(),
                  lane -> {
                    writer.stage.bind(side.lane, lane);
                    return writer.stage.value(integer);
                  });
            });
    code.add(new Stmt.Store(sums, writer.stage.index(position), total));
    return side.batch.extent().times(side.line.extent());
  }

  private Reg sum(Stmt.Kind kind, Poly extent, Function<Reg, Reg> value) {
    return code.fold(
            kind,
            code.size(extent),
            SideStage.bound(extent),
            index -> List.of(new KernelIrBuilder.Sum(ReduceOp.SUM, value.apply(index))))
        .getFirst();
  }

  private Poly byLanes() {
    Poly blocks = side.lane.extent().ceilDiv(Poly.of(LANES_PER_TASK));
    List<Poly> grid = List.of(side.batch.extent(), side.run.extent(), blocks);
    List<Reg> task = code.unpack(writer.stage.task, grid);
    writer.stage.bind(side.batch, task.get(0));
    writer.stage.bind(side.run, task.get(1));
    Reg zero = code.constant(Literal.of(DataType.I32, 0L));
    Poly first = position.minus(side.nest.position(List.of(side.lane)));
    Reg start =
        code.plus(writer.stage.index(first), code.times(task.get(2), Poly.of(LANES_PER_TASK)));
    boolean vectors = writer.usesLanes(integer);
    writer.lanes(
        task.get(2),
        LANES_PER_TASK,
        vectors,
        lane -> code.add(new Stmt.Store(sums, code.plus(start, lane), zero)));
    writer.serial(
        side.line.extent(),
        line -> {
          writer.stage.bind(side.line, line);
          writer.lanes(
              task.get(2),
              LANES_PER_TASK,
              vectors,
              lane -> {
                Reg offset = code.plus(start, lane);
                Reg total =
                    code.combine(
                        ReduceOp.SUM,
                        writer.reload(sums, offset, null),
                        writer.stage.value(integer));
                code.add(new Stmt.Store(sums, offset, total));
              });
        });
    return Poly.product(grid);
  }
}
