package dev.jfuser.testkit;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Interpolation;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.interpreter.Dense;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Function;
import java.util.function.IntToDoubleFunction;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;

/**
 * The rows of the op table for convolution, pooling and resizing. Each reference visits the pairs
 * of a position and a tap, or gives the textbook formula for one element.
 */
final class SpatialRows {
  private static final long[] IMAGE = {2, 4, 7, 9};
  private static final int ULPS = 16;
  private static final double SCALE = 16;

  /** A window's numbers for each of two axes, with the padding at the starts and then the ends. */
  private record Geometry(int[] taps, int[] strides, int[] padding, int[] dilations) {
    int positions(int axis, long length) {
      return (int) (length + padding[axis] + padding[axis + 2] - extent(axis)) / strides[axis] + 1;
    }

    int length(int axis, long positions) {
      return (int) (positions - 1) * strides[axis]
          + extent(axis)
          - padding[axis]
          - padding[axis + 2];
    }

    int read(int axis, int position, int tap) {
      return position * strides[axis] + tap * dilations[axis] - padding[axis];
    }

    private int extent(int axis) {
      return (taps[axis] - 1) * dilations[axis] + 1;
    }
  }

  /** One element of a result, given the operands. */
  private interface Formula {
    double at(List<Dense> operands, int[] index);
  }

  private final List<Row> rows = new ArrayList<>();

  private SpatialRows() {}

  static List<Row> all() {
    Geometry uneven = new Geometry(of(3, 2), of(2, 1), of(1, 0, 2, 1), of(1, 2));
    Geometry even = new Geometry(of(4, 2), of(2, 2), of(1, 0, 1, 0), of(1, 1));
    Geometry overlapping = new Geometry(of(3, 2), of(2, 1), of(1, 0, 2, 1), of(1, 1));
    SpatialRows table = new SpatialRows();
    table.conv("conv", uneven, 1, 5);
    table.conv("conv in groups", uneven, 2, 6);
    table.conv("depthwise conv", uneven, 4, 8);
    table.convTranspose("convTranspose", even, 1, 3);
    table.convTranspose("convTranspose with uneven phases", uneven, 2, 6);
    table.pools(overlapping);
    for (Interpolation interpolation : Interpolation.values()) {
      table.resize(interpolation, 14, 4);
    }
    return table.rows;
  }

  private void conv(String name, Geometry g, int groups, int filters) {
    int channels = (int) IMAGE[1] / groups;
    add(
        name,
        Row.FLOATS,
        List.of(IMAGE, new long[] {filters, channels, g.taps[0], g.taps[1]}, new long[] {filters}),
        v -> v.get(0).conv(v.get(1), v.get(2), g.strides, g.padding, g.dilations, groups),
        new long[] {IMAGE[0], filters, g.positions(0, IMAGE[2]), g.positions(1, IMAGE[3])},
        (d, at) -> {
          double sum = d.get(2).getDouble(at[1]);
          for (int[] t : indices(channels, g.taps[0], g.taps[1])) {
            int channel = at[1] / (filters / groups) * channels + t[0];
            int[] source = of(at[0], channel, g.read(0, at[2], t[1]), g.read(1, at[3], t[2]));
            sum += get(d.get(0), 0, source) * get(d.get(1), 0, at[1], t[0], t[1], t[2]);
          }
          return sum;
        });
  }

  private void convTranspose(String name, Geometry g, int groups, int filters) {
    int channels = (int) IMAGE[1] / groups;
    int perGroup = filters / groups;
    add(
        name,
        Row.FLOATS,
        List.of(IMAGE, new long[] {IMAGE[1], perGroup, g.taps[0], g.taps[1]}),
        v ->
            v.get(0)
                .convTranspose(v.get(1), null, g.strides, g.padding, of(1, 0), g.dilations, groups),
        new long[] {IMAGE[0], filters, g.length(0, IMAGE[2]) + 1, g.length(1, IMAGE[3])},
        (d, at) -> {
          double sum = 0;
          for (int[] down : indices(IMAGE[2], g.taps[0])) {
            if (g.read(0, down[0], down[1]) != at[2]) {
              continue;
            }
            for (int[] t : indices(IMAGE[3], g.taps[1], channels)) {
              int channel = at[1] / perGroup * channels + t[2];
              if (g.read(1, t[0], t[1]) == at[3]) {
                sum +=
                    get(d.get(0), 0, at[0], channel, down[0], t[0])
                        * get(d.get(1), 0, channel, at[1] % perGroup, down[1], t[1]);
              }
            }
          }
          return sum;
        });
  }

