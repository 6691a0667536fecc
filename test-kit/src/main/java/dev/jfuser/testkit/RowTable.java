package dev.jfuser.testkit;

import static dev.jfuser.testkit.Row.FLOATS;
import static dev.jfuser.testkit.Row.NUMBERS;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.interpreter.Dense;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/**
 * Rows of the op table whose reference is the textbook formula for one element. Every row has the
 * operands x {@code [3, 4, 19]}, y {@code [3, 19, 5]}, the vectors u {@code [19]} and v {@code
 * [4]}, and i32 indices k {@code [3, 4, 5]} from -19 to 18.
 */
abstract class RowTable {
  static final int EXACTLY = 0;

  /** Ulps of a result's scale, for sums of up to a few hundred terms. */
  static final int ROUNDED = 16;

  private static final double SCALE = 8;
  static final long[] LIKE_X = {3, 4, 19};
  static final long[] LIKE_Y = {3, 19, 5};
  static final long[] LIKE_K = {3, 4, 5};
  private static final long[][] SHAPES = {LIKE_X, LIKE_Y, {19}, {4}, LIKE_K};

  /** The operands as values of a fusion. */
  record Operands(Value x, Value y, Value u, Value v, Value k) {}

  /** One element of a result of rank 3 or less, whose missing indices are 0. */
  interface Formula {
    double at(RowData d, int a, int b, int c);
  }

  final List<Row> rows = new ArrayList<>();
  private final List<DataType> movedTypes;

  /** Takes the types of the rows that only move elements. Each type costs its own kernels. */
  RowTable(List<DataType> movedTypes) {
    this.movedTypes = movedTypes;
  }

  final void view(String name, Function<Operands, Value> op, Formula formula, long... shape) {
    add(name, movedTypes, type -> type, EXACTLY, op, formula, shape);
  }

  final void product(String name, Function<Operands, Value> op, Formula formula, long... shape) {
    add(name, NUMBERS, type -> type, ROUNDED, op, formula, shape);
  }

  final void real(String name, Function<Operands, Value> op, Formula formula, long... shape) {
    add(name, FLOATS, type -> type, ROUNDED, op, formula, shape);
  }

  final void layer(String name, Function<Operands, Value> op, Formula formula) {
    real(name, op, formula, LIKE_X);
  }

  final void add(
      String name,
      List<DataType> types,
      UnaryOperator<DataType> result,
      int ulps,
      Function<Operands, Value> op,
      Formula formula,
      long... shape) {
    int columns = shape.length > 2 ? (int) shape[2] : 1;
    int lines = shape.length > 1 ? (int) shape[1] : 1;
    rows.add(
        new Row(
            name,
            types,
            type -> {
              RowData data = data(type, new SplittableRandom(name.hashCode()));
              Bounds expected = Bounds.around(new Dense(result.apply(type), shape));
              for (int i = 0; i < expected.length(); i++) {
                double number =
                    formula.at(data, i / columns / lines, i / columns % lines, i % columns);
                Row.expect(expected, i, number, expected.type().isFloat() ? ulps : EXACTLY, SCALE);
              }
              return new Row.Case(
                  data.all(),
                  v -> op.apply(new Operands(v.get(0), v.get(1), v.get(2), v.get(3), v.get(4))),
                  expected);
            }));
  }

  private static RowData data(DataType type, SplittableRandom random) {
    List<Dense> all = new ArrayList<>();
    for (long[] shape : SHAPES) {
      boolean indices = all.size() == SHAPES.length - 1;
      try (Tensor tensor =
          indices
              ? RandomTensors.integers(random, DataType.I32, -19, 19, shape)
              : RandomTensors.values(random, type, 0, shape)) {
        all.add(Dense.of(tensor));
      }
    }
    return new RowData(all);
  }
}
