package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import org.jspecify.annotations.Nullable;

/** Finds the numbers in a simplified graph. */
public final class Literals {
  private Literals() {}

  /** Returns the value that all of a node's elements have, or null if it is no repeated number. */
  public static @Nullable Literal uniform(Node node) {
    Node source = node;
    while (source.op() instanceof Op.Expand || source.op() instanceof Op.Reshape) {
      source = source.operand(0);
    }
    return source.op() instanceof Op.Scalar scalar ? scalar.value() : null;
  }
}
