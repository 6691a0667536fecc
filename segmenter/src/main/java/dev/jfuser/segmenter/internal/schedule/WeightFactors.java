package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.simplify.Rebuild;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Writes dropout or any other factor on attention's weights as the softmax times a stored tensor,
 * which the first product's kernel can then compute. A softmax that is rescaled online has no other
 * place for it.
 */
public final class WeightFactors {
  private WeightFactors() {}

  /** The pass. */
  public static void apply(Graph source, Graph target) {
    Set<Node> weights = new HashSet<>();
    for (Node node : source.nodes()) {
      if (node.op() instanceof Op.Matmul && node.type() == DataType.F32) {
        weights.add(SoftmaxForms.flat(node.operand(0)));
      }
    }
    Rebuild.into(
        target,
        source,
        (node, operands) -> {
          Node written = target.add(node.op(), operands);
          return weights.contains(node) ? factored(written, target) : written;
        });
  }

  private static Node factored(Node weights, Graph graph) {
    Literal dropped = weights.op() instanceof Op.Where ? weights.operand(2).uniformValue() : null;
    boolean drops = dropped != null && dropped.asDouble() == 0;
    Node scaled = drops ? weights.operand(1) : weights;
    for (int side = 0; side < 2 && scaled.is(BinaryOp.MUL); side++) {
      Node softmax = scaled.operand(side);
      if (SoftmaxForms.scores(softmax) != null) {
        Node factor = scaled.operand(1 - side);
        if (drops) {
          factor = graph.add(new Op.Where(), weights.operand(0), factor, weights.operand(2));
        }
        return graph.add(scaled.op(), softmax, graph.add(new Op.Cast(factor.type()), factor));
      }
    }
    return weights;
  }

  /**
   * Returns the product whose scores an anchor is the factor of, or null if it is no such thing.
   */
  public static @Nullable Anchor productFor(Anchor factor) {
    if (!Inlining.isCopy(factor.node) || factor.consumers.size() != 1) {
      return null;
    }
    Anchor weights = factor.consumers.getFirst().consumer();
    if (!weights.node.is(BinaryOp.MUL) || SoftmaxForms.scores(weights.node.operand(0)) == null) {
      return null;
    }
    Deque<Anchor> pending = new ArrayDeque<>(List.of(weights));
    Set<Anchor> seen = new HashSet<>(Set.of(factor));
    while (!pending.isEmpty() && !(pending.peek().node.op() instanceof Op.Matmul)) {
      for (Edge edge : pending.poll().producers) {
        if (edge.kind() == Edge.Kind.FLAT && seen.add(edge.producer())) {
          pending.add(edge.producer());
        }
      }
    }
    return pending.peek();
  }
}
