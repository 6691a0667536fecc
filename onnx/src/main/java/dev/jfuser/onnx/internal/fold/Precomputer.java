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

  /** A quantised or half tensor of more bytes than this is a weight, which is never copied out. */
  private static final long SMALL_BYTES = 1 << 12;

  /** What the main graph and its bodies have spent together. */
  static final class Budget {
    private long spent;
  }

  /**
   * Counts a shared operand once for each use, so the work is an upper bound.
   *
   * @param narrowBytes the size of the largest constant below that has under four bytes an element
   */
  private record Cost(long work, boolean costly, long narrowBytes) {}

  private final List<Node> nodes;
  private final Budget budget;
  private final Map<Node, Cost> costs = new HashMap<>();
  private final List<Node> chosen = new ArrayList<>();

  /** The nodes are a graph's, in order. */
  Precomputer(List<Node> nodes, Budget budget) {
    this.nodes = nodes;
    this.budget = budget;
    for (Node node : nodes) {
      Cost cost = cost(node);
      if (cost != null && cost.work <= BUDGET) {
        costs.put(node, cost);
      }
    }
  }

  private @Nullable Cost cost(Node node) {
    long count = Folder.count(node, BUDGET);
    if (count > BUDGET || !isFixed(node.op())) {
      return null;
    }
    long work = count;
    if (node.op() instanceof Op.Matmul) {
      work +=
          count
              * Math.min(BUDGET, node.operand(0).shape().getLast().constant())
              / PRODUCTS_PER_ELEMENT;
    }
    boolean costly = isCostly(node.op());
    int width = node.type().bytes();
    long narrowBytes = node.op() instanceof Op.Constant && width < Float.BYTES ? count * width : 0;
    for (Node operand : node.operands()) {
      Cost cost = costs.get(operand);
      if (cost == null) {
        return null;
      }
      work += cost.work;
      costly |= cost.costly;
      narrowBytes = Math.max(narrowBytes, cost.narrowBytes);
    }
    return new Cost(work, costly, narrowBytes);
  }

  /** An index out of range is for the call to report, so gathers and scatters are left to it. */
  private static boolean isFixed(Op op) {
    return switch (op) {
      case Op.Input _, Op.Random _, Op.SizeValue _, Op.Control _, Op.Gather _, Op.Scatter _ ->
          false;
      case Op.Slice slice -> slice.start().isConstant();
      case Op.Pad pad -> pad.before().isConstant();
      case Op.Source _,
          Op.Elementwise _,
          Op.View _,
          Op.Reduce _,
          Op.Scan _,
          Op.Sort _,
          Op.Matmul _ ->
          true;
    };
  }

  /** Joining weights counts, since a product can only pack a weight that is in one piece. */
  private static boolean isCostly(Op op) {
    return switch (op) {
      case Op.Unary unary -> unary.op().isElementary();
      case Op.Binary binary -> binary.op() == BinaryOp.POW;
      case Op.Reduce _, Op.Scan _, Op.Sort _, Op.Matmul _, Op.Concat _ -> true;
      case Op.Source _, Op.Elementwise _, Op.View _, Op.Scatter _, Op.Control _ -> false;
    };
  }

  /** Returns whether {@link #compute} will give the node's value. */
  boolean choose(Node node) {
    Cost cost = costs.get(node);
    if (cost == null
        || !cost.costly
        || (node.op() instanceof Op.View && !(node.op() instanceof Op.Concat))
        || budget.spent + cost.work > BUDGET
        || (cost.narrowBytes > SMALL_BYTES
            && 2 * Folder.count(node, BUDGET) * node.type().bytes() > cost.narrowBytes)) {
      return false;
    }
    budget.spent += cost.work;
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
