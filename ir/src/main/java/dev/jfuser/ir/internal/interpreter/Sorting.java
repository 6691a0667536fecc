package dev.jfuser.ir.internal.interpreter;

import dev.jfuser.ir.internal.graph.Op;
import java.util.Arrays;
import java.util.Comparator;

/** The sort primitive. */
final class Sorting {
  private Sorting() {}

  /** Fills a result that is not empty. */
  static void sort(Op.Sort op, Dense source, Dense result) {
    int size = source.size(op.axis());
    int count = result.size(op.axis());
    int inner = source.inner(op.axis());
    for (int line = 0; line < result.length() / count; line++) {
      int start = line / inner * size * inner + line % inner;
      // Adding 0.0 turns -0 into 0, and Double.compare puts NaN last.
      Comparator<Integer> ascending =
          source.type().isFloat()
              ? Comparator.comparingDouble(i -> source.getDouble(start + i * inner) + 0.0)
              : Comparator.comparingLong(i -> source.bits()[start + i * inner]);
      Integer[] order = new Integer[size];
      Arrays.setAll(order, i -> i);
      Arrays.sort(order, op.descending() ? ascending.reversed() : ascending);
      for (int i = 0; i < count; i++) {
        result.bits()[(line / inner * count + i) * inner + line % inner] = order[i];
      }
    }
  }
}
