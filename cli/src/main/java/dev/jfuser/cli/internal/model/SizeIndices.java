package dev.jfuser.cli.internal.model;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Cloner;
import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;

/**
 * The gathers of a graph whose indices follow from sizes alone, as when a decoder reads its mask at
 * every position of the cache. No requirement covers them, so they are worked out.
 */
final class SizeIndices {
  private static final long MAXIMUM_ELEMENTS = 1 << 22;

  private final List<Node> gathers = new ArrayList<>();
  private final List<Node> needed = new ArrayList<>();

  SizeIndices(Graph graph) {
    Set<String> fromData = DataSizes.of(graph).names();
    Set<Node> known = new HashSet<>();
    Set<Node> varying = new HashSet<>();
    for (Node node : graph.nodes()) {
      if (node.op() instanceof Op.Gather
          && known.contains(node.operand(1))
          && varying.contains(node.operand(1))
          && node.operand(0).shape().stream()
              .allMatch(size -> Collections.disjoint(size.symbols(), fromData))) {
        gathers.add(node);
      }
      Set<String> names = OpSizes.names(node.op());
      if (!(node.op() instanceof Op.Input
              || node.op() instanceof Op.Random
              || node.op() instanceof Op.Control)
          && known.containsAll(node.operands())
          && Collections.disjoint(names, fromData)) {
        known.add(node);
        if (!names.isEmpty() || !Collections.disjoint(varying, node.operands())) {
          varying.add(node);
        }
      }
    }
    Set<Node> wanted =
        gathers.stream().map(SizeIndices::indices).collect(Collectors.toCollection(HashSet::new));
    for (Node node : graph.nodes().reversed()) {
      if (wanted.contains(node)) {
        wanted.addAll(node.operands());
        needed.addFirst(node);
      }
    }
  }

  private static Node indices(Node gather) {
    Node indices = gather.operand(1);
    while (indices.op() instanceof Op.Expand) {
      indices = indices.operand(0);
    }
    return indices;
  }

  /** Returns false if an index is out of range at these sizes. Very large ones are not checked. */
  boolean fit(Map<String, Long> sizes) {
    UnaryOperator<Poly> concrete =
        size -> Poly.of(size.evaluate(name -> requireNonNull(sizes.get(name))));
    Cloner cloner = new Cloner(concrete, name -> name, 0);
    Map<Node, Node> clones = new HashMap<>();
    try (Graph graph = new Graph()) {
      for (Node node : needed) {
        Node clone = cloner.add(graph, node, node.operands().stream().map(clones::get).toList());
        if (Poly.product(clone.shape()).constant() > MAXIMUM_ELEMENTS) {
          return true;
        }
        clones.put(node, clone);
      }
      // A gather from 0, 1, 2 checks an index against the axis with no need for the data.
      for (Node gather : gathers) {
        Poly length =
            concrete.apply(gather.operand(0).shape().get(((Op.Gather) gather.op()).axis()));
        if (length.constant() > MAXIMUM_ELEMENTS) {
          return true;
        }
        Node positions = graph.add(new Op.Iota(length));
        graph.output(
            gather.name(),
            graph.add(new Op.Gather(0), positions, requireNonNull(clones.get(indices(gather)))));
      }
      Interpreter.run(graph, List.of(), 0, 0).forEach(Tensor::close);
      return true;
    } catch (IndexOutOfBoundsException | IllegalArgumentException | ArithmeticException _) {
      return false;
    }
  }
}
