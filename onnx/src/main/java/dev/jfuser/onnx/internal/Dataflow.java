package dev.jfuser.onnx.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.StoredTensor;
import dev.jfuser.onnx.internal.operators.Operators;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collections;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;

/**
 * The part of a model that its outputs need.
 *
 * @param graph has no function calls and no name twice, and in each block the nodes come after
 *     those that they read
 * @param needed the names that something reads
 */
record Dataflow(ModelFile.Block graph, Set<String> needed) {
  /** Throws {@link IllegalArgumentException} for a cycle, or a name defined twice or never. */
  static Dataflow of(ModelFile model) {
    if (model.graph().outputs().isEmpty()) {
      throw new IllegalArgumentException("the graph has no outputs");
    }
    Set<String> needed = new HashSet<>();
    return new Dataflow(live(Resolver.resolve(model), needed), needed);
  }

  /**
   * Returns the main graph's float weights that the test accepts by their own names or, unless they
   * are scalars, by the name of a node that reads them.
   */
  List<StoredTensor> weights(Predicate<String> test) {
    Set<String> read = new HashSet<>();
    for (ModelFile.Step node : graph.nodes()) {
      if (!node.name().isEmpty() && test.test(node.name())) {
        read.addAll(node.inputs());
      }
    }
    return graph.initializers().stream()
        .filter(tensor -> tensor.type().isSupported() && tensor.type().dataType().isFloat())
        .filter(
            tensor ->
                test.test(tensor.name())
                    || (read.contains(tensor.name()) && !tensor.shape().isEmpty()))
        .toList();
  }

  /** Returns this with initializers of the main graph as its last inputs. */
  Dataflow withInputs(List<StoredTensor> weights) {
    List<ModelFile.Port> inputs = new ArrayList<>(graph.inputs());
    for (StoredTensor weight : weights) {
      List<ModelFile.Axis> shape =
          weight.shape().stream().map(size -> new ModelFile.Axis(size, "")).toList();
      inputs.add(new ModelFile.Port(weight.name(), "tensor", weight.type(), shape));
    }
    List<StoredTensor> rest = new ArrayList<>(graph.initializers());
    rest.removeAll(new HashSet<>(weights));
    return new Dataflow(new ModelFile.Block(inputs, graph.outputs(), rest, graph.nodes()), needed);
  }

  /** Returns the main graph and all the bodies in it. */
  List<ModelFile.Block> blocks() {
    List<ModelFile.Block> blocks = new ArrayList<>(List.of(graph));
    for (int i = 0; i < blocks.size(); i++) {
      for (ModelFile.Step node : blocks.get(i).nodes()) {
        blocks.addAll(node.blocks());
      }
    }
    return blocks;
  }

  /** Returns the inputs whose values decide an axis, a rank, or one of the given values. */
  List<String> decidingInputs(Set<String> wanted) {
    Set<String> deciding = new HashSet<>(wanted);
    markDeciding(graph, deciding);
    return graph.inputs().stream().map(ModelFile.Port::name).filter(deciding::contains).toList();
  }

  private static void markDeciding(ModelFile.Block block, Set<String> deciding) {
    for (ModelFile.Step node : block.nodes().reversed()) {
      Set<Integer> positions = requireNonNull(Operators.find(node.operator())).deciding();
      boolean decides = !Collections.disjoint(deciding, node.outputs());
      for (ModelFile.Block body : node.blocks()) {
        if (decides) {
          body.outputs().forEach(port -> deciding.add(port.name()));
        }
        markDeciding(body, deciding);
      }
      for (int i = 0; i < node.inputs().size(); i++) {
        String name = node.inputs().get(i);
        if (!name.isEmpty()
            && (positions.contains(i)
                || (decides && Operators.readsElements(node.operator(), i)))) {
          deciding.add(name);
        }
      }
    }
  }

  private static ModelFile.Block live(ModelFile.Block block, Set<String> needed) {
    for (ModelFile.Port output : block.outputs()) {
      needed.add(output.name());
    }
    List<ModelFile.Step> nodes = new ArrayList<>();
    for (ModelFile.Step node : sort(block.nodes()).reversed()) {
      if (!Collections.disjoint(needed, node.outputs())) {
        needed.addAll(node.inputs());
        needed.remove("");
        nodes.add(node.blocks().isEmpty() ? node : withLiveBodies(node, needed));
      }
    }
    List<StoredTensor> initializers = new ArrayList<>();
    for (StoredTensor tensor : block.initializers()) {
      if (needed.contains(tensor.name())) {
        initializers.add(tensor);
      }
    }
    return new ModelFile.Block(block.inputs(), block.outputs(), initializers, nodes.reversed());
  }

  private static ModelFile.Step withLiveBodies(ModelFile.Step node, Set<String> needed) {
    Map<String, ModelFile.Attribute> attributes = new HashMap<>(node.attributes());
    attributes.replaceAll(
        (_, value) -> value instanceof ModelFile.Block body ? live(body, needed) : value);
    return node.with(attributes);
  }

  /** Returns the names that a node reads, and all that the nodes of its bodies read. */
  private static List<String> reads(ModelFile.Step node) {
    List<String> names = new ArrayList<>(node.inputs());
    for (ModelFile.Block body : node.blocks()) {
      body.outputs().forEach(port -> names.add(port.name()));
      body.nodes().forEach(inner -> names.addAll(reads(inner)));
    }
    return names;
  }

  /** Orders the nodes, keeping the file's order where it can. */
  private static List<ModelFile.Step> sort(List<ModelFile.Step> nodes) {
    Map<String, Integer> makers = new HashMap<>();
    List<Iterator<String>> operands = new ArrayList<>();
    for (ModelFile.Step node : nodes) {
      for (String name : node.outputs()) {
        makers.put(name, operands.size());
      }
      operands.add(reads(node).iterator());
    }
    makers.remove("");
    List<ModelFile.Step> sorted = new ArrayList<>();
    BitSet entered = new BitSet();
    BitSet placed = new BitSet();
    Deque<Integer> path = new ArrayDeque<>();
    for (int root = 0; root < nodes.size(); root = placed.nextClearBit(root)) {
      path.push(root);
      while (!path.isEmpty()) {
        int current = path.getFirst();
        entered.set(current);
        if (!operands.get(current).hasNext()) {
          placed.set(path.pop());
          sorted.add(nodes.get(current));
          continue;
        }
        String name = operands.get(current).next();
        Integer maker = makers.get(name);
        if (maker != null && !placed.get(maker)) {
          if (entered.get(maker)) {
            throw new IllegalArgumentException("the graph has a cycle through '" + name + "'");
          }
          path.push(maker);
        }
      }
    }
    return sorted;
  }
}
