package dev.jfuser.ir.internal.gradient;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.graph.Cloner;
import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.graph.SizeBinding;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;

/** Lifts part of a graph into one of its own. */
public final class Subgraph {
  private Subgraph() {}

  /** Returns, in order, the nodes that the results need, without looking below the given ones. */
  static List<Node> needed(Graph graph, Collection<Node> results, Set<Node> given) {
    return needed(graph, results, given, _ -> List.of());
  }

  private static List<Node> needed(
      Graph graph, Collection<Node> results, Set<Node> given, Function<Node, List<Node>> also) {
    Set<Node> needed = new HashSet<>(results);
    List<Node> nodes = graph.nodes();
    for (Node node : nodes.reversed()) {
      if (needed.contains(node) && !given.contains(node)) {
        needed.addAll(node.operands());
        needed.addAll(also.apply(node));
      }
    }
    return nodes.stream().filter(needed::contains).toList();
  }

  /**
   * Returns a new graph that computes the outputs from the inputs, each under its name. It reads a
   * size from data unless an input's shape gives it, and has the requirements on the sizes it
   * knows.
   */
  public static Graph of(Graph graph, Map<String, Node> inputs, Map<String, Node> outputs) {
    Graph part = new Graph();
    graph.axioms().forEach(part::assume);
    Map<Node, Node> clones = new HashMap<>();
    inputs.forEach(
        (name, node) -> clones.put(node, part.add(new Op.Input(name, node.type(), node.shape()))));
    Set<String> known = new HashSet<>();
    SizeBinding.sources(part.inputs()).forEach(source -> known.add(source.name()));
    DataSizes sizes = DataSizes.of(graph);
    Function<Node, List<Node>> definers =
        node ->
            sizes.definers(
                OpSizes.names(node.op()).stream().filter(n -> !known.contains(n)).toList());
    for (Node node : needed(graph, outputs.values(), Set.copyOf(inputs.values()), definers)) {
      if (!clones.containsKey(node)) {
        List<Node> operands = node.operands().stream().map(clones::get).toList();
        clones.put(node, Cloner.EXACT.add(part, node, operands));
      }
    }
    outputs.forEach((name, node) -> part.output(name, requireNonNull(clones.get(node))));
    Set<String> absent = new HashSet<>(sizes.names());
    absent.removeAll(known);
    absent.removeAll(DataSizes.of(part).names());
    graph.requirements().stream()
        .filter(requirement -> Collections.disjoint(requirement.names(), absent))
        .forEach(part::require);
    return part;
  }
}
