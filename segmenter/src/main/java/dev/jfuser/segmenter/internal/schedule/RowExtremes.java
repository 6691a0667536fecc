package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.simplify.Rebuild;
import java.util.BitSet;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * Takes the least or greatest element of all that a product gives, as dynamic quantisation does,
 * row by row first. That part then joins the product's strip, and the tensor is not read again for
 * it.
 */
public final class RowExtremes {
  /** Shorter rows spend more on combining their lanes than the second reading would cost. */
  private static final int SHORTEST_ROW = 128;

  private RowExtremes() {}

  /** Returns whether the pass would change a simplified graph. */
  public static boolean appliesTo(Graph graph) {
    return !extremes(graph).isEmpty();
  }

  /** The pass. */
  public static void apply(Graph source, Graph target) {
    Set<Node> extremes = extremes(source);
    Rebuild.into(
        target,
        source,
        (node, operands) -> {
          if (!(node.op() instanceof Op.Reduce reduce) || !extremes.contains(node)) {
            return target.add(node.op(), operands);
          }
          Op alongRows = new Op.Reduce(reduce.op(), List.of(node.rank() - 1));
          return target.add(reduce, target.add(alongRows, operands));
        });
  }

  private static Set<Node> extremes(Graph graph) {
    BitSet inRows = new BitSet();
    Set<Node> extremes = new HashSet<>();
    for (Node node : graph.nodes()) {
      boolean follows =
          !inRows.isEmpty() && node.operands().stream().anyMatch(x -> inRows.get(x.position()));
      if (node.op() instanceof Op.Matmul) {
        Poly width = node.shape().getLast();
        if (width.isConstant() && width.constant() >= SHORTEST_ROW && !isOneRow(node)) {
          inRows.set(node.position());
        }
      } else if (follows && node.op() instanceof Op.Reduce reduce) {
        if ((reduce.op() == ReduceOp.MIN || reduce.op() == ReduceOp.MAX)
            && isOneRow(node)
            && node.shape().getLast().is(1)) {
          extremes.add(node);
        }
      } else if (follows && (node.op() instanceof Op.Elementwise || keepsLastAxis(node))) {
        inRows.set(node.position());
      }
    }
    return extremes;
  }

  private static boolean isOneRow(Node node) {
    return Poly.product(node.shape().subList(0, node.rank() - 1)).is(1);
  }

  private static boolean keepsLastAxis(Node node) {
    return node.op() instanceof Op.Reshape
        && node.rank() > 0
        && node.shape().getLast().equals(node.operand(0).shape().getLast());
  }
}
