package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.spatial.Filter;
import dev.jfuser.ir.internal.spatial.Resampling;
import dev.jfuser.ir.internal.spatial.ResizedAxis;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Resize and Upsample, which resample one axis after another. */
final class ResizeOperators {
  /** No size times the terms of a scale may overflow. */
  private static final long LARGEST_TERM = 1L << 30;

  private enum Mode {
    NEAREST,
    LINEAR,
    BILINEAR,
    CUBIC
  }

  private enum Transformation {
    HALF_PIXEL,
    HALF_PIXEL_SYMMETRIC,
    PYTORCH_HALF_PIXEL,
    ALIGN_CORNERS,
    ASYMMETRIC,
    TF_HALF_PIXEL_FOR_NN,
    TF_CROP_AND_RESIZE
  }

  private enum Rounding {
    ROUND_PREFER_FLOOR,
    ROUND_PREFER_CEIL,
    FLOOR,
    CEIL
  }

  private enum AspectRatio {
    STRETCH,
    NOT_LARGER,
    NOT_SMALLER
  }

  private final NodeCall call;
  private final Transformation transformation;
  private final @Nullable Rounding statedRounding;
  private final @Nullable Resampling resampling;
  private final double extrapolation;

  /** Before opset 11 the mode is the only attribute. */
  private ResizeOperators(NodeCall call, boolean modeAlone) {
    this.call = call;
    transformation =
        modeAlone
            ? Transformation.ASYMMETRIC
            : call.choice("coordinate_transformation_mode", Transformation.HALF_PIXEL);
    statedRounding = modeAlone ? null : call.choice("nearest_mode", Rounding.ROUND_PREFER_FLOOR);
    extrapolation = modeAlone ? 0 : call.real("extrapolation_value", 0);
    double slope = modeAlone ? 0 : call.real("cubic_coeff_a", (float) Filter.USUAL_SLOPE);
    boolean exclude = !modeAlone && call.flag("exclude_outside", false);
    boolean antialias = !modeAlone && call.since(18) && call.flag("antialias", false);
    resampling =
        switch (call.choice("mode", Mode.NEAREST)) {
          case NEAREST -> null;
          case LINEAR, BILINEAR -> new Resampling(new Filter.Tent(), exclude, antialias);
          case CUBIC -> new Resampling(new Filter.Cubic(slope), exclude, antialias);
        };
  }

  static Value upsample(NodeCall call) {
    Value x = call.input(0);
    List<Double> scales =
        call.since(9)
            ? call.doubles(1)
            : NodeCall.needed(call.reals("scales"), "scales").stream()
                .map(Float::doubleValue)
                .toList();
    return new ResizeOperators(call, true).apply(x, byScales(x, Values.range(0, x.rank()), scales));
  }

  static Value resize(NodeCall call) {
    if (!call.since(11)) {
      return upsample(call);
    }
    Value x = call.input(0);
    List<Long> named = call.since(18) ? call.integers("axes") : null;
    int[] axes = named == null ? Values.range(0, x.rank()) : Values.axes(named, x.rank());
    AspectRatio policy =
        call.since(18)
            ? call.choice("keep_aspect_ratio_policy", AspectRatio.STRETCH)
            : AspectRatio.STRETCH;
    boolean hasScales = call.unlessEmpty(2) != null;
    if (hasScales == (call.unlessEmpty(3) != null)) {
      throw new IllegalArgumentException("it takes either scales or sizes");
    }
    List<ResizedAxis> resized =
        hasScales ? byScales(x, axes, call.doubles(2)) : bySizes(x, axes, call.sizes(3), policy);
    return new ResizeOperators(call, false).apply(x, resized);
  }

  private static List<ResizedAxis> byScales(Value x, int[] axes, List<Double> scales) {
    checkCount(x, axes, scales);
    return IntStream.range(0, axes.length)
        .mapToObj(i -> scaled(axes[i], x.size(axes[i]), scales.get(i)))
        .toList();
  }

  /**
   * Takes the scale as the first convergent of its continued fraction that rounds to the same f32.
   * So 0.7 is 7/10, as whoever wrote it meant, and not the f32 just below, which makes 6 of 10.
   */
  private static ResizedAxis scaled(int axis, Size length, double scale) {
    if (!(scale >= 1.0 / LARGEST_TERM && scale <= LARGEST_TERM)) {
      throw new IllegalArgumentException("a scale must be from 2^-30 to 2^30, not " + scale);
    }
    long numerator = (long) scale;
    long denominator = 1;
    long earlierNumerator = 1;
    long earlierDenominator = 0;
    double rest = scale;
    while ((float) ((double) numerator / denominator) != (float) scale) {
      rest = 1 / (rest - Math.floor(rest));
      long term = (long) rest;
      long nextNumerator = term * numerator + earlierNumerator;
      long nextDenominator = term * denominator + earlierDenominator;
      earlierNumerator = numerator;
      earlierDenominator = denominator;
      numerator = nextNumerator;
      denominator = nextDenominator;
    }
    Size to = length.times(numerator).div(denominator);
    return new ResizedAxis(axis, length, to, Size.of(numerator), Size.of(denominator));
  }

