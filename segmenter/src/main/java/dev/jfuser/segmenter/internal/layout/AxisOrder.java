package dev.jfuser.segmenter.internal.layout;

import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.simplify.AxisGroup;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;

/** A tensor's axes as they lie in memory, outermost first. */
record AxisOrder(List<Integer> axes) {
  static AxisOrder rowMajor(int rank) {
    return new AxisOrder(IntStream.range(0, rank).boxed().toList());
  }

  /** Returns where an axis lies. */
  int place(int axis) {
    return axes.indexOf(axis);
  }

  /** Returns the sizes in this order. */
  List<Poly> arrange(List<Poly> shape) {
    return axes.stream().map(shape::get).toList();
  }

  /** Returns the permute that takes a tensor from this order to another. */
  Op.Permute to(AxisOrder other) {
    return new Op.Permute(other.axes.stream().map(this::place).toList());
  }

  /** Returns whether neighbours in memory are other than neighbours along the last long axis. */
  boolean isTransposed(List<Poly> shape) {
    int innermost = -1;
    int last = -1;
    for (int axis : axes) {
      if (!shape.get(axis).is(1)) {
        innermost = axis;
        last = Math.max(last, axis);
      }
    }
    return innermost != last;
  }

  /** Returns the order of a permute's result, which shares its operand's memory. */
  AxisOrder permuted(Op.Permute permute) {
    return new AxisOrder(axes.stream().map(permute.order()::indexOf).toList());
  }

  /** Returns the order once an axis has become two. */
  AxisOrder split(int axis) {
    List<Integer> result = new ArrayList<>();
    axes.forEach(other -> result.add(other > axis ? other + 1 : other));
    result.add(place(axis) + 1, axis + 1);
    return new AxisOrder(List.copyOf(result));
  }

  /**
   * Returns the orders in which a reshape can work. Axes that it joins must lie together, so they
   * follow the first of them.
   */
  Placement reshaped(List<Poly> from, List<Poly> to) {
    List<AxisGroup> groups = new ArrayList<>(AxisGroup.of(from, to));
    groups.sort(
        Comparator.comparingInt(
            group -> group.from().isEmpty() ? 0 : place(group.from().getFirst())));
    return new Placement(joined(groups, AxisGroup::from, from), joined(groups, AxisGroup::to, to));
  }

  private static AxisOrder joined(
      List<AxisGroup> groups, Function<AxisGroup, List<Integer>> side, List<Poly> shape) {
    return new AxisOrder(groups.stream().map(side).flatMap(List::stream).toList()).settled(shape);
  }

  /**
   * Gives the axes of size 1 their places, which matter once they are padded or repeated. Leading
   * ones stay first, trailing ones follow the axis before them, and the rest precede the next.
   */
  AxisOrder settled(List<Poly> shape) {
    List<Integer> longAxes = AxisGroup.longAxes(shape);
    if (longAxes.isEmpty()) {
      return rowMajor(shape.size());
    }
    List<Integer> result = new ArrayList<>(axes);
    result.retainAll(longAxes);
    for (int axis = longAxes.getLast() + 1; axis < shape.size(); axis++) {
      result.add(result.indexOf(axis - 1) + 1, axis);
    }
    for (int axis = longAxes.getLast() - 1; axis >= 0; axis--) {
      if (shape.get(axis).is(1)) {
        result.add(axis < longAxes.getFirst() ? 0 : result.indexOf(axis + 1), axis);
      }
    }
    return new AxisOrder(List.copyOf(result));
  }
}
