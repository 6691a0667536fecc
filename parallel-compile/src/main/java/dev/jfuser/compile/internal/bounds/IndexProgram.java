package dev.jfuser.compile.internal.bounds;

import dev.jfuser.compile.internal.executable.IndexGuard;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Every index that a kernel computes, as a flat list of steps that intervals can be pushed through.
 * It holds the kernel's index registers, and what back ends compute without one: where a loop's
 * counter ends, and the offsets into matrices and tiles. Immutable once built.
 */
final class IndexProgram {
  /** How far a back end may step a loop's counter past the extent. */
  private static final int OVERSHOOT = 4096;

  /** How deep the text of an expression goes before it names registers. */
  private static final int TEXT_DEPTH = 4;

  /** One index. Its operands are positions of earlier steps. */
  private sealed interface Step {}

  private record Known(Quantity quantity) implements Step {}

  private record Computed(Expr.IndexOp op, int left, int right) implements Step {}

  /** {@code a - a / d * d}, which is far smaller than its parts' intervals suggest. */
  private record Remainder(boolean floor, int dividend, int divisor) implements Step {}

  /** Any value from 0 to below the limit; 0 if there is none. */
  private record Below(int limit) implements Step {}

  private final Kernel kernel;
  private final List<Step> steps = new ArrayList<>();
  private final List<String> labels = new ArrayList<>();
  private final Map<Step, Integer> known = new HashMap<>();
  private final Map<Reg, Integer> positions = new HashMap<>();

  IndexProgram(Kernel kernel) {
    this.kernel = kernel;
    for (Stage stage : kernel.stages()) {
      switch (stage) {
        case Stage.Loops loops -> {
          counter(loops.task(), known(loops.tasks()));
          block(loops.body());
        }
        case Stage.Matmul matmul -> matmul(matmul);
      }
    }
  }

  /** Returns the steps as plain data. */
  List<IndexGuard.IndexStep> export() {
    return steps.stream().map(IndexProgram::export).toList();
  }

  private static IndexGuard.IndexStep export(Step step) {
    return switch (step) {
      case Known(Quantity.Fixed fixed) ->
          new IndexGuard.IndexStep(IndexGuard.Operation.FIXED, fixed.value(), 0);
      case Known(Quantity.Parameter parameter) ->
          new IndexGuard.IndexStep(IndexGuard.Operation.PARAMETER, parameter.slot(), 0);
      case Computed(Expr.IndexOp op, int left, int right) ->
          new IndexGuard.IndexStep(IndexGuard.Operation.valueOf(op.name()), left, right);
      case Remainder(boolean floor, int dividend, int divisor) ->
          new IndexGuard.IndexStep(
              floor ? IndexGuard.Operation.FLOOR_MOD : IndexGuard.Operation.REM, dividend, divisor);
      case Below(int limit) -> new IndexGuard.IndexStep(IndexGuard.Operation.BELOW, limit, 0);
    };
  }

  /** Returns words for a step, such as {@code i9 = i0 * 1024 + i4}. */
  String text(int position) {
    return steps.get(position) instanceof Below below
        ? labels.get(position) + " < " + text(below.limit, TEXT_DEPTH, false)
        : labels.get(position) + " = " + text(position, TEXT_DEPTH, false);
  }

  private String text(int position, int depth, boolean nested) {
    Step step = steps.get(position);
    if (depth == 0 && !(step instanceof Known)) {
      return labels.get(position);
    }
    return switch (step) {
      case Known(Quantity.Fixed fixed) -> Long.toString(fixed.value());
      case Known(Quantity.Parameter parameter) -> {
        Poly size = kernel.parameters().get(parameter.slot());
        yield nested && size.asAtom() == null ? "(" + size + ")" : size.toString();
      }
      case Below _ -> labels.get(position);
      case Remainder rest -> infix(rest.dividend, "%", rest.divisor, depth, nested);
      case Computed(Expr.IndexOp op, int left, int right) ->
          switch (op) {
            case ADD -> infix(left, "+", right, depth, nested);
            case SUB -> infix(left, "-", right, depth, nested);
            case MUL -> infix(left, "*", right, depth, nested);
            case DIV, FLOOR_DIV -> infix(left, "/", right, depth, nested);
            case MIN, MAX ->
                "%s(%s, %s)"
                    .formatted(
                        op == Expr.IndexOp.MIN ? "min" : "max",
                        text(left, depth - 1, false),
                        text(right, depth - 1, false));
          };
    };
  }

  private String infix(int left, String sign, int right, int depth, boolean nested) {
    String text = text(left, depth - 1, true) + " " + sign + " " + text(right, depth - 1, true);
    return nested ? "(" + text + ")" : text;
  }

