package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/** Axes of a reshape's operand, and the axes of its result that span the same elements. */
public record AxisGroup(List<Integer> from, List<Integer> to) {
  /** Returns the smallest groups that algebra can find, in order. None holds an axis of size 1. */
  public static List<AxisGroup> of(List<Poly> operand, List<Poly> result) {
    List<Integer> from = longAxes(operand);
    List<Integer> to = longAxes(result);
    List<AxisGroup> groups = new ArrayList<>();
    while (!from.isEmpty() || !to.isEmpty()) {
      int read = 0;
      int written = 0;
      Poly left = Poly.ONE;
      Poly right = Poly.ONE;
      do {
        if (written == to.size() || (read < from.size() && right.exactQuotient(left) != null)) {
          left = left.times(operand.get(from.get(read++)));
        } else {
          right = right.times(result.get(to.get(written++)));
        }
      } while (!left.equals(right) && (read < from.size() || written < to.size()));
      groups.add(new AxisGroup(from.subList(0, read), to.subList(0, written)));
      from = from.subList(read, from.size());
      to = to.subList(written, to.size());
    }
    return groups;
  }

  /** Returns the axes whose size is not the number 1. */
  public static List<Integer> longAxes(List<Poly> shape) {
    return IntStream.range(0, shape.size()).filter(axis -> !shape.get(axis).is(1)).boxed().toList();
  }
}
