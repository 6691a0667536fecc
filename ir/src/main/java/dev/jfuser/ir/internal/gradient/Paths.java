package dev.jfuser.ir.internal.gradient;

import static java.util.Objects.requireNonNullElse;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** Tells whether the paths from a variable to a result can carry a gradient. */
final class Paths {
  private Paths() {}

  static boolean passesGradient(Node node) {
    return carriesFloats(node) && !isDetached(node);
  }

  private static boolean carriesFloats(Node node) {
    return node.type().isFloat() || node.op() instanceof Op.Nested;
  }

  private static boolean isDetached(Node node) {
    return node.op() instanceof Op.Cast && node.type() == node.operand(0).type();
  }

  /**
   * Throws unless each variable has a gradient. It has one, which is 0, if no result depends on it
   * or the dependence was detached on purpose. It has none if every path turns into integers.
   */
  static void check(List<Node> nodes, List<Node> results, List<Node> variables) {
    for (Node node : Stream.concat(results.stream(), variables.stream()).toList()) {
      if (!node.type().isFloat()) {
        throw new IllegalArgumentException(
            "no gradient exists for " + describe(node) + ": only floats have one");
      }
    }
    Set<Node> smooth = new HashSet<>(results);
    Map<Node, Node> blocked = new HashMap<>();
    for (Node node : nodes.reversed()) {
      Node barrier = blocked.get(node);
      if (isDetached(node)) {
        continue;
      }
      for (Node operand : node.operands()) {
        if (smooth.contains(node) && carriesFloats(operand) && !(node.op() instanceof Op.BitCast)) {
          smooth.add(operand);
        } else if (barrier != null || smooth.contains(node)) {
          blocked.put(operand, barrier == null || !carriesFloats(node) ? node : barrier);
        }
      }
    }
    for (Node variable : variables) {
      Node barrier = blocked.get(variable);
      if (barrier != null && !smooth.contains(variable)) {
        throw new IllegalArgumentException(
            "no gradient exists for "
                + describe(variable)
                + ": it reaches the result only through "
                + describe(barrier));
      }
    }
  }

  static String describe(Node node) {
    Op op = node.op();
    if (op instanceof Op.Input input) {
      return "input '" + input.name() + "', which is " + node.describe();
    }

    return "'"
        + op.title()
        + "' ("
        + requireNonNullElse(node.label(), node.name())
        + (op instanceof Op.Nested ? ")" : "), which gives " + node.describe());
  }
}
