package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.stream.Collectors;

/** Writes a step's primitives for people, with numbers in place and tensors under their names. */
public final class Listing {
  private Listing() {}

  /** Returns a line for each node, which ends in the node's label if it has one. */
  static List<String> of(List<Node> nodes) {
    Set<Node> listed = new HashSet<>(nodes);
    List<String> lines = new ArrayList<>();
    for (Node node : nodes) {
      if (node.uniformValue() == null) {
        String operands =
            node.operands().stream()
                .map(operand -> operand(operand, listed.contains(operand)))
                .collect(Collectors.joining(", "));
        String line =
            "%s: %s = %s(%s)"
                .formatted(
                    node.name(),
                    node.describe(),
                    Inlining.isCopy(node) ? "copy" : primitive(node.op()),
                    operands);
        lines.add(node.label() == null ? line : line + "  # " + node.label());
      }
    }
    return lines;
  }

  /** Returns the name of a stored tensor: the user's, and for a computed one the node's too. */
  public static String name(Node node) {
    if (node.op() instanceof Op.Input input) {
      return input.name();
    } else if (node.label() == null) {
      return node.name();
    }
    return node.op() instanceof Op.Constant
        ? node.label()
        : node.label() + " (" + node.name() + ")";
  }

  /** Returns a number that is lowest for the primitives by which people know a kernel. */
  static int prominence(Op op) {
    return switch (op) {
      case Op.Matmul _ -> 0;
      case Op.Reduce _, Op.Scan _, Op.Sort _, Op.Scatter _, Op.Source _, Op.Control _ -> 1;
      case Op.Elementwise _ -> 2;
      case Op.View _ -> 3;
    };
  }

  private static String operand(Node node, boolean listed) {
    Literal number = node.uniformValue();
    if (number != null) {
      return number.toString();
    }
    return node.op() instanceof Op.Source && !listed ? name(node) : node.name();
  }

  private static String primitive(Op op) {
    String name =
        switch (op) {
          case Op.Reduce o -> "reduce_" + o.op() + o.axes();
          case Op.Permute o -> "permute" + o.order();
          case Op.SizeValue o -> "size[" + o.size() + "]";
          case Op.Scan o -> "scan_" + o.op();
          case Op.Scatter o -> "scatter_" + o.op();
          case Op.Source _, Op.Elementwise _, Op.View _, Op.Sort _, Op.Control _, Op.Matmul _ ->
              op.title();
        };
    return name.toLowerCase(Locale.ROOT);
  }
}