  private void block(List<Stmt> body) {
    for (Stmt stmt : body) {
      switch (stmt) {
        case Stmt.Let let -> {
          if (let.reg().isIndex()) {
            positions.put(let.reg(), add(let.reg().toString(), step(let)));
          }
        }
        case Stmt.Loop loop -> {
          counter(loop.index(), at(loop.extent()));
          block(loop.body());
        }
        case Stmt.FillTile fill ->
            element(
                "tile offset",
                at(fill.offset()),
                add("row", new Below(at(fill.rows()))),
                new Quantity.Fixed(1),
                add("column", new Below(at(fill.columns()))),
                fill.stride());
        case Stmt.Sort sort ->
            add(
                "end of the sorted keys",
                new Computed(Expr.IndexOp.ADD, at(sort.offset()), at(sort.room())));
        case Stmt.Store _, Stmt.LocalStore _, Stmt.Check _ -> {}
      }
    }
  }

  private Step step(Stmt.Let let) {
    if (let.value() instanceof Expr.Constant constant) {
      return new Known(new Quantity.Fixed(constant.value().bits()));
    }
    if (let.value() instanceof Expr.MagicZero) {
      return new Known(new Quantity.Fixed(0));
    }
    if (let.value() instanceof Expr.Size size) {
      return new Known(size.quantity());
    }
    if (let.value() instanceof Expr.ToIndex cast) {
      return new Below(at(cast.limit()));
    }
    if (let.value() instanceof Expr.IndexMath math) {
      return simplified(new Computed(math.op(), at(math.left()), at(math.right())));
    }
    throw new IllegalArgumentException("index " + let.reg() + " is assigned " + let.value());
  }

  private Step simplified(Computed step) {
    if (step.op == Expr.IndexOp.SUB
        && steps.get(step.right) instanceof Computed(Expr.IndexOp op, int a, int b)
        && op == Expr.IndexOp.MUL) {
      for (int[] factors : new int[][] {{a, b}, {b, a}}) {
        if (steps.get(factors[0]) instanceof Computed quotient
            && (quotient.op == Expr.IndexOp.DIV || quotient.op == Expr.IndexOp.FLOOR_DIV)
            && quotient.left == step.left
            && quotient.right == factors[1]) {
          return new Remainder(quotient.op == Expr.IndexOp.FLOOR_DIV, step.left, factors[1]);
        }
      }
    }
    return step;
  }

  private void matmul(Stage.Matmul matmul) {
    counter(matmul.batch(), known(matmul.batches()));
    block(matmul.prologue());
    int row = counter(matmul.row(), known(matmul.m()));
    int column = counter(matmul.column(), known(matmul.n()));
    int inner = counter("k", known(matmul.k()));
    matrix("left offset", matmul.left().matrix(), row, inner);
    switch (matmul.right()) {
      case ProductOperand.Program program ->
          matrix("right offset", program.matrix(), inner, column);
      // Panels are dense, so every offset into them is below their element count.
      case ProductOperand.Panels panels ->
          add("right offset", new Below(known(panels.buffer().elements())));
    }
    for (ProductOperand.Program program : matmul.programs()) {
      int length = known(program.runLength());
      int runs =
          add("runs", new Computed(Expr.IndexOp.DIV, known(matmul.laneAxis(program)), length));
      counter(program.line(), known(matmul.lines(program)));
      counter(program.run(), runs);
      counter(program.lane(), length);
      block(program.body());
    }
    block(matmul.epilogue());
  }

  private void matrix(String label, Stage.@Nullable Matrix matrix, int row, int column) {
    if (matrix != null) {
      element(label, at(matrix.offset()), row, matrix.rowStride(), column, matrix.columnStride());
    }
  }

  /** Adds the offset of an element, with its partial sums in whichever order they are made. */
  private void element(
      String label, int offset, int row, Quantity rowStride, int column, Quantity columnStride) {
    int down = add(label, new Computed(Expr.IndexOp.MUL, row, known(rowStride)));
    int across = add(label, new Computed(Expr.IndexOp.MUL, column, known(columnStride)));
    // Both products can be 0, so the whole sum's interval holds the offset plus either one.
    int within = add(label, new Computed(Expr.IndexOp.ADD, down, across));
    add(label, new Computed(Expr.IndexOp.ADD, offset, within));
  }

  private int counter(Reg index, int extent) {
    int position = counter(index.toString(), extent);
    positions.put(index, position);
    return position;
  }

  private int counter(String name, int extent) {
    int step = known(new Quantity.Fixed(OVERSHOOT));
    add("end of the loop over " + name, new Computed(Expr.IndexOp.ADD, extent, step));
    return add(name, new Below(extent));
  }

  private int known(Quantity quantity) {
    return add("size", new Known(quantity));
  }

  private int at(Reg reg) {
    Integer position = positions.get(reg);
    if (position == null) {
      throw new IllegalArgumentException(reg + " is used as an index, but is not assigned one");
    }
    return position;
  }

  /** Equal steps are shared, but for two counters with one limit, which are different values. */
  private int add(String label, Step step) {
    Integer earlier = step instanceof Below ? null : known.putIfAbsent(step, steps.size());
    if (earlier != null) {
      return earlier;
    }
    steps.add(step);
    labels.add(label);
    return steps.size() - 1;
  }
}
