package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.spatial.Filter;
import dev.jfuser.ir.internal.spatial.Resampling;
import dev.jfuser.ir.internal.spatial.ResizedAxis;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** GridSample, and the grids that AffineGrid makes for it. Coordinates run from -1 to 1. */
final class SamplingOperators {
  /** Each further axis multiplies the elements that a sample reads. */
  private static final int MOST_TAPS = 256;

  private enum Mode {
    NEAREST,
    LINEAR,
    BILINEAR,
    CUBIC,
    BICUBIC
  }

  private enum Padding {
    ZEROS,
    BORDER,
    REFLECTION
  }

  /** One of the elements that each sample reads: its position in a plane, and how it counts. */
  private record Tap(Value position, Value weight, Value inside) {
    Tap then(Tap next, Value length) {
      return new Tap(
          position.mul(length).add(next.position),
          weight.mul(next.weight),
          inside.and(next.inside));
    }
  }

  private final @Nullable Filter filter;
  private final Padding padding;
  private final boolean alignCorners;

  private SamplingOperators(NodeCall call) {
    filter =
        switch (call.choice("mode", Mode.LINEAR)) {
          case NEAREST -> null;
          case LINEAR, BILINEAR -> new Filter.Tent();
          case CUBIC, BICUBIC -> new Filter.Cubic(Filter.USUAL_SLOPE);
        };
    padding = call.choice("padding_mode", Padding.ZEROS);
    alignCorners = call.flag("align_corners", false);
  }

  static Value gridSample(NodeCall call) {
    Value x = call.input(0);
    Value grid = Values.widen(call.input(1, OperandTypes.FLOAT));
    if (x.rank() < 3 || grid.rank() != x.rank()) {
      throw new IllegalArgumentException("the grid %s does not suit %s".formatted(grid, x));
    }
    call.requireEqual(
        grid.size(-1),
        Size.of(x.rank() - 2),
        "the grid needs a coordinate for each spatial axis of " + x);
    call.requireEqual(grid.size(0), x.size(0), "the batch sizes differ");
    Value samples =
        new SamplingOperators(call).sample(x, grid.flatten(1, -2).unsqueeze(1)).cast(x.type());
    return samples.reshape(x.size(0), x.size(1), grid.shape().subList(1, grid.rank() - 1));
  }

  /**
   * The grid is {@code [batch, 1, samples, coordinates]}, with the last axis's coordinate first.
   */
  private Value sample(Value x, Value grid) {
    List<Tap> taps = taps(grid.select(-1, -1), x.fusion().valueOf(x.size(2)));
    for (int axis = 3; axis < x.rank(); axis++) {
      Value length = x.fusion().valueOf(x.size(axis));
      List<Tap> along = taps(grid.select(-1, 1 - axis), length);
      if (taps.size() * along.size() > MOST_TAPS) {
        throw new IllegalArgumentException(
            "a sample of %s would read more than the limit of %s elements".formatted(x, MOST_TAPS));
      }
      taps = taps.stream().flatMap(tap -> along.stream().map(t -> tap.then(t, length))).toList();
    }
    Value planes = x.flatten(2, -1);
    return taps.stream().map(tap -> term(planes, tap)).reduce(Value::add).orElseThrow();
  }

  private Value term(Value planes, Tap tap) {
    Value element = planes.takeAlongAxis(2, tap.position);
    Value term = filter == null ? element : Values.widen(element).mul(tap.weight);
    return padding == Padding.ZEROS
        ? tap.inside.where(term, term.fusion().constant(term.type(), 0))
        : term;
  }

  private List<Tap> taps(Value normalised, Value length) {
    Value size = length.cast(normalised.type());
    Value at =
        alignCorners
            ? normalised.add(1).div(2).mul(size.sub(1))
            : normalised.add(1).mul(size).sub(1).div(2);
    if (filter == null) {
      return List.of(
          tap(at.round().cast(DataType.I64), at.fusion().constant(at.type(), 1), length));
    }
    Value below = at.floor();
    // Far outside, a float cannot tell neighbours apart, so the offsets are added as integers.
    Value first = below.clamp(-0x1p62, 0x1p62).cast(DataType.I64);
    List<Tap> taps = new ArrayList<>();
    for (int offset = 1 - filter.radius(); offset <= filter.radius(); offset++) {
      taps.add(tap(first.add(offset), filter.weight(at.sub(below).sub(offset).abs()), length));
    }
    return taps;
  }

  private Tap tap(Value index, Value weight, Value length) {
    Value position = index;
    if (padding == Padding.REFLECTION) {
      Value period = (alignCorners ? length.sub(1) : length).mul(2).maximum(1);
      Value phase = index.mod(period);
      position = phase.minimum(period.sub(phase).sub(alignCorners ? 0 : 1));
    }
    return new Tap(
        position.minimum(length.sub(1)).maximum(0), weight, index.ge(0).and(index.lt(length)));
  }

  static Value affineGrid(NodeCall call) {
    Value theta = call.input(0, OperandTypes.FLOAT);
    List<Size> size = call.sizes(1);
    int count = size.size() - 2;
    if (count < 2 || count > 3) {
      throw new IllegalArgumentException("size must have 4 or 5 elements, not " + size);
    }
    boolean alignCorners = call.flag("align_corners", false);
    Value rows =
        Values.widen(theta)
            .reshape(size.getFirst(), Collections.nCopies(count, 1), count, count + 1);
    Value grid = rows.select(-1, count);
    for (int column = 0; column < count; column++) {
      Size length = size.get(size.size() - 1 - column);
      Value coordinates = evenlySpaced(call.fusion(), length, alignCorners).cast(rows.type());
      grid =
          grid.add(
              rows.select(-1, column).mul(Resampling.along(coordinates, count - column, grid)));
    }
    return grid.cast(theta.type());
  }

  /** A single element lies at -1 if the corners are aligned, and otherwise at 0. */
  private static Value evenlySpaced(Fusion fusion, Size length, boolean alignCorners) {
    Value doubled = fusion.iota(length).mul(2).cast(DataType.F64);
    return alignCorners
        ? doubled.div(ResizedAxis.real(fusion, length.minus(1).max(1))).sub(1)
        : doubled.add(1).div(ResizedAxis.real(fusion, length)).sub(1);
  }
}
