package dev.jfuser.segmenter.internal.layout;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.simplify.Rebuild;
import dev.jfuser.segmenter.internal.simplify.Rewriter;
import java.util.List;

/**
 * Moves permutes past the work that follows them, as a {@link LayoutPlan} says. Each placed node is
 * written between a permute of its operands and one of its result. Those between two placed nodes
 * then cancel as any others do, and so a chain of convolutions keeps its channels last.
 */
public final class Relayout implements Rebuild.Writer {
  private final LayoutPlan plan;
  private final Rewriter rewriter;

  private Relayout(LayoutPlan plan, Rewriter rewriter) {
    this.plan = plan;
    this.rewriter = rewriter;
  }

  /** Returns whether the graph has a permute. */
  public static boolean appliesTo(Graph graph) {
    return graph.nodes().stream().anyMatch(node -> node.op() instanceof Op.Permute);
  }

  /** Fills an empty graph with one that has the same outputs. */
  public static void apply(Graph source, Graph target) {
    Rebuild.into(target, source, new Relayout(new LayoutPlan(source), new Rewriter(target)));
  }

  @Override
  public Node write(Node node, List<Node> operands) {
    Placement placement = plan.placement(node);
    if (placement == null || node.op() instanceof Op.Permute) {
      return rewriter.add(node.op(), operands);
    }
    List<Node> arranged = operands.stream().map(o -> arrange(o, placement.operands())).toList();
    Node result = rewriter.add(reordered(node.op(), placement), arranged);
    return rewriter.add(placement.result().to(AxisOrder.rowMajor(node.rank())), result);
  }

  /** A broadcast stays outermost, where kernels look for it. */
  private Node arrange(Node operand, AxisOrder order) {
    Op permute = new Op.Permute(order.axes());
    if (operand.op() instanceof Op.Expand) {
      Node repeated = rewriter.add(permute, operand.operand(0));
      return rewriter.add(new Op.Expand(order.arrange(operand.shape())), repeated);
    }
    return rewriter.add(permute, operand);
  }

  private static Op reordered(Op op, Placement placement) {
    AxisOrder order = placement.operands();
    return switch (op) {
      case Op.Elementwise _ -> op;
      case Op.Reduce o ->
          new Op.Reduce(o.op(), o.axes().stream().map(order::place).sorted().toList());
      case Op.Expand o -> new Op.Expand(order.arrange(o.shape()));
      case Op.Reshape o -> new Op.Reshape(placement.result().arrange(o.shape()));
      case Op.Slice o -> new Op.Slice(order.place(o.axis()), o.start(), o.step(), o.size());
      case Op.Pad o -> new Op.Pad(order.place(o.axis()), o.before(), o.after(), o.value());
      case Op.Window o ->
          new Op.Window(order.place(o.axis()), o.positions(), o.taps(), o.stride(), o.dilation());
      case Op.Concat o -> new Op.Concat(order.place(o.axis()));
      case Op.Gather o -> new Op.Gather(order.place(o.axis()));
      case Op.Source _,
          Op.Permute _,
          Op.Matmul _,
          Op.Scan _,
          Op.Sort _,
          Op.Scatter _,
          Op.Control _ ->
          throw new IllegalStateException(op + " is never reordered");
    };
  }
}
