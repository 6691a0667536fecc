package dev.jfuser.onnx.internal.fold;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Works out at load what depends on weights alone and would be costly on every call, such as a
 * table of sines or a product of two weights. Casts, scalings and views are left to the kernels
 * that read them, where they cost less than a second copy of the weight would.
 */
final class Precomputer {
  /** How many elements the interpreter may compute for one graph, which keeps loading quick. */
  private static final long BUDGET = 1 << 22;

  private static final int PRODUCTS_PER_ELEMENT = 16;

  /** Counts a shared operand once for each use, so the work is an upper bound. */
  private record Cost(long work, boolean costly) {}

  private final List<Node> nodes;
  private final Map<Node, Cost> costs = new HashMap<>();
  private final List<Node> chosen = new ArrayList<>();
  private long spent;

  /** The nodes are a graph's, in order. */
  Precomputer(List<Node> nodes) {
    this.nodes = nodes;
    for (Node node : nodes) {
      Cost cost = cost(node);
      if (cost != null && cost.work <= BUDGET) {
        costs.put(node, cost);
      }
    }
  }

  private @Nullable Cost cost(Node node) {
    Op op = node.op();
    // An index out of range is for the call to report.
    boolean fixed =
        !(op instanceof Op.Input || op instanceof Op.Random || op instanceof Op.SizeValue)
            && !(op instanceof Op.Gather || op instanceof Op.Scatter)
            && !(op instanceof Op.Slice slice && !slice.start().isConstant())
            && !(op instanceof Op.Pad pad && !pad.before().isConstant());
    long work = fixed ? Folder.count(node, BUDGET) : Long.MAX_VALUE;
    if (work > BUDGET) {
      return null;
    }
    boolean costly =
        (op instanceof Op.Unary unary && unary.op().isElementary())
            || (op instanceof Op.Binary binary && binary.op() == BinaryOp.POW)
            || op instanceof Op.Reduce
            || op instanceof Op.Scan;
    if (op instanceof Op.Matmul) {
      costly = true;
      work +=
          work
              * Math.min(BUDGET, node.operand(0).shape().getLast().constant())
              / PRODUCTS_PER_ELEMENT;
    }
    for (Node operand : node.operands()) {
      Cost cost = costs.get(operand);
      if (cost == null) {
        return null;
      }
      work += cost.work;
      costly |= cost.costly;
    }
    return new Cost(work, costly);
  }

  /** Returns whether {@link #compute} will give the node's value. */
  boolean choose(Node node) {
    Cost cost = costs.get(node);
    if (cost == null
        || !cost.costly
        || node.op() instanceof Op.View
        || spent + cost.work > BUDGET) {
      return false;
    }
    spent += cost.work;
    chosen.add(node);
    return true;
  }

  Map<Node, Tensor> compute() {
    Map<Node, Tensor> values = new HashMap<>();
    if (chosen.isEmpty()) {
      return values;
    }
    Set<Node> needed = new HashSet<>(chosen);
    for (Node node : nodes.reversed()) {
      if (needed.contains(node)) {
        needed.addAll(node.operands());
      }
    }
    try (Graph graph = new Graph()) {
      Map<Node, Node> clones = new HashMap<>();
      nodes.stream().filter(needed::contains).forEachOrdered(n -> Pruner.copy(n, graph, clones));
      chosen.forEach(node -> graph.output(node.name(), requireNonNull(clones.get(node))));
      for (Tensor value : Interpreter.run(graph, List.of(), 0, 0)) {
        values.put(chosen.get(values.size()), value);
      }
    }
    return values;
  }
}
