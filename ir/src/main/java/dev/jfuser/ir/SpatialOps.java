package dev.jfuser.ir;

import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.spatial.Convolutions;
import dev.jfuser.ir.internal.spatial.Filter;
import dev.jfuser.ir.internal.spatial.Pools;
import dev.jfuser.ir.internal.spatial.Resampling;
import dev.jfuser.ir.internal.spatial.ResizedAxis;
import dev.jfuser.ir.internal.spatial.WindowAxis;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Convolution, pooling and resizing of {@code [batch, channels, spatial...]}, with one or more
 * spatial axes whose sizes may be named. The compiler chooses how the results lie in memory.
 *
 * <p>An array of window sizes, strides or dilations has a number for each spatial axis, or one for
 * all. So has an array of padding, unless it has two for each axis: all the starts, then all the
 * ends. F16 and bf16 are computed in f32 and rounded once. {@link Value} states their thread safety
 * and lifetime.
 */
public sealed interface SpatialOps permits Value {
  /** As {@link #conv(Value, Value, int[], int[], int[], int)}, with no dilation and one group. */
  default Value conv(Value weight, @Nullable Value bias, int stride, int padding) {
    return conv(weight, bias, new int[] {stride}, new int[] {padding}, new int[] {1}, 1);
  }

  /**
   * Slides filters of shape {@code [filters, channels / groups, taps...]} over this, padded with
   * zeros, and adds the bias of each. As in PyTorch, the filters are not flipped. Integers give
   * i32, and i64 is refused. The bias promotes the result, as in {@link NeuralOps#linear}.
   */
  default Value conv(
      Value weight,
      @Nullable Value bias,
      int[] strides,
      int[] padding,
      int[] dilations,
      int groups) {
    return self()
        .derive(
            (graph, x) -> {
              Node w = self().nodeOf(weight);
              List<WindowAxis> windows =
                  windows(Convolutions.taps(x, w), strides, padding, dilations);
              Convolutions convolutions = new Convolutions(graph, "conv");
              return finish(convolutions, convolutions.convolve(x, w, windows, groups), w, bias);
            });
  }

  /**
   * As {@link #convTranspose(Value, Value, int[], int[], int[], int[], int)}, with no output
   * padding, no dilation and one group.
   */
  default Value convTranspose(Value weight, @Nullable Value bias, int stride, int padding) {
    return convTranspose(
        weight, bias, new int[] {stride}, new int[] {padding}, new int[] {0}, new int[] {1}, 1);
  }

  /**
   * Returns the transpose of {@link #conv} with the same weight, which is here {@code [channels,
   * filters / groups, taps...]}, plus the bias. The padding is cut from the result.
   *
   * @param outputPadding how many elements to add at the end of each axis, since with a stride
   *     several sizes convolve to the same one
   */
  default Value convTranspose(
      Value weight,
      @Nullable Value bias,
      int[] strides,
      int[] padding,
      int[] outputPadding,
      int[] dilations,
      int groups) {
    return self()
        .derive(
            (graph, x) -> {
              Node w = self().nodeOf(weight);
              List<WindowAxis> windows =
                  windows(Convolutions.taps(x, w), strides, padding, dilations);
              List<Poly> lengths = new ArrayList<>();
              for (int i = 0; i < windows.size(); i++) {
                Poly length = windows.get(i).length(x.shape().get(2 + i));
                lengths.add(length.plus(entry("outputPadding", outputPadding, i, windows.size())));
              }
              Convolutions convolutions = new Convolutions(graph, "convTranspose");
              Node sums = convolutions.transpose(x, w, windows, groups, lengths);
              return finish(convolutions, sums, w, bias);
            });
  }

  /** As {@link #maxPool(int[], int[], int[])}, with the same numbers for each axis. */
  default Value maxPool(int size, int stride, int padding) {
    return maxPool(new int[] {size}, new int[] {stride}, new int[] {padding});
  }

  /** Returns the greatest element of each window. Equal ones share the gradient. */
  default Value maxPool(int[] sizes, int[] strides, int[] padding) {
    return self()
        .derive((_, x) -> pools("maxPool", sizes, strides, padding).reduce(ReduceOp.MAX, x));
  }

