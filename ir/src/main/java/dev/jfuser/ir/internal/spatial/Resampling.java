package dev.jfuser.ir.internal.spatial;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.Indexing;
import dev.jfuser.ir.internal.graph.Node;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Reads a tensor at new coordinates along one axis. A coordinate outside it reads the nearest end.
 *
 * @param excludeOutside whether the taps that lie outside are instead left out of the weighted mean
 * @param antialias whether the filter widens as the axis shrinks, so that every element counts
 */
public record Resampling(Filter filter, boolean excludeOutside, boolean antialias) {
  /** Repeats each element. This is a view, so it reads no indices. */
  public static Value repeat(Value x, int axis, Size times) {
    List<Size> shape = new ArrayList<>(x.shape());
    shape.add(axis + 1, times);
    return x.unsqueeze(axis + 1).expand(shape).flatten(axis, axis + 1);
  }

  /** Reads the elements at a vector of coordinates that are whole numbers. */
  public static Value pick(Value x, int axis, Value coordinates) {
    Value last = x.fusion().valueOf(x.size(axis).minus(1));
    Node indices = Internals.node(coordinates.cast(DataType.I64).minimum(last).maximum(0));
    Indexing indexing = new Indexing(Internals.graph(x.fusion()));
    return Internals.value(x.fusion(), indexing.gather(Internals.node(x), axis, indices));
  }

  /** Interpolates f32 or f64 elements at a vector of f64 coordinates. */
  public Value interpolate(Value x, ResizedAxis resized, Value coordinates) {
    Fusion fusion = x.fusion();
    int axis = resized.axis();
    Size reach = Size.of(filter.radius());
    if (antialias) {
      Size widened = resized.denominator().times(reach).plus(resized.numerator()).minus(1);
      reach = widened.div(resized.numerator()).max(reach);
    }
    Value offsets = fusion.iota(reach.times(2)).sub(fusion.valueOf(reach.minus(1)));
    Value taps = coordinates.floor().unsqueeze(1).add(offsets);
    Value weights = weights(taps, coordinates.unsqueeze(1), resized).cast(x.type());
    if (!reach.equals(Size.of(filter.radius()))) {
      Value terms = pick(x, axis, taps.flatten(0, 1)).mul(along(weights.flatten(0, 1), axis, x));
      List<Size> shape = new ArrayList<>(x.shape());
      shape.set(axis, resized.to());
      shape.add(axis + 1, reach.times(2));
      return terms.reshape(shape).sum(axis + 1);
    }
    return IntStream.range(0, 2 * filter.radius())
        .mapToObj(
            tap -> pick(x, axis, taps.select(1, tap)).mul(along(weights.select(1, tap), axis, x)))
        .reduce(Value::add)
        .orElseThrow();
  }

  private Value weights(Value taps, Value coordinates, ResizedAxis resized) {
    Fusion fusion = taps.fusion();
    Value distances = taps.sub(coordinates).abs();
    if (antialias) {
      distances = distances.div(resized.unscaled(fusion.constant(DataType.F64, 1)).maximum(1));
    }
    Value weights = filter.weight(distances);
    if (excludeOutside) {
      weights = taps.ge(0).and(taps.lt(fusion.valueOf(resized.from()))).where(weights, 0);
    }
    return antialias || excludeOutside ? weights.div(weights.sum(Axes.keep(1))) : weights;
  }

  /** Lays a vector along an axis of a tensor. */
  public static Value along(Value vector, int axis, Value tensor) {
    return vector.reshape(vector.size(0), Collections.nCopies(tensor.rank() - 1 - axis, 1));
  }
}
