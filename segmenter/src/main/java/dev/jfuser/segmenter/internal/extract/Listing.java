package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Writes a step's primitives for people, with numbers in place and tensors under their names. */
final class Listing {
  private Listing() {}

  static List<String> of(Step step) {
    List<String> lines = new ArrayList<>();
    for (Node node : step.nodes()) {
      if (number(node) == null) {
        String operands =
            node.operands().stream().map(Listing::operand).collect(Collectors.joining(", "));
        lines.add(
            node.name()
                + ": "
                + node.type()
                + node.shape()
                + " = "
                + name(node.op())
                + "("
                + operands
                + ")");
      }
    }
    return lines;
  }

  private static String operand(Node node) {
    Literal number = number(node);
    return number != null
        ? number.toString()
        : node.op() instanceof Op.Input input ? input.name() : node.name();
  }

  private static @Nullable Literal number(Node node) {
    Node source = node;
    while (source.op() instanceof Op.Expand || source.op() instanceof Op.Reshape) {
      source = source.operands().getFirst();
    }
    return source.op() instanceof Op.Scalar scalar ? scalar.value() : null;
  }

  private static String name(Op op) {
    String name =
        switch (op) {
          case Op.Unary o -> o.op().name();
          case Op.Binary o -> o.op().name();
          case Op.Reduce o -> "reduce_" + o.op() + o.axes();
          case Op.Permute o -> "permute" + o.order();
          case Op.SizeValue o -> "size[" + o.size() + "]";
          case Op.Scan _ -> "cumsum";
          case Op.Scatter _ -> "scatter_add";
          case Op.Source _, Op.Elementwise _, Op.View _, Op.Sort _, Op.Control _, Op.Matmul _ ->
              op.getClass().getSimpleName();
        };
    return name.toLowerCase(Locale.ROOT);
  }
}
