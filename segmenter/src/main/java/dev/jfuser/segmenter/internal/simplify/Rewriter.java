package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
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

  private record Key(Op op, List<Node> operands) {}

  private final Graph graph;
  private final Map<Key, Node> written = new HashMap<>();
  private final Map<Node, Node> simplest = new HashMap<>();
  private final Map<Node, Literal> uniform = new HashMap<>();

  public Rewriter(Graph graph) {
    this.graph = graph;
  }

  public Node add(Op op, Node... operands) {
    return add(op, List.of(operands));
  }

  public Node add(Op op, List<Node> operands) {
    Node node = write(op, operands);
    Node result = simplest.get(node);
    if (result == null) {
      result = simplify(node);
      simplest.put(node, result);
    }
    return result;
  }

  private Node simplify(Node node) {
    if (node.op() instanceof Op.Scalar scalar) {
      uniform.put(node, scalar.value());
    }
    if (!uniform.containsKey(node)) {
      for (Rule rule : RULES) {
        Node simpler = rule.apply(node, this);
        if (simpler != null) {
          return simpler;
        }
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
    uniform.put(node, value);
    return node;
  }

  /** Returns the value that all of a node's elements have, or null if none is known. */
  public @Nullable Literal uniformValue(Node node) {
    return uniform.get(node);
  }
}
