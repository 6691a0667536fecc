package dev.jfuser.onnx.internal.fold;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.Elements;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.onnx.internal.fold.Element.Exact;
import dev.jfuser.onnx.internal.fold.Element.Symbolic;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;

/**
 * Copies what a draft's outputs need into a new graph. The arithmetic on shapes is left behind, and
 * a small tensor that is known becomes a literal, a size or a constant.
 */
public final class Pruner {
  private static final int SMALL = 64;

  private final Graph graph = new Graph();

  private Pruner() {}

  /** Returns a graph with the draft's inputs, outputs and requirements. */
  public static Graph prune(Graph draft, Folder folder) {
    List<Node> nodes = draft.nodes();
    Set<Node> needed = new HashSet<>();
    needed.addAll(draft.inputs());
    draft.outputs().forEach(output -> needed.add(output.node()));
    Map<Node, List<Element>> known = new HashMap<>();
    Precomputer precomputer = new Precomputer(nodes);
    for (Node node : nodes.reversed()) {
      if (needed.contains(node)) {
        List<Element> elements = isWorthFolding(node) ? folder.faithfulElements(node) : null;
        if (elements != null && isWritable(node.type(), elements)) {
          known.put(node, elements);
        } else if (!precomputer.choose(node)) {
          needed.addAll(node.operands());
        }
      }
    }

    Map<Node, Tensor> computed = precomputer.compute();
    Pruner pruner = new Pruner();
    Graph graph = pruner.graph;
    draft.requirements().forEach(graph::require);
    Map<Node, Node> clones = new HashMap<>();
    for (Node node : nodes) {
      List<Element> elements = known.get(node);
      if (elements != null) {
        clones.put(node, pruner.write(node, elements));
      } else if (computed.containsKey(node)) {
        clones.put(node, graph.add(new Op.Constant(computed.get(node))));
      } else if (needed.contains(node)) {
        copy(node, graph, clones);
      }
    }
    for (Graph.Output output : draft.outputs()) {
      graph.output(output.name(), requireNonNull(clones.get(output.node())));
    }
    return graph;
  }

  /** Adds a node to another graph, which has the clones of its operands. */
  static void copy(Node node, Graph graph, Map<Node, Node> clones) {
    List<Node> operands = new ArrayList<>();
    for (Node operand : node.operands()) {
      operands.add(requireNonNull(clones.get(operand)));
    }
    clones.put(node, graph.add(node.op(), operands));
  }

  /** A view of a weight costs nothing, and folding it would hold the weight twice. */
  private static boolean isWorthFolding(Node node) {
    long count = Folder.count(node, SMALL);
    return count > 0
        && count <= SMALL
        && !(node.op() instanceof Op.Input)
        && !(count > 1 && (node.op() instanceof Op.Constant || node.op() instanceof Op.Expand));
  }

  /** A size is written as an i64. */
  private static boolean isWritable(DataType type, List<Element> elements) {
    return type == DataType.I64 || elements.stream().allMatch(Exact.class::isInstance);
  }

  private Node write(Node node, List<Element> elements) {
    if (elements.size() == 1) {
      return reshape(scalar(elements.getFirst()), node.shape());
    }
    if (elements.stream().allMatch(Exact.class::isInstance)) {
      int width = node.type().bytes();
      long[] shape = node.shape().stream().mapToLong(Poly::constant).toArray();
      Consumer<MemorySegment> filler =
          memory -> {
            for (int i = 0; i < elements.size(); i++) {
              Elements.set(memory, (long) i * width, ((Exact) elements.get(i)).value());
            }
          };
      return graph.add(new Op.Constant(Tensors.create(node.type(), shape, filler)));
    }
    List<Node> parts = elements.stream().map(e -> reshape(scalar(e), List.of(Poly.ONE))).toList();
    return reshape(graph.add(new Op.Concat(0), parts), node.shape());
  }

  private Node scalar(Element element) {
    return graph.add(
        switch (element) {
          case Exact(Literal value) -> new Op.Scalar(value);
          case Symbolic size -> new Op.SizeValue(size.numerator());
        });
  }

  private Node reshape(Node node, List<Poly> shape) {
    return node.shape().equals(shape) ? node : graph.add(new Op.Reshape(shape), node);
  }
}
