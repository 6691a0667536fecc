package dev.jfuser.compile.internal.bounds;

import static dev.jfuser.compile.internal.bounds.Sketch.M;
import static dev.jfuser.compile.internal.bounds.Sketch.N;
import static dev.jfuser.compile.internal.kernel.Expr.IndexOp.ADD;
import static dev.jfuser.compile.internal.kernel.Expr.IndexOp.DIV;
import static dev.jfuser.compile.internal.kernel.Expr.IndexOp.MIN;
import static dev.jfuser.compile.internal.kernel.Expr.IndexOp.MUL;
import static dev.jfuser.compile.internal.kernel.Expr.IndexOp.SUB;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Axiom;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import org.junit.jupiter.api.Test;

class GuardsTest {
  private final Sketch sketch = new Sketch();

  private Reg bool(Expr expr) {
    return sketch.let(sketch.reg(DataType.BOOL, false), expr);
  }

  @Test
  void aBlockedCounterIsBelowItsSizeButItsSuccessorIsNot() {
    Reg start = sketch.math(MUL, sketch.task, sketch.size(64));
    Reg extent = sketch.math(MIN, sketch.size(64), sketch.math(SUB, sketch.size(N), start));
    sketch.loop(
        extent,
        64,
        lane -> {
          Reg index = sketch.math(ADD, start, lane);
          sketch.guardedCopy(index, sketch.less(index, sketch.size(N)));
          sketch.guardedCopy(index, sketch.less(sketch.size(-1), index));
          sketch.guardedCopy(index, sketch.less(index, sketch.size(N.plus(-1))));
        });
    Kernel dropped = drop(sketch.kernel(N.ceilDiv(Poly.of(64))));
    assertThat(Walk.guards(dropped)).isEqualTo(1);
    assertThat(Walk.expressions(dropped)).filteredOn(Expr.IndexLess.class::isInstance).hasSize(1);
  }

  @Test
  void quotientsAndRemaindersOfAFlatCounterAreInRange() {
    Reg six = sketch.size(6);
    sketch.guardedCopy(
        sketch.task, sketch.less(sketch.math(DIV, sketch.task, six), sketch.size(N)));
    sketch.guardedCopy(sketch.task, sketch.less(sketch.remainder(DIV, sketch.task, six), six));
    assertThat(Walk.guards(drop(sketch.kernel(N.times(6))))).isZero();
  }

  @Test
  void axiomsProveMore() {
    Reg zero = sketch.size(0);
    sketch.guardedCopy(zero, sketch.less(zero, sketch.size(N)));
    sketch.guardedCopy(zero, sketch.less(sketch.task, sketch.size(N.plus(1))));
    Kernel kernel = sketch.kernel(M);
    Axiom positive = new Axiom(Axiom.Kind.POSITIVE, N);
    Axiom ordered = new Axiom(Axiom.Kind.NON_NEGATIVE, N.minus(M));
    assertThat(Walk.guards(drop(kernel))).isEqualTo(2);
    assertThat(Walk.guards(Guards.drop(kernel, List.of(new Axiom(Axiom.Kind.NON_NEGATIVE, N)))))
        .isEqualTo(2);
    assertThat(Walk.guards(Guards.drop(kernel, List.of(positive)))).isEqualTo(1);
    assertThat(Walk.guards(Guards.drop(kernel, List.of(positive, ordered)))).isZero();
  }

  @Test
  void selectsChecksAndWhatOnlyTheyNeedGoAndRegistersAreDenseAgain() {
    Reg inside = sketch.less(sketch.task, sketch.size(N));
    Reg negative = sketch.less(sketch.task, sketch.size(0));
    Reg both =
        bool(new Expr.Binary(BinaryOp.AND, inside, bool(new Expr.Unary(UnaryOp.NOT, negative))));
    Reg fill =
        sketch.let(
            sketch.reg(DataType.I64, false), new Expr.Constant(Literal.of(DataType.I64, 9L)));
    Reg value = sketch.let(sketch.reg(DataType.I64, false), new Expr.FromIndex(sketch.task));
    sketch.add(new Stmt.Check(both, fill, fill, 0, Sketch.DATA));
    sketch.add(
        new Stmt.Store(
            Sketch.DATA,
            sketch.task,
            sketch.let(sketch.reg(DataType.I64, false), new Expr.Select(both, value, fill))));
    Reg renumbered = new Reg(1, DataType.I64, false, Reg.Spread.UNIFORM);
    assertThat(((Stage.Loops) drop(sketch.kernel(N)).stages().getFirst()).body())
        .containsExactly(
            new Stmt.Let(renumbered, new Expr.FromIndex(sketch.task)),
            new Stmt.Store(Sketch.DATA, sketch.task, renumbered));
  }

  @Test
  void aGatherFromAnEmptyAxisKeepsItsGuard() {
    Reg value = sketch.let(sketch.reg(DataType.I64, false), new Expr.FromIndex(sketch.task));
    for (Poly limit : List.of(N, Poly.of(5))) {
      Reg index =
          sketch.let(sketch.reg(DataType.I64, true), new Expr.ToIndex(value, sketch.size(limit)));
      sketch.guardedCopy(index, sketch.less(index, sketch.size(limit)));
    }
    assertThat(Walk.guards(drop(sketch.kernel(M)))).isEqualTo(1);
  }

  @Test
  void randomKernelsKeepTheirResultsForEveryShape() {
    long dropped = 0;
    for (int seed = 0; seed < Integer.getInteger("jfuser.kernels", 400); seed++) {
      Kernel kernel = Sketch.random(seed, 5);
      Kernel simpler = drop(kernel);
      dropped += Walk.guards(kernel) - Walk.guards(simpler);
      for (long[] shape : new long[][] {{1, 0}, {1, 1}, {2, 0}, {2, 5}, {3, 3}, {7, 2}}) {
        Walk expected = new Walk(kernel, shape);
        if (!expected.overflowed) {
          assertThat(new Walk(simpler, shape).stores)
              .as("seed %d", seed)
              .isEqualTo(expected.stores);
        }
      }
    }
    assertThat(dropped).isGreaterThan(400);
  }

  private static Kernel drop(Kernel kernel) {
    return Guards.drop(kernel, List.of());
  }
}
