package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/**
 * A node as one operand of a batch of products.
 *
 * @param depthLast whether the axis that is summed is the node's last, and not the one before it
 */
record Matrices(Node node, boolean depthLast) {
  List<Poly> batchShape() {
    return node.shape().subList(0, node.rank() - 2);
  }

  Poly batches() {
    return Poly.product(batchShape());
  }

  Poly outer() {
    return node.shape().get(node.rank() - (depthLast ? 2 : 1));
  }

  Poly depth() {
    return node.shape().get(node.rank() - (depthLast ? 1 : 2));
  }

  Term element(Nest nest, Poly batch, Poly outer, Poly depth) {
    List<Poly> coordinates =
        new ArrayList<>(Index.at(batchShape(), batch, nest.algebra).coordinates());
    coordinates.addAll(depthLast ? List.of(outer, depth) : List.of(depth, outer));
    return nest.evaluator.at(node, new Index(node.shape(), coordinates), List.of());
  }

  /** Returns the node, its first operand, that one's first operand, and so on. */
  private Stream<Node> spine() {
    return Stream.concat(
        Stream.of(node),
        Stream.iterate(node, each -> !each.operands().isEmpty(), each -> each.operand(0))
            .map(each -> each.operand(0)));
  }

  /** Returns the size of the narrowest type that its values pass through. */
  int narrowestBytes() {
    return spine().mapToInt(each -> each.type().bytes()).min().orElseThrow();
  }

  boolean isWindowed() {
    return spine().anyMatch(each -> each.op() instanceof Op.Window);
  }
}
