package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Tells which nodes are never stored, but computed again by each kernel that reads them: views,
 * widening casts, a little cheap arithmetic on the graph's own inputs, and the load programs of
 * products. Every other node is an {@link Anchor}. Nodes are shown to it in order.
 */
public final class Inlining {
  /** Reading two tensors again costs no more than storing their result and reading that. */
  private static final int MOST_TENSORS = 2;

  private static final int MOST_COST = 8;
  private static final int MOST_NODES = 32;

  private static final int MOST_PROGRAM_SOURCES = 8;
  private static final int MOST_PROGRAM_COST = 24;
  private static final int MOST_PROGRAM_NODES = 160;

  /**
   * An inlined expression, counted as a tree.
   *
   * @param tensors the inputs and constants that it reads
   * @param anchors the anchors that it reads
   * @param isProgram whether it is inlined only because a product reads it
   */
  public record Tree(
      int nodes, int cost, List<Node> tensors, List<Node> anchors, boolean isProgram) {
    /** Returns whether it reads constants and nothing else. */
    public boolean isConstant() {
      return anchors.isEmpty()
          && !tensors.isEmpty()
          && tensors.stream().allMatch(tensor -> tensor.op() instanceof Op.Constant);
    }

    private double sourceBytes() {
      return Stream.concat(tensors.stream(), anchors.stream()).mapToDouble(Nominal::bytes).sum();
    }
  }

  private final boolean recompute;
  private final List<Tree> trees = new ArrayList<>();

  /** Makes one that inlines arithmetic only if {@code recompute} is set. */
  public Inlining(boolean recompute) {
    this.recompute = recompute;
  }

  /** Returns whether this is the cast to its own type that makes a view or an input storable. */
  public static boolean isCopy(Node node) {
    return node.op() instanceof Op.Cast && node.type() == node.operands().getFirst().type();
  }

  /** Returns whether this is a view that only computes an index. */
  public static boolean isIndexing(Node node) {
    return node.op() instanceof Op.View
        && !(node.op() instanceof Op.Gather)
        && !(node.op() instanceof Op.Concat);
  }

  /** Returns whether a product could compute this as it loads an operand. */
  private static boolean isLoadable(Node node) {
    return isIndexing(node)
        || node.op() instanceof Op.Concat
        || (node.op() instanceof Op.Elementwise && !isCopy(node));
  }

  /**
   * Returns the positions of the nodes that a product reads through nothing but loadable nodes. An
   * output is stored anyway, so a product reads it from there. Windows read each element several
   * times, so below them only work on a single tensor counts.
   *
   * @param live the positions of the nodes that must run
   */
  public static BitSet productOperands(Graph graph, BitSet live) {
    BitSet outputs = new BitSet();
    graph.outputs().forEach(output -> outputs.set(output.node().position()));
    BitSet read = new BitSet();
    BitSet windowed = new BitSet();

    for (Node node : graph.nodes().reversed()) {
      int position = node.position();
      if (outputs.get(position) || (windowed.get(position) && combinesTensors(node))) {
        read.clear(position);
      }
      boolean loaded = read.get(position) && isLoadable(node);
      if (live.get(position) && (loaded || node.op() instanceof Op.Matmul)) {
        for (Node operand : node.operands()) {
          read.set(operand.position());
          if (loaded && (windowed.get(position) || node.op() instanceof Op.Window)) {
            windowed.set(operand.position());
          }
        }
      }
    }
    return read;
  }

  private static boolean combinesTensors(Node node) {
    return node.op() instanceof Op.Concat
        || node.operands().stream().filter(x -> !(x.op() instanceof Op.Expand)).count() > 1;
  }

  /**
   * Classifies the graph's next node.
   *
   * @param feedsProduct whether it is one of the {@link #productOperands}
   */
  public void add(Node node, boolean feedsProduct) {
    Tree tree = inlined(node, feedsProduct);
    trees.add(tree != null ? tree : new Tree(0, 0, List.of(), List.of(node), false));
  }

  public Tree tree(Node node) {
    return trees.get(node.position());
  }

  public boolean isAnchor(Node node) {
    return tree(node).nodes == 0;
  }

  /** Returns whether one more view would make the expression too deep to inline. */
  public boolean isFull(Node node, boolean feedsProduct) {
    Tree tree = tree(node);
    boolean program = tree.isProgram || (feedsProduct && tree.isConstant());
    return tree.nodes >= (program ? MOST_PROGRAM_NODES : MOST_NODES);
  }

  private @Nullable Tree inlined(Node node, boolean feedsProduct) {
    Op op = node.op();
    if (op instanceof Op.Source) {
      boolean stored = op instanceof Op.Input || op instanceof Op.Constant;
      return op instanceof Op.Random
          ? null
          : new Tree(1, 0, stored ? List.of(node) : List.of(), List.of(), false);
    } else if (!isLoadable(node)) {
      return null;
    }
    boolean widens = op instanceof Op.Cast && node.type().bytes() > node.operand(0).type().bytes();
    Tree tree = over(node);
    if (isIndexing(node) || (widens && (recompute || feedsProduct))) {
      return tree;
    } else if (recompute && op instanceof Op.Elementwise && isCheap(tree)) {
      return tree;
    }
    return feedsProduct && isLoadProgram(node, tree)
        ? new Tree(tree.nodes, tree.cost, tree.tensors, tree.anchors, true)
        : null;
  }

  private Tree over(Node node) {
    int nodes = 1;
    int cost = Costs.of(node.op());
    boolean isProgram = false;
    List<Node> tensors = List.of();
    List<Node> anchors = List.of();
    for (Node operand : node.operands()) {
      Tree below = tree(operand);
      nodes += below.nodes;
      cost += below.cost;
      isProgram |= below.isProgram;
      tensors = union(tensors, below.tensors);
      anchors = union(anchors, below.anchors);
    }
    return new Tree(nodes, cost, tensors, anchors, isProgram);
  }

  private static List<Node> union(List<Node> first, List<Node> second) {
    if (first.isEmpty() || second.isEmpty()) {
      return first.isEmpty() ? second : first;
    }
    List<Node> both = new ArrayList<>(first);
    for (Node node : second) {
      if (!first.contains(node)) {
        both.add(node);
      }
    }
    return both;
  }

  private static boolean isCheap(Tree tree) {
    return tree.anchors.isEmpty()
        && tree.nodes < MOST_NODES
        && tree.cost <= MOST_COST
        && tree.tensors.size() <= MOST_TENSORS;
  }

  /**
   * A constant operand is computed once, as it is packed. Any other is computed for each tile that
   * loads it, which pays only where storing it would widen a narrow tensor or copy an input.
   */
  private boolean isLoadProgram(Node node, Tree tree) {
    if (tree.nodes >= MOST_PROGRAM_NODES
        || tree.tensors.size() + tree.anchors.size() > MOST_PROGRAM_SOURCES) {
      return false;
    } else if (tree.isConstant()) {
      return true;
    }
    boolean joinsInput = node.op() instanceof Op.Concat && node.operand(0).op() instanceof Op.Input;
    return tree.cost <= MOST_PROGRAM_COST
        && Costs.of(node.op()) < Costs.of(new Op.Unary(UnaryOp.EXP))
        && ((recompute && joinsInput) || tree.sourceBytes() <= 0.75 * Nominal.bytes(node));
  }
}
