package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.spatial.Convolutions;
import dev.jfuser.ir.internal.spatial.Pools;
import dev.jfuser.ir.internal.spatial.WindowAxis;
import dev.jfuser.ir.internal.spatial.Windows;
import java.util.List;
import java.util.Objects;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Convolutions and pools, over {@code [batch, channels, spatial...]}. */
final class SpatialOperators {
  private SpatialOperators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "Conv" -> Operator.of(1, SpatialOperators::conv);
      case "com.microsoft.FusedConv" -> Operator.of(1, SpatialOperators::fusedConv);
      case "ConvTranspose" -> Operator.of(1, SpatialOperators::convTranspose);
      case "MaxPool" -> Operator.withOutputs(1, SpatialOperators::maxPool);
      case "AveragePool" -> Operator.of(7, c -> averagePool(c, c.input(0, OperandTypes.FLOAT), 19));
      case "LpPool" -> Operator.of(2, SpatialOperators::lpPool);
      case "GlobalLpPool" -> Operator.of(2, SpatialOperators::globalLpPool);
      case "LRN" -> Operator.of(1, SpatialOperators::localResponse);
      case "Resize" -> Operator.of(10, ResizeOperators::resize, 1, 2);
      case "Upsample" -> Operator.of(7, ResizeOperators::upsample, 1);
      case "GridSample" -> Operator.of(16, SamplingOperators::gridSample);
      case "AffineGrid" -> Operator.of(20, SamplingOperators::affineGrid);
      case "RoiAlign" -> Operator.of(10, RoiAlign::of);
      case "Col2Im" -> Operator.of(18, BlockOperators::col2Im);
      case "CenterCropPad" -> Operator.of(18, BlockOperators::centerCropPad);
      case "DepthToSpace" -> Operator.of(1, BlockOperators::depthToSpace);
      case "SpaceToDepth" -> Operator.of(1, BlockOperators::spaceToDepth);
      default -> null;
    };
  }

  private static Value conv(NodeCall call) {
    Value x = call.input(0, OperandTypes.FLOAT);
    return convolve(call, x, call.inputLike(1, x), call.optional(2)).cast(x.type());
  }

  /** A convolution, plus an optional residual, through an activation. */
  private static Value fusedConv(NodeCall call) {
    Value x = call.input(0, OperandTypes.FLOAT);
    Value sum = convolve(call, x, call.inputLike(1, x), call.optional(2));
    Value y = call.optional(3) == null ? sum : sum.add(call.inputLike(3, x));
    String activation = call.text("activation", "");
    List<Float> given = Objects.requireNonNullElse(call.reals("activation_params"), List.of());
    Value activated =
        switch (activation + given.size()) {
          case "0" -> y;
          case "Relu0" -> y.relu();
          case "Tanh0" -> y.tanh();
          case "Sigmoid0" -> y.sigmoid();
          case "LeakyRelu1" -> y.leakyRelu(given.getFirst());
          case "Clip2" -> y.clamp(given.getFirst(), given.getLast());
          case "HardSigmoid2" -> y.mul(given.getFirst()).add(given.getLast()).clamp(0, 1);
          default ->
              throw new IllegalArgumentException(
                  "unsupported activation '%s' with parameters %s".formatted(activation, given));
        };
    return activated.cast(x.type());
  }

  /** Convolves as the node's attributes say. The result has the accumulator's type. */
  static Value convolve(NodeCall call, Value input, Value weight, @Nullable Value bias) {
    Node x = Internals.node(input);
    Node w = Internals.node(weight);
    List<WindowAxis> windows = WindowAttributes.of(call, x, w).over(spatial(x), false);
    return biased(call, convolutions(call).convolve(x, w, windows, call.integer("group", 1)), bias);
  }

  private static Value convTranspose(NodeCall call) {
    Value input = call.input(0, OperandTypes.FLOAT);
    Node x = Internals.node(input);
    Node w = Internals.node(call.inputLike(1, input));
    WindowAttributes.Transposed placed = WindowAttributes.of(call, x, w).transposed(spatial(x));
    Node sum =
        convolutions(call)
            .transpose(x, w, placed.windows(), call.integer("group", 1), placed.lengths());
    return biased(call, sum, call.optional(2)).cast(input.type());
  }

  private static Value biased(NodeCall call, Node sum, @Nullable Value bias) {
    return value(call, bias == null ? sum : convolutions(call).addBias(sum, Internals.node(bias)));
  }

  private static List<Value> maxPool(NodeCall call) {
    Value input = call.input(0, OperandTypes.NUMBER);
    Node x = Internals.node(input);
    Pools pools = pools(call, x, 10, 10);
    Value maxima = value(call, pools.reduce(ReduceOp.MAX, x));
    boolean columnMajor = call.since(8) && call.flag("storage_order", false);
    if (call.outputCount() < 2 || !call.since(8)) {
      return List.of(maxima);
    }
    Value positions = value(call, pools.positionOfMaximum(x));
    return List.of(maxima, columnMajor ? columnMajor(positions, input) : positions);
  }

  /** Renumbers row-major positions so that the first spatial axis counts fastest. */
  private static Value columnMajor(Value positions, Value x) {
    Fusion fusion = x.fusion();
    Value rest = positions;
    Value within = fusion.constant(DataType.I64, 0);
    for (int axis = x.rank() - 1; axis >= 2; axis--) {
      Value size = fusion.valueOf(x.size(axis));
      within = within.mul(size).add(rest.fmod(size));
      rest = rest.truncDiv(size);
    }
    return rest.mul(fusion.valueOf(Values.product(x.shape().subList(2, x.rank())))).add(within);
  }

  /** Averages as the node's attributes say, which include dilations from that opset on. */
  static Value averagePool(NodeCall call, Value input, int dilationsSince) {
    Node x = Internals.node(input);
    Pools pools = pools(call, x, 10, dilationsSince);
    return value(call, pools.average(x, call.flag("count_include_pad", false)));
  }

  private static Value lpPool(NodeCall call) {
    return norm(
        call,
        powers -> {
          Node x = Internals.node(powers);
          return value(call, pools(call, x, 18, 18).reduce(ReduceOp.SUM, x));
        });
  }

  private static Value globalLpPool(NodeCall call) {
    return norm(call, x -> x.rank() < 3 ? x : x.sum(Axes.keep(Values.range(2, x.rank()))));
  }

  private static Value norm(NodeCall call, UnaryOperator<Value> sum) {
    long p = call.integer("p", 2);
    if (p < 1) {
      throw new IllegalArgumentException("p must be positive, not " + p);
    }
    return Values.inFloat(
        call.input(0, OperandTypes.FLOAT), x -> sum.apply(x.abs().pow(p)).pow(1.0 / p));
  }

  private static Value localResponse(NodeCall call) {
    Value input = call.input(0, OperandTypes.FLOAT);
    long size = call.integer("size");
    if (size < 1 || input.rank() < 2) {
      throw new IllegalArgumentException(
          "it cannot sum %s neighbouring channels of %s".formatted(size, input));
    }
    WindowAxis window =
        WindowAxis.of(Poly.of(size), 1, 1).padded(Poly.of((size - 1) / 2), Poly.of(size / 2));
    Value x = Values.widen(input);
    Node squares =
        new Windows(call.scope().graph(), call.describe())
            .slide(Internals.node(x.square()), 1, List.of(window), Literal.of(x.type(), 0L));
    Value energy = value(call, squares).sum(2).mul(call.real("alpha", 1e-4f) / size);
    Value divisor = energy.add(call.real("bias", 1)).pow(call.real("beta", 0.75f));
    return x.div(divisor).cast(input.type());
  }

  private static Pools pools(NodeCall call, Node x, int ceilingSince, int dilationsSince) {
    List<Long> taps = NodeCall.needed(call.integers("kernel_shape"), "kernel_shape");
    if (taps.isEmpty() || taps.size() != x.rank() - 2) {
      throw new IllegalArgumentException(
          "kernel_shape %s needs a size for each spatial axis of %s".formatted(taps, x.describe()));
    }
    boolean ceiling = call.since(ceilingSince) && call.flag("ceil_mode", false);
    List<WindowAxis> windows =
        new WindowAttributes(call, taps.stream().map(Poly::of).toList(), call.since(dilationsSince))
            .over(spatial(x), ceiling);
    return new Pools(call.scope().graph(), call.describe(), windows);
  }

  private static Convolutions convolutions(NodeCall call) {
    return new Convolutions(call.scope().graph(), call.describe());
  }

  private static List<Poly> spatial(Node x) {
    return x.shape().subList(2, x.rank());
  }

  private static Value value(NodeCall call, Node node) {
    return Internals.value(call.fusion(), node);
  }
}
