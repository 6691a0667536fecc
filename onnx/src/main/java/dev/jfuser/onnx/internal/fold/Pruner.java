package dev.jfuser.onnx.internal.fold;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Requirement;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Copies what a draft's outputs need into a new graph. The arithmetic on shapes is left behind, and
 * a small tensor that is known becomes a literal, a size or a constant.
 */
public final class Pruner {
  private Pruner() {}

  /** Returns a graph with the draft's inputs, outputs and requirements. */
  public static Graph prune(Graph draft, Folder folder) {
    return prune(draft, folder, new Precomputer.Budget());
  }

  private static Graph prune(Graph draft, Folder folder, Precomputer.Budget budget) {
    List<Node> nodes = draft.nodes();
    DataSizes dataSizes = DataSizes.of(draft);
    Set<Node> needed = new HashSet<>(draft.inputs());
    for (Graph.Output output : draft.outputs()) {
      needed.add(output.node());
    }
    for (Requirement requirement : draft.requirements()) {
      needed.addAll(dataSizes.definers(requirement.names()));
    }
    Map<Node, List<Element>> known = new HashMap<>();
    Precomputer precomputer = new Precomputer(nodes, budget);
    for (Node node : nodes.reversed()) {
      if (!needed.contains(node)) {
        continue;
      }
      List<Element> elements =
          node.op() instanceof Op.Input ? null : Rematerializer.known(node, folder);
      if (elements != null) {
        known.put(node, elements);
        for (Element element : elements) {
          if (element instanceof Element.Symbolic size && !dataSizes.names().isEmpty()) {
            needed.addAll(dataSizes.definers(size.numerator().symbols()));
          }
        }
      } else if (!precomputer.choose(node)) {
        needed.addAll(node.operands());
        needed.addAll(dataSizes.definers(node));
      }
    }
    Map<Node, Tensor> computed = precomputer.compute();
    Graph graph = new Graph();
    Map<Node, Node> clones = new HashMap<>();
    for (Requirement requirement : draft.requirements()) {
      graph.require(requirement);
    }
    for (Node node : nodes) {
      if (known.containsKey(node)) {
        clones.put(node, Rematerializer.write(node, known.get(node), graph));
      } else if (computed.containsKey(node)) {
        add(node, new Op.Constant(computed.get(node)), List.of(), graph, clones);
      } else if (needed.contains(node) && node.op() instanceof Op.Nested nested) {
        copyPruned(node, nested, graph, clones, budget);
      } else if (needed.contains(node)) {
        copy(node, graph, clones);
      }
    }
    for (Graph.Output output : draft.outputs()) {
      graph.output(output.name(), requireNonNull(clones.get(output.node())));
    }
    return graph;
  }

  private static void copyPruned(
      Node node, Op.Nested op, Graph graph, Map<Node, Node> clones, Precomputer.Budget budget) {
    List<Graph> bodies = new ArrayList<>();
    try {
      op.bodies().forEach(body -> bodies.add(prune(body.graph(), new Folder(), budget)));
      add(
          node,
          op.withBodies(bodies.stream().map(Body::new).toList()),
          node.operands(),
          graph,
          clones);
    } finally {
      bodies.forEach(Graph::close);
    }
  }

  /** Adds a node to another graph, which has the clones of its operands. */
  static void copy(Node node, Graph graph, Map<Node, Node> clones) {
    add(node, node.op(), node.operands(), graph, clones);
  }

  private static void add(
      Node old, Op op, List<Node> operands, Graph graph, Map<Node, Node> clones) {
    List<Node> mapped = new ArrayList<>();
    for (Node operand : operands) {
      mapped.add(requireNonNull(clones.get(operand)));
    }
    clones.put(old, Labels.with(old.label(), () -> graph.add(op, mapped)));
  }
}
