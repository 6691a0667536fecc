package dev.jfuser.ir.internal.compose;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.Locale;

/** Elementwise primitives, with the casts and expansions that their operands need. */
public record Pointwise(Graph graph) {
  public Node cast(Node node, DataType type) {
    return node.type() == type ? node : graph.add(new Op.Cast(type), node);
  }

  /** Returns the same bits as another type of the same width. */
  public Node bitCast(Node node, DataType type) {
    return node.type() == type ? node : graph.add(new Op.BitCast(type), node);
  }

  /** Returns a tensor whose elements all have one value. */
  public Node full(Literal value, List<Poly> shape) {
    return new Reshaper(graph).expand(graph.add(new Op.Scalar(value)), shape);
  }

  /** Returns the operand with the type and the shape. */
  public Node conform(Operand operand, DataType type, List<Poly> shape) {
    return switch (operand) {
      case Operand.Of(Node node) -> new Reshaper(graph).expand(cast(node, type), shape);
      case Operand.Plain(Literal value) -> full(value.cast(type), shape);
    };
  }

  /** Applies a function. Rounding leaves integers alone, and other maths makes them f32. */
  public Node unary(UnaryOp op, Node operand) {
    DataType type = operand.type();
    boolean maths = op == UnaryOp.SQRT || op.isElementary();
    if (op == UnaryOp.NOT ? type.isFloat() : op == UnaryOp.NEG && type == DataType.BOOL) {
      throw unsupported(op, type);
    }
    boolean unchanged =
        !maths
            && !type.isFloat()
            && op != UnaryOp.NOT
            && op != UnaryOp.NEG
            && (op != UnaryOp.ABS || type == DataType.BOOL);
    return unchanged
        ? operand
        : graph.add(new Op.Unary(op), maths ? cast(operand, Promotion.floating(type)) : operand);
  }

  public Node binary(BinaryOp op, Node left, Node right) {
    return binary(op, Operand.of(left), Operand.of(right));
  }

  public Node binary(BinaryOp op, Node left, Number right) {
    return binary(op, Operand.of(left), Operand.of(right));
  }

  public Node binary(BinaryOp op, Operand left, Operand right) {
    return binary(op, Promotion.of(left, right), left, right);
  }

  /** Applies a function to operands that are first brought to the type. */
  public Node binary(BinaryOp op, DataType type, Operand left, Operand right) {
    BinaryOp primitive = type == DataType.BOOL ? onBool(op) : op;
    if (type.isFloat() && op.compareTo(BinaryOp.AND) >= 0 && !op.isComparison()) {
      throw unsupported(op, type);
    }
    DataType working = workingType(op, type, left, right);
    List<Poly> shape = shape(left, right);
    Node result =
        graph.add(
            new Op.Binary(primitive),
            conform(left, working, shape),
            conform(right, working, shape));
    return op.isComparison() ? result : cast(result, type);
  }

  public Node where(Node condition, Operand whenTrue, Operand whenFalse) {
    if (condition.type() != DataType.BOOL) {
      throw new IllegalArgumentException("a condition must be bool, not " + condition.type());
    }
    DataType type = Promotion.of(whenTrue, whenFalse);
    List<Poly> shape = shape(Operand.of(condition), whenTrue, whenFalse);
    return graph.add(
        new Op.Where(),
        new Reshaper(graph).expand(condition, shape),
        conform(whenTrue, type, shape),
        conform(whenFalse, type, shape));
  }

  /**
   * Returns the type to compute in. It is wider than the result's where that would change a scalar
   * operand, so that f16 times 1e-9 is not times 0, and u8 is always less than 300.
   */
  private static DataType workingType(BinaryOp op, DataType type, Operand... operands) {
    if (type == DataType.BOOL) {
      return op == BinaryOp.LT || op == BinaryOp.LE ? DataType.U8 : type;
    }
    DataType wide = type.isFloat() ? Promotion.computing(type) : DataType.I64;
    if (wide == type || (type.isFloat() && op.isComparison())) {
      return type;
    }
    for (Operand operand : operands) {
      boolean changed =
          switch (operand) {
            case Operand.Of(Node node) -> node.type().isFloat() && node.type() != type;
            case Operand.Plain(Literal value) ->
                !value.cast(type).cast(wide).equals(value.cast(wide));
          };
      if (changed) {
        return wide;
      }
    }
    return type;
  }

  private static BinaryOp onBool(BinaryOp op) {
    return switch (op) {
      case ADD, MAX -> BinaryOp.OR;
      case MUL, MIN -> BinaryOp.AND;
      case AND, OR, XOR, EQ, NE, LT, LE -> op;
      case SUB, DIV, REM, POW, ATAN2, SHL, SHR -> throw unsupported(op, DataType.BOOL);
    };
  }

  private static List<Poly> shape(Operand... operands) {
    List<Poly> shape = List.of();
    for (Operand operand : operands) {
      if (operand instanceof Operand.Of(Node node)) {
        shape = shape.isEmpty() ? node.shape() : Shapes.broadcast(shape, node.shape());
      }
    }
    return shape;
  }

  private static IllegalArgumentException unsupported(Enum<?> op, DataType type) {
    return new IllegalArgumentException(
        op.name().toLowerCase(Locale.ROOT) + " does not take " + type);
  }
}
