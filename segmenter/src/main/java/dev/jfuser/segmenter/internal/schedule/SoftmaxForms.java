package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Tells whether the weights of attention are exactly a softmax of the scores. */
final class SoftmaxForms {
  private SoftmaxForms() {}

  /** Returns how the weights follow from the stored outputs of the first product. */
  static Attention.Softmax of(Node weights, List<Anchor> stored) {
    Node node = unrounded(weights);
    Node scores = stored.getFirst().node;
    if (stored.size() == 2) {
      boolean scaled =
          node.is(BinaryOp.MUL)
              && isSoftmax(unrounded(node.operand(0)), scores)
              && flat(node.operand(1)).equals(stored.getLast().node);
      return scaled ? Attention.Softmax.WITH_FACTORS : Attention.Softmax.OTHER;
    } else if (stored.size() == 1 && isSoftmax(node, scores)) {
      return Attention.Softmax.PLAIN;
    }
    return stored.size() == 1 && isZeroForNan(node, scores)
        ? Attention.Softmax.ZERO_FOR_NAN
        : Attention.Softmax.OTHER;
  }

  private static boolean isZeroForNan(Node node, Node scores) {
    if (!(node.op() instanceof Op.Where)) {
      return false;
    }
    Node test = flat(node.operand(0));
    Literal replacement = node.operand(1).uniformValue();
    return test.is(BinaryOp.NE)
        && test.operands().stream().allMatch(side -> isSoftmax(unrounded(side), scores))
        && replacement != null
        && replacement.asDouble() == 0
        && isSoftmax(unrounded(node.operand(2)), scores);
  }

  private static boolean isSoftmax(Node node, Node scores) {
    return scores.equals(scores(node));
  }

  /**
   * Returns s for {@code e * (1 / sum(e))} or {@code e / sum(e)}, where e is {@code exp(s -
   * max(s))}, and otherwise null.
   */
  static @Nullable Node scores(Node node) {
    Node total = node.is(BinaryOp.DIV) || node.is(BinaryOp.MUL) ? repeated(node.operand(1)) : null;
    if (total != null && node.is(BinaryOp.MUL)) {
      Literal one = total.is(BinaryOp.DIV) ? total.operand(0).uniformValue() : null;
      total = one != null && one.asDouble() == 1 ? flat(total.operand(1)) : null;
    }
    if (total == null || !reduces(total, ReduceOp.SUM)) {
      return null;
    }
    Node powers = flat(node.operand(0));
    if (!flat(total.operand(0)).equals(powers)
        || !powers.op().equals(new Op.Unary(UnaryOp.EXP))
        || !flat(powers.operand(0)).is(BinaryOp.SUB)) {
      return null;
    }
    Node shifted = flat(powers.operand(0));
    Node scores = unwidened(shifted.operand(0));
    Node peak = repeated(shifted.operand(1));
    return reduces(peak, ReduceOp.MAX) && unwidened(peak.operand(0)).equals(scores) ? scores : null;
  }

  private static boolean reduces(Node node, ReduceOp op) {
    return node.op() instanceof Op.Reduce reduce && reduce.op() == op;
  }

  static Node flat(Node node) {
    return node.op() instanceof Op.Reshape ? flat(node.operand(0)) : node;
  }

  /** Looks through an expansion, which the schedule has proved to be along the rows. */
  private static Node repeated(Node node) {
    Node below = flat(node);
    return below.op() instanceof Op.Expand ? flat(below.operand(0)) : below;
  }

  private static Node unwidened(Node node) {
    Node below = flat(node);
    return isFloatCast(below) && below.type().bytes() > below.operand(0).type().bytes()
        ? flat(below.operand(0))
        : below;
  }

  /** Looks through casts between floats: weights that are never stored need not be rounded. */
  private static Node unrounded(Node node) {
    Node below = flat(node);
    return isFloatCast(below) ? unrounded(below.operand(0)) : below;
  }

  private static boolean isFloatCast(Node node) {
    return node.op() instanceof Op.Cast
        && node.type().isFloat()
        && node.operand(0).type().isFloat();
  }
}
