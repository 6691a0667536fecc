package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Tells which nodes are never stored, but computed again by each kernel that reads them: views,
 * widening casts, and a little cheap arithmetic on the graph's own inputs. Every other node is an
 * {@link Anchor}. Nodes are shown to it in order.
 */
public final class Inlining {
  /** Reading two tensors again costs no more than storing their result and reading that. */
  private static final int MOST_TENSORS = 2;

  private static final int MOST_COST = 8;
  private static final int MOST_NODES = 32;

  /**
   * An inlined expression, counted as a tree.
   *
   * @param tensors the inputs and constants that it reads
   * @param anchor the one anchor that it reads, through a chain of single operands, or null
   */
  public record Tree(int nodes, int cost, List<Node> tensors, @Nullable Node anchor) {}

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
  static boolean isIndexing(Node node) {
    return node.op() instanceof Op.View
        && !(node.op() instanceof Op.Gather)
        && !(node.op() instanceof Op.Concat);
  }

  /** Classifies the graph's next node. */
  public void add(Node node) {
    Tree tree = inlined(node);
    trees.add(tree != null ? tree : new Tree(0, 0, List.of(), node));
  }

  public Tree tree(Node node) {
    return trees.get(node.position());
  }

  public boolean isAnchor(Node node) {
    return node.equals(tree(node).anchor);
  }

  /** Returns whether one more view would make the expression too deep to inline. */
  public boolean isFull(Node node) {
    return tree(node).nodes >= MOST_NODES;
  }

  private @Nullable Tree inlined(Node node) {
    Op op = node.op();
    if (op instanceof Op.Source) {
      boolean stored = op instanceof Op.Input || op instanceof Op.Constant;
      return op instanceof Op.Random
          ? null
          : new Tree(1, 0, stored ? List.of(node) : List.of(), null);
    }
    Node first = node.operands().getFirst();
    boolean widens =
        recompute && op instanceof Op.Cast && node.type().bytes() > first.type().bytes();
    if (isIndexing(node) || widens) {
      Tree below = tree(first);
      return new Tree(below.nodes + 1, below.cost + Costs.of(op), below.tensors, below.anchor);
    }
    return recompute && op instanceof Op.Elementwise && !isCopy(node) ? arithmetic(node) : null;
  }

  private @Nullable Tree arithmetic(Node node) {
    int nodes = 1;
    int cost = Costs.of(node.op());
    Set<Node> tensors = new LinkedHashSet<>();
    for (Node operand : node.operands()) {
      Tree below = tree(operand);
      if (below.anchor != null) {
        return null;
      }
      nodes += below.nodes;
      cost += below.cost;
      tensors.addAll(below.tensors);
    }
    return nodes < MOST_NODES && cost <= MOST_COST && tensors.size() <= MOST_TENSORS
        ? new Tree(nodes, cost, List.copyOf(tensors), null)
        : null;
  }
}
