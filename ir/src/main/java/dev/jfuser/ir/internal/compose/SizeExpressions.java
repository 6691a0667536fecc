package dev.jfuser.ir.internal.compose;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import org.jspecify.annotations.Nullable;

/** Finds the size expression that an i64 or a bool of one element computes, if it reads no data. */
final class SizeExpressions {
  /** Bounds the search. With {@link #LARGEST}, it also keeps sums of sizes from wrapping. */
  private static final int MAX_DEPTH = 10;

  private static final long LARGEST = 1L << 48;

  private SizeExpressions() {}

  /** Returns the value, with true as 1, or null if it is not known to be a size expression. */
  static @Nullable Poly of(Node node) {
    try {
      Poly size = of(node, 0);
      return size != null && size.weight() <= Limits.MAX_SIZE_WEIGHT ? size : null;
    } catch (ArithmeticException overflow) {
      return null;
    }
  }

  private static @Nullable Poly of(Node node, int depth) {
    boolean bool = node.type() == DataType.BOOL;
    if (depth > MAX_DEPTH
        || !(bool || node.type() == DataType.I64)
        || !node.shape().stream().allMatch(size -> size.is(1))) {
      return null;
    }
    Op op = node.op();
    if (op instanceof Op.Scalar(Literal value)) {
      long bits = value.bits();
      return depth == 0 || (-LARGEST <= bits && bits <= LARGEST) ? Poly.of(bits) : null;
    }
    if (op instanceof Op.SizeValue(Poly size)) {
      return size;
    }
    boolean keeps =
        op instanceof Op.Reshape || op instanceof Op.Expand || op instanceof Op.Elementwise;
    Poly a = keeps ? of(node.operand(0), depth + 1) : null;
    if (a == null || op instanceof Op.View) {
      return a;
    }
    if (op instanceof Op.Cast) {
      return bool ? differs(a, Poly.ZERO) : a;
    }
    if (op instanceof Op.Binary(BinaryOp function)) {
      Poly b = of(node.operand(1), depth + 1);
      return b == null ? null : binary(function, bool, a, b);
    }
    return bool && op instanceof Op.Unary ? Poly.ONE.minus(a) : null;
  }

  private static @Nullable Poly binary(BinaryOp op, boolean bool, Poly a, Poly b) {
    return switch (op) {
      case ADD -> a.plus(b);
      case SUB -> a.minus(b);
      case MIN -> a.min(b);
      case MAX -> a.max(b);
      case AND -> bool ? a.min(b) : null;
      case OR -> bool ? a.max(b) : null;
      case XOR -> bool ? differs(a, b) : null;
      case EQ -> Poly.ONE.minus(differs(a, b));
      case NE -> differs(a, b);
      case LT -> isPositive(b.minus(a));
      case LE -> isPositive(b.minus(a).plus(1));
      case MUL, DIV, REM, POW, ATAN2, SHL, SHR -> null;
    };
  }

  private static Poly differs(Poly a, Poly b) {
    return isPositive(a.minus(b).max(b.minus(a)));
  }

  private static Poly isPositive(Poly size) {
    return size.max(Poly.ZERO).min(Poly.ONE);
  }
}
