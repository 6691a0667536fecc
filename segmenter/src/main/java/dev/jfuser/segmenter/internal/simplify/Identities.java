package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Drops computations that return an operand, and swaps others for cheaper equals. */
final class Identities {
  private Identities() {}

  static @Nullable Node apply(Node node, Rewriter rewriter) {
    List<Node> operands = node.operands();
    return switch (node.op()) {
      case Op.Binary o -> binary(o.op(), operands.getFirst(), operands.getLast(), rewriter);
      case Op.Cast o -> cast(o.type(), operands.getFirst());
      case Op.Where _ -> {
        Literal condition = operands.getFirst().uniformValue();
        yield condition == null ? null : operands.get(condition.bits() != 0 ? 1 : 2);
      }
      case Op.Reduce _ ->
          node.shape().equals(operands.getFirst().shape()) ? operands.getFirst() : null;
      case Op.Scan o -> node.shape().get(o.axis()).is(1) ? operands.getFirst() : null;
      case Op.Scatter _ -> ConstantFolding.isEmpty(operands.getLast()) ? operands.getFirst() : null;
      case Op.BitCast o -> o.type() == operands.getFirst().type() ? operands.getFirst() : null;
      case Op.Source _, Op.View _, Op.Unary _, Op.Sort _, Op.Matmul _, Op.Control _ -> null;
    };
  }

  private static @Nullable Node cast(DataType type, Node operand) {
    if (operand.type() == type) {
      return operand;
    }
    if (operand.op() instanceof Op.Cast) {
      Node original = operand.operands().getFirst();
      boolean lossless =
          type.isFloat() == operand.type().isFloat() && operand.type().bytes() > type.bytes();
      return original.type() == type && lossless ? original : null;
    }
    return null;
  }

  private static @Nullable Node binary(BinaryOp op, Node left, Node right, Rewriter rewriter) {
    DataType type = left.type();
    Literal number = right.uniformValue();
    // Only a negative zero leaves every float as it is when added.
    Literal neutral =
        switch (op) {
          case ADD -> Literal.of(type, -0.0);
          case SUB -> Literal.of(type, 0L);
          case MUL, DIV -> Literal.of(type, 1L);
          case REM, POW, MIN, MAX, ATAN2, AND, OR, XOR, SHL, SHR, EQ, NE, LT, LE -> null;
        };
    if (neutral == null) {
      return null;
    }
    if (neutral.equals(number)) {
      return left;
    }
    if ((op == BinaryOp.ADD || op == BinaryOp.MUL) && neutral.equals(left.uniformValue())) {
      return right;
    }
    if (op == BinaryOp.DIV && type.isFloat() && number != null && isPowerOfTwo(number.asDouble())) {
      double inverse = 1 / number.asDouble();
      Literal factor = Literal.of(type, inverse);
      if (factor.asDouble() == inverse) {
        return rewriter.add(
            new Op.Binary(BinaryOp.MUL), left, rewriter.full(factor, right.shape()));
      }
    }
    return null;
  }

  private static boolean isPowerOfTwo(double value) {
    int exponent = Math.getExponent(value);
    return Math.abs(exponent) < Double.MAX_EXPONENT && Math.abs(value) == Math.scalb(1.0, exponent);
  }
}
