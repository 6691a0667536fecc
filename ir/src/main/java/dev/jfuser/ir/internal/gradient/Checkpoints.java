package dev.jfuser.ir.internal.gradient;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.IntPredicate;
import java.util.stream.Collectors;

/**
 * Chooses what a forward pass saves for its backward pass, by a minimum cut over bytes on their
 * joint graph. Whatever lies between the cut and the output gradients is computed again.
 *
 * <p>A value costs its bytes twice, for a write and a read, or once if it is in memory anyway. Only
 * elementwise work and views are ever computed again. In particular a dropout mask is saved, at one
 * byte an element: that is quicker than a second Philox, and the backward needs no random state.
 */
public final class Checkpoints {
  /** The most that one value may weigh, so that no sum of weights overflows. */
  private static final double HEAVIEST = 0x1p38;

  /** The element of the empty tensors whose shapes hand sizes from data to the backward pass. */
  private static final Literal NOTHING = Literal.of(DataType.BOOL, 0L);

  private Checkpoints() {}

  /**
   * Returns the computed nodes to save, in order, and then a new, empty one for each size from data
   * that the backward pass uses.
   *
   * @param outputs what the forward pass returns anyway
   * @param seeds the inputs that only the backward pass has
   * @param gradients what the backward pass returns
   */
  public static List<Node> of(
      Graph joint, List<Node> outputs, List<Node> seeds, List<Node> gradients) {
    List<Node> nodes = Subgraph.needed(joint, gradients, Set.of());
    Set<Node> inMemory = new HashSet<>(outputs);
    for (Node node : Subgraph.needed(joint, outputs, Set.of())) {
      if (node.op() instanceof Op.Matmul) {
        node.operands().forEach(operand -> inMemory.add(belowViews(operand)));
      }
    }
    int source = 2 * joint.size();
    int sink = source + 1;
    FlowNetwork network = new FlowNetwork(sink + 1);
    Set<Node> backward = new HashSet<>(seeds);
    double scale =
        Math.min(1, HEAVIEST / nodes.stream().mapToDouble(Nominal::bytes).max().orElse(1));
    for (Node node : nodes) {
      if (backward.contains(node) || node.operands().stream().anyMatch(backward::contains)) {
        backward.add(node);
        node.operands()
            .forEach(operand -> network.connect(exit(operand), sink, FlowNetwork.UNBOUNDED));
        continue;
      }
      int trips = node.op() instanceof Op.Input || inMemory.contains(node) ? 1 : 2;
      network.connect(
          entry(node),
          exit(node),
          belowViews(node).equals(node) && !(node.op() instanceof Op.Nested)
              ? trips * (1 + (long) (Nominal.bytes(node) * scale))
              : FlowNetwork.UNBOUNDED);
      node.operands()
          .forEach(operand -> network.connect(exit(operand), entry(node), FlowNetwork.UNBOUNDED));
      if (!isRecomputable(node.op())) {
        network.connect(source, entry(node), FlowNetwork.UNBOUNDED);
      }
    }
    gradients.forEach(gradient -> network.connect(exit(gradient), sink, FlowNetwork.UNBOUNDED));
    IntPredicate forward = network.cut(source, sink);
    Set<Node> cut =
        nodes.stream()
            .filter(node -> forward.test(entry(node)) && !forward.test(exit(node)))
            .collect(Collectors.toSet());
    List<Node> saved = new ArrayList<>();
    Set<String> used = new HashSet<>();
    seeds.forEach(seed -> used.addAll(OpSizes.names(seed.op())));
    for (Node node : Subgraph.needed(joint, gradients, cut)) {
      node.shape().forEach(size -> used.addAll(size.symbols()));
      if (!cut.contains(node)) {
        used.addAll(OpSizes.names(node.op()));
        checkNotRandom(node);
      } else if (!(node.op() instanceof Op.Input)) {
        saved.add(node);
      }
    }
    for (String name : DataSizes.of(joint).names()) {
      if (used.contains(name)) {
        saved.add(new Pointwise(joint).full(NOTHING, List.of(Poly.symbol(name), Poly.ZERO)));
      }
    }
    return saved;
  }

  private static void checkNotRandom(Node node) {
    if (node.op() instanceof Op.Nested nested
        && nested.bodies().stream().anyMatch(Body::isRandom)) {
      throw new IllegalArgumentException(
          "a separate backward pass cannot repeat the random ops in " + Paths.describe(node));
    }
  }

  private static int entry(Node node) {
    return 2 * node.position();
  }

  private static int exit(Node node) {
    return entry(node) + 1;
  }

  /** Looks through the views that are never smaller than what they show, and so never saved. */
  private static Node belowViews(Node node) {
    Node below = node;
    while (below.op() instanceof Op.Reshape
        || below.op() instanceof Op.Permute
        || below.op() instanceof Op.Expand) {
      below = below.operand(0);
    }
    return below;
  }

  private static boolean isRecomputable(Op op) {
    return switch (op) {
      case Op.Input _,
          Op.Random _,
          Op.Matmul _,
          Op.Reduce _,
          Op.Scan _,
          Op.Scatter _,
          Op.Sort _,
          Op.Control _ ->
          false;
      case Op.Constant _, Op.Scalar _, Op.SizeValue _, Op.Iota _, Op.Elementwise _, Op.View _ ->
          true;
    };
  }
}
