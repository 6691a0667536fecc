package dev.jfuser.segmenter.internal.quantize;

import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.simplify.AxisGroup;
import dev.jfuser.segmenter.internal.simplify.Rewriter;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Parameters of a tensor, which have its rank, and size 1 where they do not change. */
final class Broadcasts {
  private Broadcasts() {}

  /** Combines a tensor with a parameter, or returns it as it is if there is none. */
  static Node apply(BinaryOp op, Node tensor, @Nullable Node parameter, Rewriter rewriter) {
    return parameter == null
        ? tensor
        : rewriter.add(
            new Op.Binary(op), tensor, rewriter.add(new Op.Expand(tensor.shape()), parameter));
  }

  static boolean isConstantAlong(@Nullable Node parameter, List<Integer> axes) {
    return parameter == null || axes.stream().allMatch(axis -> parameter.shape().get(axis).is(1));
  }

  /** Turns a parameter of a view's operand into one of its result, or returns null. */
  static @Nullable Node through(Node view, Node parameter, Rewriter rewriter) {
    List<Poly> shape = parameter.shape();
    return switch ((Op.View) view.op()) {
      case Op.Permute permute -> rewriter.add(permute, parameter);
      case Op.Expand _, Op.Concat _ -> parameter;
      case Op.Reshape _ -> reshaped(view, parameter, rewriter);
      case Op.Slice o -> shape.get(o.axis()).is(1) ? parameter : rewriter.add(o, parameter);
      case Op.Pad o -> shape.get(o.axis()).is(1) ? parameter : null;
      case Op.Window o ->
          shape.get(o.axis()).is(1)
              ? rewriter.add(
                  new Op.Reshape(Shapes.splice(shape, o.axis(), o.axis(), Shapes.ones(1))),
                  parameter)
              : rewriter.add(o, parameter);
      case Op.Gather _ -> null;
    };
  }

  /** A parameter that changes along some of the axes that are joined is repeated along the rest. */
  private static Node reshaped(Node view, Node parameter, Rewriter rewriter) {
    List<Poly> whole = view.operand(0).shape();
    List<Poly> from = new ArrayList<>(parameter.shape());
    List<Poly> to = new ArrayList<>(Shapes.ones(view.rank()));
    for (AxisGroup group : AxisGroup.of(whole, view.shape())) {
      if (!isConstantAlong(parameter, group.from())) {
        group.from().forEach(axis -> from.set(axis, whole.get(axis)));
        group.to().forEach(axis -> to.set(axis, view.shape().get(axis)));
      }
    }
    Node repeated = rewriter.add(new Op.Expand(List.copyOf(from)), parameter);
    return rewriter.add(new Op.Reshape(List.copyOf(to)), repeated);
  }
}
