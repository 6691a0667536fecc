package dev.jfuser.testkit;

import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Dense;
import java.util.Arrays;
import java.util.stream.IntStream;

/** Bounds for a sort. A position is certain unless its element's interval meets another's. */
final class SortBounds {
  private SortBounds() {}

  static Bounds of(Op.Sort op, Bounds keys, Dense value) {
    if (keys.isExact()) {
      return Bounds.exactly(value);
    }
    long[] shape = keys.value().shape();
    int size = (int) shape[op.axis()];
    int count = (int) value.shape()[op.axis()];
    int inner = (int) Arrays.stream(shape).skip(op.axis() + 1L).reduce(1, (a, b) -> a * b);
    Bounds result = Bounds.around(value);
    for (int i = 0; i < value.length(); i++) {
      int start = i / inner / count * size * inner + i % inner;
      int own = start + (int) value.get(i).bits() * inner;
      if (IntStream.range(0, size).allMatch(k -> keepOrder(keys, own, start + k * inner))) {
        result.setExact(i);
      } else {
        result.setUnbounded(i);
      }
    }
    return result;
  }

  private static boolean keepOrder(Bounds keys, int a, int b) {
    return a == b
        || (keys.isExact(a) && keys.isExact(b))
        || keys.high().getDouble(a) < keys.low().getDouble(b)
        || keys.high().getDouble(b) < keys.low().getDouble(a);
  }
}
