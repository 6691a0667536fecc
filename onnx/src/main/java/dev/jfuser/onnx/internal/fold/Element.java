package dev.jfuser.onnx.internal.fold;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Poly;
import org.jspecify.annotations.Nullable;

/** One element of a tensor, as far as it is known before a call. */
public sealed interface Element {
  /** A number. */
  record Exact(Literal value) implements Element {}

  /**
   * A function of the named sizes. A bool is 0 or 1.
   *
   * @param denominator positive, and 1 unless the type is a float
   */
  record Symbolic(Poly numerator, long denominator) implements Element {}

  /** What only the call can tell: the element of a node at a row-major position. */
  record Opaque(Node node, int position) implements Element {}

  /** Returns the whole number that a size expression stands for. */
  static Element of(DataType type, Poly size) {
    return size.isConstant() ? new Exact(Literal.of(type, size.constant())) : new Symbolic(size, 1);
  }

  /** Returns this as a size expression, or null if it is not known to be a whole number. */
  default @Nullable Poly whole() {
    Symbolic ratio = Algebra.ratio(this);
    return ratio != null && ratio.denominator() == 1 ? ratio.numerator() : null;
  }
}
