package dev.jfuser.testkit;

import static dev.jfuser.testkit.References.over;

import dev.jfuser.ir.internal.interpreter.Dense;
import java.util.List;

/** The elements of the operands of {@link RowTable}. */
record RowData(List<Dense> all) {
  double x(int a, int b, int c) {
    return all.get(0).getDouble((a * 4 + b) * 19 + c);
  }

  double y(int a, int b, int c) {
    return all.get(1).getDouble((a * 19 + b) * 5 + c);
  }

  double u(int a) {
    return all.get(2).getDouble(a);
  }

  double v(int a) {
    return all.get(3).getDouble(a);
  }

  int k(int a, int b, int c) {
    return Math.floorMod((int) all.get(4).getDouble((a * 4 + b) * 5 + c), 19);
  }

  double flat(int position) {
    return all.get(0).getDouble(position);
  }

  double[] row(int a, int b) {
    return over(19, c -> x(a, b, c)).toArray();
  }

  /** Returns the elements of x at one position of axis 1. */
  double[] channel(int b) {
    return over(57, i -> x(i / 19, b, i % 19)).toArray();
  }
}
