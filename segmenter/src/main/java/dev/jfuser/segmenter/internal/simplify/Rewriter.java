package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Adds nodes to a graph in their simplest form, and never the same one twice. */
public final class Rewriter {
  /** Folding goes first, because a view of a number is better gone than merged. */
  private static final List<Rule> RULES =
      List.of(ConstantFolding::apply, Identities::apply, ViewMerging::apply, ProductForms::apply);

  /** It hashes positions, so that nodes which are written together lie together in the table. */
  private record Key(Op op, List<Node> operands) {
    @Override
    public boolean equals(@Nullable Object other) {
      return other instanceof Key key && operands.equals(key.operands) && op.equals(key.op);
    }

    @Override
    public int hashCode() {
      int hash = 0;
      for (Node operand : operands) {
        hash = 31 * hash + operand.position();
      }
      return hash + op.hashCode();
    }
  }

  private final Graph graph;
  private final Map<Key, Node> written = new HashMap<>();

  /** By position, the simplest form of each node that has been asked for. */
  private final List<@Nullable Node> simplest = new ArrayList<>();

  public Rewriter(Graph graph) {
    this.graph = graph;
  }

  public Node add(Op op, Node... operands) {
    return add(op, List.of(operands));
  }

  public Node add(Op op, List<Node> operands) {
    Node node = write(op, operands);
    while (simplest.size() <= node.position()) {
      simplest.add(null);
    }
    Node result = simplest.get(node.position());
    if (result == null) {
      result = simplify(node);
      simplest.set(node.position(), result);
    }
    return result;
  }

  private Node simplify(Node node) {
    for (Rule rule : RULES) {
      Node simpler = rule.apply(node, this);
      if (simpler != null) {
        return simpler;
      }
    }
    return node;
  }

  private Node write(Op op, List<Node> operands) {
    return written.computeIfAbsent(new Key(op, operands), _ -> graph.add(op, operands));
  }

  /** Returns a tensor whose elements all have one value. */
  public Node full(Literal value, List<Poly> shape) {
    Node node = write(new Op.Scalar(value), List.of());
    List<Poly> ones = Collections.nCopies(shape.size(), Poly.ONE);
    if (!shape.isEmpty()) {
      node = write(new Op.Reshape(ones), List.of(node));
    }
    if (!shape.equals(ones)) {
      node = write(new Op.Expand(shape), List.of(node));
    }

    return node;
  }
}
