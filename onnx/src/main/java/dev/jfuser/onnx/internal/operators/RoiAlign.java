package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.ControlFlow;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.spatial.Resampling;
import java.util.ArrayList;
import java.util.List;

/**
 * Pools bilinear samples from each bin of each region. The work has the axes {@code [regions, bin
 * rows, sample rows, bin columns, sample columns, channels]}.
 */
final class RoiAlign {
  private enum Mode {
    AVG,
    MAX
  }

  private enum Transformation {
    HALF_PIXEL,
    OUTPUT_HALF_PIXEL
  }

  /**
   * The samples along one axis of the image.
   *
   * @param count how many each bin of a region has
   * @param taken which they are, since every region has room for as many as the largest needs
   * @param inside which lie near enough to the image not to be 0
   * @param below the element before each
   * @param fraction how far each lies towards the element after it
   */
  private record Samples(
      Value count, Value taken, Value inside, Value below, Value above, Value fraction) {
    Value index(int side) {
      return side == 0 ? below : above;
    }

    Value weight(int side) {
      return side == 0 ? fraction.rsub(1) : fraction;
    }
  }

  private final NodeCall call;
  private final Value x;
  private final Value regions;
  private final boolean halfPixel;

  private RoiAlign(NodeCall call) {
    this.call = call;
    x = Values.widen(BlockOperators.image(call));
    halfPixel =
        call.since(16)
            && call.choice("coordinate_transformation_mode", Transformation.HALF_PIXEL)
                == Transformation.HALF_PIXEL;
    Value given = call.inputLike(1, call.input(0, OperandTypes.FLOAT));
    regions =
        Values.widen(given.reshape(given.size(0), 4))
            .mul(call.real("spatial_scale", 1))
            .sub(halfPixel ? 0.5 : 0);
  }

  static Value of(NodeCall call) {
    return new RoiAlign(call).pool().permute(0, 3, 1, 2).cast(call.input(0).type());
  }

  private Value pool() {
    Fusion fusion = call.fusion();
    Samples rows = samples(2, call.integer("output_height", 1));
    Samples columns = samples(3, call.integer("output_width", 1));
    Value images = perRegion(call.input(2, OperandTypes.INTEGER).cast(DataType.I64));
    // A negative index would count from the end, so it is sent out of range.
    Value top =
        images.lt(0).where(fusion.valueOf(x.size(0)), images).mul(fusion.valueOf(x.size(2)));
    Value pixels = x.permute(0, 2, 3, 1).flatten(0, 2);
    List<Value> corners = new ArrayList<>();
    for (int corner = 0; corner < 4; corner++) {
      Value start = top.add(rows.index(corner / 2)).mul(fusion.valueOf(x.size(3)));
      Value pixel = pixels.gather(0, start.add(columns.index(corner % 2)).squeeze(-1));
      corners.add(pixel.mul(rows.weight(corner / 2).mul(columns.weight(corner % 2))));
    }
    Value inside = rows.inside.and(columns.inside);
    Value taken = rows.taken.and(columns.taken);
    Value count = rows.count.mul(columns.count).squeeze(2, 4);
    return switch (call.choice("mode", Mode.AVG)) {
      case AVG -> {
        Value sample = corners.stream().reduce(Value::add).orElseThrow();
        yield inside.and(taken).where(sample, 0).sum(2, 4).div(count.maximum(1));
      }
      case MAX -> {
        Value sample = inside.where(corners.stream().reduce(Value::maximum).orElseThrow(), 0);
        yield count.gt(0).where(taken.where(sample, Double.NEGATIVE_INFINITY).max(2, 4), 0);
      }
    };
  }

  private Samples samples(int axis, long bins) {
    Fusion fusion = call.fusion();
    long ratio = call.integer("sampling_ratio", 0);
    if (bins < 1 || ratio < 0) {
      throw new IllegalArgumentException(
          "it cannot take %s samples from each of %s bins".formatted(ratio, bins));
    }
    Value start = perRegion(regions.select(1, 3 - axis));
    Value extent = perRegion(regions.select(1, 5 - axis)).sub(start);
    Value bin = (halfPixel ? extent : extent.maximum(1)).div(bins);
    Value count = ratio > 0 ? fusion.full(x.type(), ratio, bin.shape()) : bin.ceil().relu();
    Size most = ratio > 0 ? Size.of(ratio) : greatest(count);

    int first = 2 * axis - 3;
    Value binNumbers = Resampling.along(fusion.iota(bins), first, bin).cast(x.type());
    Value numbers = Resampling.along(fusion.iota(most), first + 1, bin).cast(x.type());
    Value at = start.add(binNumbers.mul(bin)).add(numbers.add(0.5).mul(bin).div(count));
    Value length = fusion.valueOf(x.size(axis));
    Value clamped = at.minimum(length.sub(1)).relu();
    Value below = clamped.cast(DataType.I64);
    return new Samples(
        count,
        numbers.lt(count),
        at.ge(-1).and(at.le(length)),
        below,
        below.add(1).minimum(length.sub(1)),
        clamped.sub(below));
  }

  /** Reads back how many samples the largest region needs. With no regions that is 0. */
  private Size greatest(Value counts) {
    Node most = Internals.node(counts.max().relu().cast(DataType.I64));
    return Internals.size(ControlFlow.readSize(call.scope().graph(), most, "samples"));
  }

  private Value perRegion(Value vector) {
    return vector.reshape(regions.size(0), 1, 1, 1, 1, 1);
  }
}