  private void pools(Geometry g) {
    long[] shape = {IMAGE[0], IMAGE[1], g.positions(0, IMAGE[2]), g.positions(1, IMAGE[3])};
    add(
        "maxPool",
        Row.NUMBERS.stream().filter(type -> type != DataType.I64).toList(),
        List.of(IMAGE),
        v -> v.getFirst().maxPool(g.taps, g.strides, g.padding),
        shape,
        (d, at) -> window(d.getFirst(), g, at).max().orElseThrow());
    add(
        "averagePool",
        Row.FLOATS,
        List.of(IMAGE),
        v -> v.getFirst().averagePool(g.taps, g.strides, g.padding),
        shape,
        (d, at) -> window(d.getFirst(), g, at).average().orElseThrow());
  }

  private static DoubleStream window(Dense x, Geometry g, int[] at) {
    return indices(g.taps[0], g.taps[1]).stream()
        .mapToDouble(
            t -> get(x, Double.NaN, at[0], at[1], g.read(0, at[2], t[0]), g.read(1, at[3], t[1])))
        .filter(element -> !Double.isNaN(element));
  }

  private void resize(Interpolation interpolation, int height, int width) {
    add(
        "resize " + interpolation,
        Row.FLOATS,
        List.of(IMAGE),
        v -> v.getFirst().resize(interpolation, height, width),
        new long[] {IMAGE[0], IMAGE[1], height, width},
        (d, at) ->
            sample(
                interpolation,
                at[2],
                (int) IMAGE[2],
                height,
                y ->
                    sample(
                        interpolation,
                        at[3],
                        (int) IMAGE[3],
                        width,
                        x -> get(d.getFirst(), 0, at[0], at[1], y, x))));
  }

  private static double sample(
      Interpolation interpolation, int position, int from, int to, IntToDoubleFunction line) {
    double at =
        interpolation == Interpolation.LINEAR_CORNERS
            ? position * (from - 1.0) / (to - 1)
            : (position + 0.5) * from / to - 0.5;
    int below = (int) Math.floor(at);
    double t = at - below;
    double[] p =
        IntStream.rangeClosed(below - 1, below + 2)
            .mapToDouble(i -> line.applyAsDouble(Math.clamp(i, 0, from - 1)))
            .toArray();
    return switch (interpolation) {
      case NEAREST -> line.applyAsDouble(position * from / to);
      case LINEAR, LINEAR_CORNERS -> p[1] + t * (p[2] - p[1]);
      // The Hermite spline whose slope at a point is 3/4 of the rise between its neighbours.
      case CUBIC ->
          p[1]
              + t * t * (3 - 2 * t) * (p[2] - p[1])
              + 0.75 * t * (1 - t) * ((1 - t) * (p[2] - p[0]) - t * (p[3] - p[1]));
    };
  }

  private void add(
      String name,
      List<DataType> types,
      List<long[]> operands,
      Function<List<Value>, Value> op,
      long[] shape,
      Formula formula) {
    rows.add(
        new Row(
            name,
            types,
            type -> {
              SplittableRandom random = new SplittableRandom(name.hashCode());
              List<Dense> data = operands.stream().map(each -> values(random, type, each)).toList();
              Bounds expected = Bounds.around(new Dense(type, shape));
              int i = 0;
              for (int[] index : indices(shape)) {
                Row.expect(
                    expected, i++, formula.at(data, index), type.isFloat() ? ULPS : 0, SCALE);
              }
              return new Row.Case(data, op, expected);
            }));
  }

  private static Dense values(SplittableRandom random, DataType type, long[] shape) {
    try (Tensor tensor = RandomTensors.values(random, type, 0, shape)) {
      return Dense.of(tensor);
    }
  }

  private static double get(Dense x, double outside, int... index) {
    long[] shape = x.shape();
    long position = 0;
    for (int axis = 0; axis < index.length; axis++) {
      if (index[axis] < 0 || index[axis] >= shape[axis]) {
        return outside;
      }
      position = position * shape[axis] + index[axis];
    }
    return x.getDouble((int) position);
  }

  /** Returns every index of a shape, in row-major order. */
  private static List<int[]> indices(long... shape) {
    List<int[]> all = new ArrayList<>();
    for (long i = 0; i < Arrays.stream(shape).reduce(1, Math::multiplyExact); i++) {
      int[] index = new int[shape.length];
      long rest = i;
      for (int axis = shape.length - 1; axis >= 0; axis--) {
        index[axis] = (int) (rest % shape[axis]);
        rest /= shape[axis];
      }
      all.add(index);
    }
    return all;
  }

  private static int[] of(int... numbers) {
    return numbers;
  }
}
