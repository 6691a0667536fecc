package dev.jfuser.segmenter.internal.schedule;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.simplify.Rebuild;
import dev.jfuser.segmenter.internal.simplify.Rewriter;
import java.util.HashSet;
import java.util.Set;

/**
 * Multiplies attention's scores by a reciprocal where they are divided by a number. That moves a
 * score by less than the order of its sum may, and a softmax makes nothing of exact values.
 */
public final class ScoreScaling {
  private static final int DEEPEST = 6;
  private static final double LARGEST_DIVISOR = 0x1p10;

  private ScoreScaling() {}

  /** Returns whether the pass would change a simplified graph. */
  public static boolean appliesTo(Graph graph) {
    return !divisions(graph).isEmpty();
  }

  /** The pass. */
  public static void apply(Graph source, Graph target) {
    Set<Node> divisions = divisions(source);
    Rewriter rewriter = new Rewriter(target);
    Rebuild.into(
        target,
        source,
        (node, operands) -> {
          if (!divisions.contains(node)) {
            return rewriter.add(node.op(), operands);
          }
          double divisor = requireNonNull(node.operand(1).uniformValue()).asDouble();
          Node reciprocal = rewriter.full(Literal.of(node.type(), 1 / divisor), node.shape());
          return rewriter.add(new Op.Binary(BinaryOp.MUL), operands.getFirst(), reciprocal);
        });
  }

  private static Set<Node> divisions(Graph graph) {
    Set<Node> divisions = new HashSet<>();
    for (Node node : graph.nodes()) {
      Node scores = SoftmaxForms.scores(node);
      if (scores != null) {
        find(scores, DEEPEST, divisions);
      }
    }
    graph.outputs().forEach(output -> divisions.remove(output.node()));
    return divisions;
  }

  /** Looks through masks and biases. */
  private static void find(Node scores, int depth, Set<Node> divisions) {
    Node node = SoftmaxForms.flat(scores);
    if (node.is(BinaryOp.DIV)) {
      Literal divisor = node.operand(1).uniformValue();
      if (divisor != null
          && divisor.asDouble() >= 1
          && divisor.asDouble() <= LARGEST_DIVISOR
          && SoftmaxForms.flat(node.operand(0)).op() instanceof Op.Matmul) {
        divisions.add(node);
      }
    } else if (depth > 0 && (node.is(BinaryOp.ADD) || node.op() instanceof Op.Where)) {
      node.operands().forEach(operand -> find(operand, depth - 1, divisions));
    }
  }
}
