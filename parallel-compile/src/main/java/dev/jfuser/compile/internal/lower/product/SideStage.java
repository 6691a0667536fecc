package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.schedule.KernelIrBuilder;
import dev.jfuser.compile.internal.lower.schedule.StageWriter;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Writes a stage that goes over one operand before the product does. */
final class SideStage {
  /** About how many simple operations such a stage spends on an element. */
  private static final int WORK = 4;

  final StageWriter stage;
  final KernelIrBuilder code;
  private final Side side;
  private final boolean once;

  SideStage(Side side, boolean once) {
    this.side = side;
    this.once = once;
    stage = new StageWriter(side.kernel, side.nest);
    code = stage.code;
  }

  static long bound(Poly extent) {
    return extent.isConstant() ? extent.constant() : Long.MAX_VALUE;
  }

  /**
   * Returns whether to compute a term in lanes. In a stage that runs once, gathers would take
   * longer to compile than they save.
   */
  boolean usesLanes(Term term) {
    return !once
        || Side.closure(term).stream()
            .allMatch(
                each ->
                    !(each.form() instanceof Term.Load load)
                        || (load.guard() == null
                            && Poly.ONE.equals(
                                side.nest.algebra.stride(load.offset(), side.lane))));
  }

  void serial(Poly extent, Consumer<Reg> body) {
    code.loop(Stmt.Kind.SERIAL, code.size(extent), bound(extent), body);
  }

  /** Returns how many of the operand's lanes are in one block of them. */
  Reg extent(Reg block, int length) {
    Reg rest = code.minus(code.size(side.lane.extent()), code.times(block, Poly.of(length)));
    return code.math(Expr.IndexOp.MIN, code.size(Poly.of(length)), rest);
  }

  /** Loops over one block of the operand's lanes. The body gets the position in the block. */
  void lanes(Reg block, int length, boolean vectors, Consumer<Reg> body) {
    Reg start = code.times(block, Poly.of(length));
    code.loop(
        vectors ? Stmt.Kind.LANES : Stmt.Kind.SERIAL,
        extent(block, length),
        length,
        index -> {
          stage.bind(side.lane, code.plus(start, index));
          body.accept(index);
        });
  }

  /** Reads what the stage has stored, here and now. */
  Reg reload(Buffer buffer, Reg offset, @Nullable Reg guard) {
    boolean uniform = offset.spread() == Reg.Spread.UNIFORM;
    Reg reg = code.declare(buffer.type(), false, uniform ? Reg.Spread.UNIFORM : Reg.Spread.VARYING);
    code.add(new Stmt.Let(reg, new Expr.Load(buffer, offset, guard)));
    return reg;
  }

  void finish(Poly tasks) {
    Poly work = side.batch.extent().times(side.outerSize).times(side.depthSize).times(WORK);
    side.kernel.add(
        new Stage.Loops(
            stage.task,
            side.kernel.quantity(tasks),
            side.kernel.quantity(work),
            List.of(),
            List.of(),
            code.leave(),
            once));
  }
}
