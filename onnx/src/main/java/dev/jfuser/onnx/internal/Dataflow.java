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
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * What a model's names mean and how its nodes depend on one another.
 *
 * @param inputs the inputs that a caller gives, which leaves out those with an initializer
 * @param initializers those that something reads
 * @param nodes those that an output needs, each after the nodes that it reads
 * @param deciding the inputs whose values decide a shape or an axis
 */
record Dataflow(
    List<ModelFile.Port> inputs,
    List<StoredTensor> initializers,
    List<ModelFile.Step> nodes,
    List<String> deciding) {
  private static final int MAXIMUM_OPERANDS = 10_000;

  /** Throws {@link IllegalArgumentException} for a cycle, or a name defined twice or never. */
  static Dataflow of(ModelFile model) {
    if (model.outputs().isEmpty()) {
      throw new IllegalArgumentException("the graph has no outputs");
    }
    Set<String> defined = new HashSet<>();
    model.initializers().forEach(tensor -> define(tensor.name(), defined));
    List<ModelFile.Port> inputs =
        model.inputs().stream().filter(port -> !defined.contains(port.name())).toList();
    inputs.forEach(port -> define(port.name(), defined));
    List<ModelFile.Step> sorted = sort(model.nodes(), defined);

    Set<String> needed = new HashSet<>();
    for (ModelFile.Port output : model.outputs()) {
      if (!defined.contains(output.name())) {
        throw new IllegalArgumentException("nothing makes the output '" + output.name() + "'");
      }
      needed.add(output.name());
    }
    Set<String> deciding = new HashSet<>();
    List<ModelFile.Step> live = new ArrayList<>();
    for (ModelFile.Step node : sorted.reversed()) {
      if (!Collections.disjoint(needed, node.outputs())) {
        live.add(node);
        markOperands(node, needed, deciding);
      }
    }
    return new Dataflow(
        inputs,
        model.initializers().stream().filter(tensor -> needed.contains(tensor.name())).toList(),
        live.reversed(),
        inputs.stream().map(ModelFile.Port::name).filter(deciding::contains).toList());
  }

  private static void markOperands(ModelFile.Step node, Set<String> needed, Set<String> deciding) {
    Set<Integer> positions = requireNonNull(Operators.find(node.operator())).deciding();
    boolean decides = !Collections.disjoint(deciding, node.outputs());
    for (int i = 0; i < node.inputs().size(); i++) {
      String name = node.inputs().get(i);
      if (!name.isEmpty()) {
        needed.add(name);
        if (positions.contains(i) || (decides && Operators.readsElements(node.operator(), i))) {
          deciding.add(name);
        }
      }
    }
  }

  private static void define(String name, Set<String> defined) {
    if (name.isEmpty()) {
      throw new IllegalArgumentException("an input or initializer has no name");
    }
    if (!defined.add(name)) {
      throw new IllegalArgumentException("'" + name + "' is defined twice");
    }
  }

  /** Orders the nodes, keeping the file's order where it can, and defines their outputs. */
  private static List<ModelFile.Step> sort(List<ModelFile.Step> nodes, Set<String> defined) {
    Map<String, Integer> makers = new HashMap<>();
    for (int i = 0; i < nodes.size(); i++) {
      ModelFile.Step node = nodes.get(i);
      if (Math.max(node.inputs().size(), node.outputs().size()) > MAXIMUM_OPERANDS) {
        throw new IllegalArgumentException(
            node.describe() + " has more than " + MAXIMUM_OPERANDS + " inputs or outputs");
      }
      for (String name : node.outputs()) {
        if (!name.isEmpty()) {
          define(name, defined);
          makers.put(name, i);
        }
      }
    }
    List<ModelFile.Step> sorted = new ArrayList<>();
    int[] nextOperand = new int[nodes.size()];
    BitSet entered = new BitSet();
    BitSet placed = new BitSet();
    Deque<Integer> path = new ArrayDeque<>();
    for (int root = 0; root < nodes.size(); root = placed.nextClearBit(root)) {
      path.push(root);
      while (!path.isEmpty()) {
        int current = path.getFirst();
        ModelFile.Step node = nodes.get(current);
        entered.set(current);
        if (nextOperand[current] == node.inputs().size()) {
          placed.set(path.pop());
          sorted.add(node);
          continue;
        }
        String name = node.inputs().get(nextOperand[current]++);
        if (!name.isEmpty() && !defined.contains(name)) {
          throw new IllegalArgumentException(
              node.describe() + " reads '" + name + "', which nothing makes");
        }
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
