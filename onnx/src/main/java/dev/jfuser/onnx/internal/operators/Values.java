package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;

/** What several operators need to do with values, axes and sizes. */
final class Values {
  private Values() {}

  /** Returns an axis counted from the front, where a negative one counts from the back. */
  static int axis(long axis, int rank) {
    if (axis < -rank || axis >= rank) {
      throw new IllegalArgumentException("axis " + axis + " is out of range for rank " + rank);
    }
    return (int) (axis < 0 ? axis + rank : axis);
  }

  /** Returns distinct axes counted from the front, in the order given. */
  static int[] axes(List<Long> axes, int rank) {
    int[] resolved = axes.stream().mapToInt(axis -> axis(axis, rank)).distinct().toArray();
    if (resolved.length != axes.size()) {
      throw new IllegalArgumentException("axes " + axes + " name one axis twice");
    }
    return resolved;
  }

  static int[] range(int from, int to) {
    return IntStream.range(from, to).toArray();
  }

  static Size product(List<Size> sizes) {
    return Internals.size(Limits.elements(sizes.stream().map(Internals::poly).toList()));
  }

  /** Returns 1 where the size is positive, and otherwise 0. */
  static Size isPositive(Size size) {
    return size.max(0).min(1);
  }

  /** Returns f16 and bf16 as f32, and any other value as it is. */
  static Value widen(Value x) {
    return x.type().isFloat() ? x.cast(Promotion.computing(x.type())) : x;
  }

  /** Computes in f32 or f64, and converts once to the operand's type. */
  static Value inFloat(Value x, UnaryOperator<Value> function) {
    return function.apply(x.type().isFloat() ? widen(x) : x.cast(DataType.F64)).cast(x.type());
  }

  /** Returns a value of rank 2, whose rows span the axes before the given one. */
  static Value matrix(Value x, int axis) {
    return x.reshape(
        product(x.shape().subList(0, axis)), product(x.shape().subList(axis, x.rank())));
  }

  /**
   * A table of positions that is sliced to a length {@code n} has {@code min(n, rows)} rows. It
   * broadcasts against {@code n} only if there are enough, so say that, and keep the shape simple.
   */
  static Value unclamped(NodeCall call, Value value, List<Size> other) {

    Value result = value;
    for (int axis = -1; axis >= -Math.min(value.rank(), other.size()); axis--) {
      Size length = other.get(other.size() + axis);
      if (Internals.poly(value.size(axis)).asAtom() instanceof Atom.Call clamp
          && clamp.kind() == Atom.Kind.MIN) {
        Poly rows = clamp.left().isConstant() ? clamp.left() : clamp.right();
        if (rows.isConstant()
            && call.mayAssume(length)
            && rows.constant() > 1
            && value.size(axis).equals(length.min(rows.constant()))) {
          call.requireAtMost(length, Internals.size(rows), "a table is too short");
          result = result.narrow(axis, 0, length);
        }
      }
    }
    return result;
  }

  static Number number(Literal literal) {
    return literal.type().isFloat() ? (Number) literal.asDouble() : (Number) literal.bits();
  }

  /** Returns a value with one axis moved to another place, and the rest in their order. */
  static Value moveAxis(Value x, int from, int to) {
    List<Integer> order = new ArrayList<>(IntStream.range(0, x.rank()).boxed().toList());
    order.add(to, order.remove(/* index */ from));
    return x.permute(order.stream().mapToInt(Integer::intValue).toArray());
  }

  /** Returns sizes as an i64 vector. */
  static Value vector(Fusion fusion, List<Size> sizes) {
    List<Value> parts = new ArrayList<>();
    for (Size size : sizes) {
      parts.add(fusion.valueOf(size).reshape(1));
    }
    return parts.isEmpty() ? fusion.iota(0) : Reshaping.concat(parts, 0);
  }

  /** Lays a vector along one axis of a tensor of the rank. */
  static Value along(Value vector, int axis, int rank) {
    return vector.reshape(
        Collections.nCopies(axis, 1),
        product(vector.shape()),
        Collections.nCopies(rank - 1 - axis, 1));
  }

  /** Returns elements {@code start + i * step} of an axis, which must all exist. */
  static Value take(Value x, int axis, Size start, long step, Size count) {
    Reshaper views = new Reshaper(Internals.graph(x.fusion()));
    return Internals.value(
        x.fusion(),
        views.take(Internals.node(x), axis, Internals.poly(start), step, Internals.poly(count)));
  }

  /** Gives a value a shape that must equal its own in each call, but may be written otherwise. */
  static Value conform(Value x, List<Size> shape, String subject) {
    Reshaper views = new Reshaper(Internals.graph(x.fusion()));
    return Internals.value(
        x.fusion(),
        views.conform(Internals.node(x), shape.stream().map(Internals::poly).toList(), subject));
  }
}
