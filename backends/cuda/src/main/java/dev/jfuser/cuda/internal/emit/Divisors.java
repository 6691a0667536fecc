package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.cuda.internal.descriptor.Alignment;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashMap;
import java.util.Map;

/** Finds the power of two that divides an index, in the first lane of the loop around it. */
final class Divisors {
  /**
   * Index expressions are shallow; this only keeps an unusually deep one from exhausting the stack.
   */
  private static final int DEEPEST = 200;

  private final Map<Reg, Expr> definitions;
  private final Map<Reg, Alignment> known = new HashMap<>();

  Divisors(Map<Reg, Expr> definitions) {
    this.definitions = definitions;
  }

  static int of(Poly size) {
    return size.terms().stream()
        .mapToInt(term -> Alignment.divisorOf(term.coefficient()))
        .reduce(Alignment.LARGEST, Math::min);
  }

  Alignment of(Reg index) {
    return of(index, 0);
  }

  private Alignment of(Reg index, int depth) {
    Alignment divisor = known.get(index);
    if (divisor == null) {
      divisor = depth > DEEPEST ? Alignment.NONE : derive(index, depth + 1);
      known.put(index, divisor);
    }
    return divisor;
  }

  private Alignment derive(Reg index, int depth) {
    return switch (definitions.get(index)) {
      // A loop's own index: that of a lanes loop starts at 0.
      case null -> Alignment.of(index.spread() == Reg.Spread.CONSECUTIVE ? 0 : 1);
      case Expr.Constant(Literal literal) -> Alignment.of(literal.bits());
      case Expr.Size(Quantity quantity) -> Alignment.of(quantity);
      case Expr.IndexMath(Expr.IndexOp op, Reg left, Reg right) ->
          switch (op) {
            case ADD, SUB, MIN, MAX -> of(left, depth).and(of(right, depth));
            case MUL -> of(left, depth).times(of(right, depth));
            case DIV, FLOOR_DIV -> Alignment.NONE;
          };
      default -> Alignment.NONE;
    };
  }
}