  private static List<ResizedAxis> bySizes(
      Value x, int[] axes, List<Size> sizes, AspectRatio policy) {
    checkCount(x, axes, sizes);
    List<ResizedAxis> stretched =
        IntStream.range(0, axes.length)
            .mapToObj(i -> ResizedAxis.of(axes[i], x.size(axes[i]), sizes.get(i)))
            .toList();
    if (policy == AspectRatio.STRETCH) {
      return stretched;
    }
    Size numerator = stretched.getFirst().to();
    Size denominator = stretched.getFirst().from();
    for (ResizedAxis other : stretched) {
      Size excess = numerator.times(other.from()).minus(other.to().times(denominator));
      Size better = Values.isPositive(excess.times(policy == AspectRatio.NOT_LARGER ? 1 : -1));
      numerator = numerator.plus(other.to().minus(numerator).times(better));
      denominator = denominator.plus(other.from().minus(denominator).times(better));
    }
    List<ResizedAxis> uniform = new ArrayList<>();
    for (ResizedAxis each : stretched) {
      Size to = each.from().times(numerator).times(2).plus(denominator).div(denominator.times(2));
      uniform.add(new ResizedAxis(each.axis(), each.from(), to, numerator, denominator));
    }
    return uniform;
  }

  private static void checkCount(Value x, int[] axes, List<?> values) {
    if (values.size() != axes.length) {
      throw new IllegalArgumentException(
          "%s axes of %s are resized, but it is given %s".formatted(axes.length, x, values));
    }
  }

  private Value apply(Value input, List<ResizedAxis> axes) {
    boolean crops = transformation == Transformation.TF_CROP_AND_RESIZE;
    boolean rounds = resampling != null && !input.type().isFloat();
    Value x = resampling == null ? input : rounds ? input.cast(DataType.F64) : Values.widen(input);
    Value inside = call.fusion().constant(DataType.BOOL, 1);
    for (int i = 0; i < axes.size(); i++) {
      ResizedAxis axis = axes.get(i);
      if (crops || !axis.isUnchanged()) {
        axis.requireSource(call.fusion(), call.describe());
        Value coordinates = coordinates(axis, i, axes.size());
        Value within = coordinates.ge(0).and(coordinates.le(real(axis.from().minus(1))));
        inside = inside.and(Resampling.along(within, axis.axis(), x));
        x =
            resampling == null
                ? nearest(x, axis, coordinates)
                : resampling.interpolate(x, axis, coordinates);
      }
    }
    x = crops ? inside.where(x, extrapolation) : x;
    return rounds ? Quantization.saturate(x.round(), input.type()) : x.cast(input.type());
  }

  private Value coordinates(ResizedAxis axis, int index, int count) {
    Fusion fusion = call.fusion();
    return switch (transformation) {
      case HALF_PIXEL -> axis.centres(fusion);
      case HALF_PIXEL_SYMMETRIC ->
          axis.centres(fusion).add(real(axis.from()).sub(axis.unscaled(real(axis.to()))).div(2));
      case PYTORCH_HALF_PIXEL -> real(axis.to()).gt(1).where(axis.centres(fusion), 0);
      case ALIGN_CORNERS -> axis.corners(fusion);
      case ASYMMETRIC -> axis.starts(fusion);
      case TF_HALF_PIXEL_FOR_NN -> axis.centres(fusion).add(0.5);
      case TF_CROP_AND_RESIZE -> {
        Value region = call.input(1, OperandTypes.FLOAT).cast(DataType.F64).reshape(2, count);
        Value start = region.select(0, 0).select(0, index);
        Value last = real(axis.from().minus(1));
        Value offsets = real(axis.to()).gt(1).where(axis.corners(fusion), last.div(2));
        yield offsets.mul(region.select(0, 1).select(0, index).sub(start)).add(start.mul(last));
      }
    };
  }

  private Value nearest(Value x, ResizedAxis axis, Value coordinates) {
    Size factor = axis.wholeFactor();
    if (factor != null && repeatsEvenly(axis)) {
      return Resampling.repeat(x, axis.axis(), factor);
    }
    Value rounded =
        switch (rounding(axis)) {
          case ROUND_PREFER_FLOOR -> coordinates.sub(0.5).ceil();
          case ROUND_PREFER_CEIL -> coordinates.add(0.5).floor();
          case FLOOR -> coordinates.floor();
          case CEIL -> coordinates.ceil();
        };
    return Resampling.pick(x, axis.axis(), rounded);
  }

  /** Before opset 11, an axis that shrinks rounds up. */
  private Rounding rounding(ResizedAxis axis) {
    if (statedRounding != null) {
      return statedRounding;
    }
    return axis.numerator().div(axis.denominator()).equals(Size.of(0))
        ? Rounding.CEIL
        : Rounding.FLOOR;
  }

  /** Returns whether growing by a whole factor repeats each element that many times. */
  private boolean repeatsEvenly(ResizedAxis axis) {
    Rounding rounding = rounding(axis);
    return switch (transformation) {
      case HALF_PIXEL, HALF_PIXEL_SYMMETRIC, PYTORCH_HALF_PIXEL ->
          rounding == Rounding.ROUND_PREFER_FLOOR || rounding == Rounding.ROUND_PREFER_CEIL;
      case ASYMMETRIC, TF_HALF_PIXEL_FOR_NN -> rounding == Rounding.FLOOR;
      case ALIGN_CORNERS -> axis.from().equals(Size.of(1));
      case TF_CROP_AND_RESIZE -> false;
    };
  }

  private Value real(Size size) {
    return ResizedAxis.real(call.fusion(), size);
  }
}