  /** As {@link #averagePool(int[], int[], int[])}, with the same numbers for each axis. */
  default Value averagePool(int size, int stride, int padding) {
    return averagePool(new int[] {size}, new int[] {stride}, new int[] {padding});
  }

  /** Returns the mean of each window, without its padding. To count zeros, pad this first. */
  default Value averagePool(int[] sizes, int[] strides, int[] padding) {
    return self().derive((_, x) -> pools("averagePool", sizes, strides, padding).average(x, false));
  }

  /**
   * Gives the last axes new sizes, one for each. {@link Interpolation#NEAREST} keeps the type, and
   * the others give floats.
   */
  default Value resize(Interpolation interpolation, Object... sizes) {
    List<Poly> lengths = Size.shapeOf(sizes);
    if (lengths.size() > self().rank()) {
      throw new IllegalArgumentException("resize: " + this + " has too few axes for " + lengths);
    }
    UnaryOperator<Value> resizing =
        x -> {
          for (int i = 0; i < lengths.size(); i++) {
            int axis = x.rank() - lengths.size() + i;
            x =
                resized(
                    x, ResizedAxis.of(axis, x.size(axis), new Size(lengths.get(i))), interpolation);
          }
          return x;
        };
    return interpolation == Interpolation.NEAREST
        ? self().compose(resizing)
        : self().inFloat(resizing);
  }

  private static Value resized(Value x, ResizedAxis axis, Interpolation interpolation) {
    if (axis.isUnchanged()) {
      return x;
    }
    Fusion fusion = x.fusion();
    axis.requireSource(fusion, "resize");
    Size factor = axis.wholeFactor();
    Resampling linear = new Resampling(new Filter.Tent(), false, false);
    return switch (interpolation) {
      case NEAREST ->
          factor != null
              ? Resampling.repeat(x, axis.axis(), factor)
              : Resampling.pick(x, axis.axis(), axis.starts(fusion));
      case LINEAR -> linear.interpolate(x, axis, axis.centres(fusion));
      case LINEAR_CORNERS -> linear.interpolate(x, axis, axis.corners(fusion));
      case CUBIC ->
          new Resampling(new Filter.Cubic(Filter.USUAL_SLOPE), false, false)
              .interpolate(x, axis, axis.centres(fusion));
    };
  }

  private Node finish(Convolutions convolutions, Node sums, Node weight, @Nullable Value bias) {
    Pointwise pointwise = new Pointwise(convolutions.graph());
    DataType operands = Promotion.join(self().type(), weight.type());
    DataType type = operands.isFloat() ? operands : sums.type();
    if (bias == null) {
      return pointwise.cast(sums, type);
    }
    type = Promotion.join(type, bias.type());
    Node wide = pointwise.cast(sums, Promotion.computing(type));
    return pointwise.cast(convolutions.addBias(wide, self().nodeOf(bias)), type);
  }

  private Pools pools(String name, int[] sizes, int[] strides, int[] padding) {
    int count = self().rank() - 2;
    if (count < 1) {
      throw new IllegalArgumentException(
          name + " takes [batch, channels, spatial...], not " + this);
    }
    List<Poly> taps =
        IntStream.range(0, count).mapToObj(i -> Poly.of(entry("sizes", sizes, i, count))).toList();
    return new Pools(self().fusion().graph(), name, windows(taps, strides, padding, new int[] {1}));
  }

  private static List<WindowAxis> windows(
      List<Poly> taps, int[] strides, int[] padding, int[] dilations) {
    int count = taps.size();
    int pads = padding.length == 2 * count ? 2 * count : count;
    List<WindowAxis> windows = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      Poly before = Poly.of(entry("padding", padding, i, pads));
      Poly after = Poly.of(entry("padding", padding, pads - count + i, pads));
      int stride = entry("strides", strides, i, count);
      int dilation = entry("dilations", dilations, i, count);
      windows.add(WindowAxis.of(taps.get(i), stride, dilation).padded(before, after));
    }
    return windows;
  }

  private static int entry(String name, int[] values, int index, int count) {
    if ((values.length != 1 && values.length != count) || values[index % values.length] < 0) {
      throw new IllegalArgumentException(
          "%s %s must be one number or %s, and not negative"
              .formatted(name, Arrays.toString(values), count));
    }
    return values[index % values.length];
  }

  private Value self() {
    return (Value) this;
  }
}
