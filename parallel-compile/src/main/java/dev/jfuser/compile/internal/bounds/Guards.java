package dev.jfuser.compile.internal.bounds;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Axiom;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Removes the load guards, selects and checks whose conditions are proved for all shapes, and then
 * the code that nothing needs any more. No register changes its {@link Reg.Spread}: a
 * simplification that would make a value uniform is left undone.
 */
public final class Guards {
  private final Prover prover;
  private final List<Poly> parameters;
  private final Map<Reg, Poly> indices = new HashMap<>();
  private final Map<Reg, Boolean> truths = new HashMap<>();

  /** From a register that is no longer assigned to the one that has its value. */
  private final Map<Reg, Reg> aliases = new HashMap<>();

  private Guards(Kernel kernel, List<Axiom> axioms) {
    prover = new Prover(axioms);
    parameters = kernel.parameters();
  }

  /**
   * Returns a kernel with the same results for the shapes that meet axioms about its symbols, and
   * with its registers numbered anew.
   */
  public static Kernel drop(Kernel kernel, List<Axiom> axioms) {
    Guards guards = new Guards(kernel, axioms);
    List<Stage> stages = new ArrayList<>();
    for (Stage stage : kernel.stages()) {
      guards.enter(stage);
      stages.add(Rewriting.withBlocks(stage, guards::block));
    }
    Kernel simplified = Rewriting.withStages(kernel, stages);
    return DeadCode.drop(Rewriting.rename(simplified, guards::resolve));
  }

  private void enter(Stage stage) {
    switch (stage) {
      case Stage.Loops loops -> count(loops.task(), loops.tasks());
      case Stage.Matmul matmul -> {
        count(matmul.batch(), matmul.batches());
        count(matmul.row(), matmul.m());
        count(matmul.column(), matmul.n());
        for (ProductOperand.Program program : matmul.programs()) {
          count(program.line(), matmul.lines(program));
          indices.put(program.run(), prover.counter(List.of(runs(matmul, program))));
          count(program.lane(), program.runLength());
        }
      }
    }
  }

  private Poly runs(Stage.Matmul matmul, ProductOperand.Program program) {
    Poly axis = value(matmul.laneAxis(program));
    Poly length = value(program.runLength());
    return axis.equals(length) ? Poly.ONE : axis.floorDiv(length.max(Poly.ONE));
  }

  private void count(Reg index, Quantity limit) {
    indices.put(index, prover.counter(List.of(value(limit))));
  }

  private List<Stmt> block(List<Stmt> body) {
    List<Stmt> kept = new ArrayList<>(body.size());
    for (Stmt stmt : body) {
      switch (stmt) {
        case Stmt.Let let when let.reg().isIndex() -> {
          indices.put(let.reg(), index(let.value()));
          kept.add(let);
        }
        case Stmt.Let let -> simplify(let, kept);
        case Stmt.Loop loop -> {
          List<Poly> limits = List.of(index(loop.extent()), Poly.of(loop.bound()));
          boolean bounded = loop.bound() != Long.MAX_VALUE;
          indices.put(loop.index(), prover.counter(bounded ? limits : limits.subList(0, 1)));
          kept.add(Rewriting.withBody(loop, block(loop.body())));
        }
        case Stmt.Check check when is(check.holds(), true) -> {}
        case Stmt.Check _, Stmt.Sort _, Stmt.Store _, Stmt.LocalStore _, Stmt.FillTile _ ->
            kept.add(stmt);
      }
    }
    return List.copyOf(kept);
  }

  private void simplify(Stmt.Let let, List<Stmt> kept) {
    Reg reg = let.reg();
    truth(let).ifPresent(truth -> truths.put(reg, truth));
    Reg same = equivalent(let.value());
    if (same != null && same.spread() == reg.spread()) {
      aliases.put(reg, resolve(same));
    } else if (let.value() instanceof Expr.Load(Buffer buffer, Reg offset, Reg guard)
        && guard != null
        && is(guard, true)
        && isUniform(offset) == isUniform(reg)) {
      kept.add(new Stmt.Let(reg, new Expr.Load(buffer, offset, null)));
    } else {
      kept.add(let);
    }
  }

  /** Returns the value of a bool that is the same in every lane of every shape. */
  private Optional<Boolean> truth(Stmt.Let let) {
    Expr value = let.value();
    if (let.reg().type() != DataType.BOOL) {
      return Optional.empty();
    }
    if (value instanceof Expr.Constant constant) {
      return Optional.of(constant.value().bits() != 0);
    }
    if (value instanceof Expr.IndexLess(Reg left, Reg right)) {
      return decided(
          prover.isLess(index(left), index(right)), prover.isAtMost(index(right), index(left)));
    }
    if (value instanceof Expr.Unary(UnaryOp op, Reg operand) && op == UnaryOp.NOT) {
      return decided(is(operand, false), is(operand, true));
    }
    if (value instanceof Expr.Binary(BinaryOp op, Reg a, Reg b)) {
      if (op == BinaryOp.AND) {
        return decided(is(a, true) && is(b, true), is(a, false) || is(b, false));
      }
      if (op == BinaryOp.OR) {
        return decided(is(a, true) || is(b, true), is(a, false) && is(b, false));
      }
    }
    return Optional.empty();
  }

  private static Optional<Boolean> decided(boolean isTrue, boolean isFalse) {
    return isTrue || isFalse ? Optional.of(isTrue) : Optional.empty();
  }

  /** Returns an operand that always has the expression's value, or null. */
  private @Nullable Reg equivalent(Expr value) {
    if (value instanceof Expr.Select(Reg condition, Reg ifTrue, Reg ifFalse)) {
      return is(condition, true) ? ifTrue : is(condition, false) ? ifFalse : null;
    }
    if (value instanceof Expr.Binary(BinaryOp op, Reg left, Reg right)
        && (op == BinaryOp.AND || op == BinaryOp.OR)) {
      boolean neutral = op == BinaryOp.AND;
      return is(left, neutral) ? right : is(right, neutral) ? left : null;
    }
    return null;
  }

  private Poly index(Expr value) {
    if (value instanceof Expr.Constant constant) {
      return Poly.of(constant.value().bits());
    }
    if (value instanceof Expr.MagicZero) {
      return Poly.ZERO;
    }
    if (value instanceof Expr.Size size) {
      return value(size.quantity());
    }
    if (value instanceof Expr.IndexMath(Expr.IndexOp op, Reg left, Reg right)) {
      return prover.apply(op, index(left), index(right));
    }
    if (value instanceof Expr.ToIndex cast) {
      // It is 0 even when the limit is.
      return prover.counter(List.of(prover.apply(Expr.IndexOp.MAX, index(cast.limit()), Poly.ONE)));
    }
    throw new IllegalArgumentException(value + " does not give an index");
  }

  private Poly index(Reg reg) {
    return requireNonNull(indices.get(reg), () -> reg + " is not an assigned index");
  }

  private Poly value(Quantity quantity) {
    return switch (quantity) {
      case Quantity.Fixed fixed -> Poly.of(fixed.value());
      case Quantity.Parameter parameter -> prover.size(parameters.get(parameter.slot()));
    };
  }

  private boolean is(Reg condition, boolean value) {
    return truths.getOrDefault(condition, !value) == value;
  }

  private static boolean isUniform(Reg reg) {
    return reg.spread() == Reg.Spread.UNIFORM;
  }

  private Reg resolve(Reg reg) {
    return aliases.getOrDefault(reg, reg);
  }
}
