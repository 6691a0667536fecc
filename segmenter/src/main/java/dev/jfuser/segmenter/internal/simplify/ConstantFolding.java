package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Scalars;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Computes what is known at compile time: functions of numbers, and whatever is empty. */
final class ConstantFolding {
  private ConstantFolding() {}

  static @Nullable Node apply(Node node, Rewriter rewriter) {
    Literal value = value(node);
    return value == null ? null : rewriter.full(value, node.shape());
  }

  static boolean isEmpty(Node node) {
    return node.shape().contains(Poly.ZERO);
  }

  private static @Nullable Literal value(Node node) {
    // A scatter into nothing still has indices to refuse.
    if (isEmpty(node) && !(node.op() instanceof Op.Scatter)) {
      return Literal.of(node.type(), 0L);
    }
    List<Node> operands = node.operands();
    Literal first = operands.isEmpty() ? null : operands.getFirst().uniformValue();
    return switch (node.op()) {
      case Op.SizeValue o ->
          o.size().isConstant() ? Literal.of(DataType.I64, o.size().constant()) : null;
      case Op.Unary o -> first == null ? null : Scalars.apply(o.op(), first);
      case Op.Binary o -> {
        Literal second = operands.getLast().uniformValue();
        yield first == null || second == null ? null : Scalars.apply(o.op(), first, second);
      }
      case Op.Cast o -> first == null ? null : first.cast(o.type());
      case Op.Expand _, Op.Reshape _, Op.Permute _, Op.Slice _, Op.Window _ -> first;
      case Op.Pad o -> isEmpty(operands.getFirst()) || o.value().equals(first) ? o.value() : null;
      case Op.Reduce o ->
          isEmpty(operands.getFirst()) ? Literal.identity(o.op(), node.type()) : null;
      case Op.Matmul _ -> isEmpty(operands.getFirst()) ? Literal.of(node.type(), 0L) : null;
      case Op.Input _,
          Op.Constant _,
          Op.Scalar _,
          Op.Iota _,
          Op.Random _,
          Op.Where _,
          Op.Scan _,
          Op.BitCast _,
          Op.Sort _,
          Op.Control _,
          Op.Scatter _,
          Op.Concat _,
          Op.Gather _ ->
          null;
    };
  }
}
