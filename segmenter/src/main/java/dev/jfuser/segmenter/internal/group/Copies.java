package dev.jfuser.segmenter.internal.group;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.segmenter.internal.simplify.Rebuild;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Drops dead nodes, and adds a copy wherever a value that would be inlined has to be stored. */
public final class Copies implements Rebuild.Writer {
  private final Graph graph;
  private final SegmentOptions options;
  private final Inlining inlining;
  private final Set<Node> outputs = new HashSet<>();
  private final Set<Node> forced = new HashSet<>();
  private final Map<Node, Node> copies = new HashMap<>();

  public Copies(Graph graph, SegmentOptions options) {
    this.graph = graph;
    this.options = options;
    this.inlining = new Inlining(options.fuse());
  }

  public Inlining inlining() {
    return inlining;
  }

  /** Returns whether the options forbid fusing this anchor with what reads it. */
  public boolean isForced(Node node) {
    return forced.contains(node);
  }

  @Override
  public Node write(Node node, List<Node> operands) {
    List<Node> read =
        node.op() instanceof Op.Matmul ? operands.stream().map(this::matrix).toList() : operands;
    Node written = add(node.op(), read);
    boolean cut = !operands.isEmpty() && options.cutAfter().test(node.position());
    if ((cut || inlining.isFull(written)) && !inlining.isAnchor(written)) {
      written = copy(written);
    }
    if (cut) {
      forced.add(written);
    }
    return written;
  }

  @Override
  public Node output(Node node) {
    return inlining.isAnchor(node) && outputs.add(node) ? node : copy(node);
  }

  /**
   * Axes that are permuted and then joined have no stride, so a matmul needs them copied. As a node
   * of its own, the copy can become the store of the kernel that computes them.
   */
  private Node matrix(Node operand) {
    if (operand.op() instanceof Op.Reshape && inlining.tree(operand).anchor() != null) {
      Node permuted = operand.operands().getFirst();
      if (permuted.op() instanceof Op.Permute
          && !permuted.shape().getLast().equals(operand.shape().getLast())) {
        return copies.computeIfAbsent(operand, this::copy);
      }
    }
    return operand;
  }

  private Node copy(Node node) {
    return add(new Op.Cast(node.type()), List.of(node));
  }

  private Node add(Op op, List<Node> operands) {
    Node node = graph.add(op, operands);
    inlining.add(node);
    return node;
  }
}
