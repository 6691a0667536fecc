package dev.jfuser.ir.internal.graph;

import java.util.BitSet;
import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Which node of a graph gives each size from data its value. A node that uses such a size depends
 * on that node, although it is no operand. Immutable.
 */
public final class DataSizes {
  private final Map<String, Node> definers = new LinkedHashMap<>();

  private DataSizes(Graph graph) {
    for (Node node : graph.hasSizesFromData() ? graph.nodes() : List.<Node>of()) {
      if (node.op() instanceof Op.Control control) {
        control.defines().forEach(name -> definers.putIfAbsent(name, node));
      }
    }
  }

  /** Looks at the graph as it is now, but not inside its bodies. */
  public static DataSizes of(Graph graph) {
    return new DataSizes(graph);
  }

  /**
   * Returns the positions of the nodes that must run: those that the outputs need, and those that
   * give the requirements their sizes.
   */
  public static BitSet live(Graph graph) {
    List<Graph.Output> outputs = graph.outputs();
    List<Requirement> requirements = graph.requirements();
    List<Node> nodes = graph.nodes();
    DataSizes sizes = new DataSizes(graph);
    BitSet live = new BitSet();
    outputs.forEach(output -> live.set(output.node().position()));
    for (Requirement requirement : requirements) {
      sizes.definers(requirement.names()).forEach(node -> live.set(node.position()));
    }
    for (int i = live.length() - 1; i >= 0; i = live.previousSetBit(i - 1)) {
      nodes.get(i).operands().forEach(operand -> live.set(operand.position()));
      sizes.definers(nodes.get(i)).forEach(definer -> live.set(definer.position()));
    }
    return live;
  }

  /** Returns the names, in the order in which they get their values. */
  public Set<String> names() {
    return Collections.unmodifiableSet(definers.keySet());
  }

  /** Returns the nodes that define the sizes in a node's primitive, bodies and shape. */
  public List<Node> definers(Node node) {
    if (definers.isEmpty()) {
      return List.of();
    }
    Set<String> names = OpSizes.names(node.op());
    node.shape().forEach(size -> names.addAll(size.symbols()));
    return definers(names);
  }

  /** Returns the nodes that define any of the names, each once. */
  public List<Node> definers(Collection<String> names) {
    return names.stream().filter(definers::containsKey).map(definers::get).distinct().toList();
  }
}
