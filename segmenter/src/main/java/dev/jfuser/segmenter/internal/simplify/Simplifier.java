package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** Specialises a graph to the facts, folds numbers, merges views and shares common values. */
public final class Simplifier implements Rebuild.Writer {
  private final SizeFacts facts;
  private final Rewriter rewriter;

  private Simplifier(SizeFacts facts, Graph target) {
    this.facts = facts;
    this.rewriter = new Rewriter(target);
  }

  /**
   * Fills an empty graph with one that has the same outputs. In it an {@link Op.Expand} repeats
   * only axes whose size is the constant 1, and nothing has an {@link Op.ReadSize} as an operand.
   * It may hold dead nodes.
   */
  public static void simplify(Graph graph, SizeFacts facts, Graph target) {
    Rebuild.into(target, graph, new Simplifier(facts, target));
  }

  @Override
  public Node write(Node node, List<Node> operands) {
    Op op = OpSizes.map(node.op(), facts::resolve);
    if (op instanceof Op.Control control) {
      return control(control, node, operands);
    }
    return op instanceof Op.Expand
        ? rewriter.add(op, settle(node, operands.getFirst()))
        : rewriter.add(op, operands);
  }

  /** A body keeps some sizes as it wrote them, so values are reshaped on their way in and out. */
  private Node control(Op.Control op, Node node, List<Node> operands) {
    return switch (op) {
      case Op.ReadSize(String name) -> {
        rewriter.add(op, operands);
        yield rewriter.add(new Op.SizeValue(Poly.symbol(name)));
      }
      case Op.Result _ ->
          rewriter.add(
              new Op.Reshape(OpSizes.map(node.shape(), facts::resolve)),
              rewriter.add(op, operands));
      case Op.Nested nested -> {
        List<Node> inputs = nested.bodies().getFirst().inputs();
        int carried = nested.carried();
        List<Node> fitted = new ArrayList<>();
        for (int i = 0; i < operands.size(); i++) {
          List<Poly> shape =
              new ArrayList<>(inputs.get(inputs.size() - operands.size() + i).shape());
          for (int axis = 0; i < carried && axis < shape.size(); axis++) {
            if (nested.sizeName(i, axis) != null) {
              shape.set(axis, operands.get(i).shape().get(axis));
            }
          }
          fitted.add(rewriter.add(new Op.Reshape(List.copyOf(shape)), operands.get(i)));
        }
        yield rewriter.add(op, fitted);
      }
    };
  }

  /**
   * Gives each axis of an expansion's operand the size 1 or the result's size, as the facts say.
   */
  private Node settle(Node expansion, Node operand) {
    Node settled = operand;
    for (int axis = 0; axis < expansion.rank(); axis++) {
      Poly to = expansion.shape().get(axis);
      Poly from = expansion.operands().getFirst().shape().get(axis);
      Poly size = facts.isRepeated(from, to) ? Poly.ONE : facts.resolve(to);
      if (!size.equals(settled.shape().get(axis))) {
        settled =
            facts.isOpen(from, to)
                ? clamped(settled, axis, size)
                : rewriter.add(new Op.Slice(axis, Poly.ZERO, 1, size), settled);
      }
    }
    return settled;
  }

  /** Reads an axis at {@code min(i, size - 1)}, which is right whether it is repeated or not. */
  private Node clamped(Node operand, int axis, Poly size) {
    Node last = rewriter.add(new Op.SizeValue(operand.shape().get(axis).plus(-1)));
    Node limits =
        rewriter.add(
            new Op.Expand(List.of(size)), rewriter.add(new Op.Reshape(List.of(Poly.ONE)), last));
    Node positions =
        rewriter.add(new Op.Binary(BinaryOp.MIN), rewriter.add(new Op.Iota(size)), limits);
    List<Poly> along = Shapes.with(Collections.nCopies(operand.rank(), Poly.ONE), axis, size);
    Node indices =
        rewriter.add(
            new Op.Expand(Shapes.with(operand.shape(), axis, size)),
            rewriter.add(new Op.Reshape(along), positions));
    return rewriter.add(new Op.Gather(axis), operand, indices);
  }
}
