package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.NeuralOps;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * The norms. They compute in f32 at least, whatever narrower stash type a node allows. ONNX
 * Runtime's optimiser writes both layer norms in the default domain, at any opset.
 */
final class Normalizations {
  private static final float EPSILON = 1e-5f;

  /** What ONNX's definition of MeanVarianceNormalization adds to the deviation. */
  private static final double DEVIATION_FLOOR = 1e-9;

  /** The mean and the population variance, with the reduced axes kept. */
  private record Moments(Value mean, Value variance) {
    static Moments of(Value x, int[] axes) {
      Value mean = Reducers.mean(x, axes);
      return new Moments(mean, Reducers.mean(x.sub(mean).square(), axes));
    }

    Value standardize(Value x, double epsilon) {
      return x.sub(mean).mul(variance.add(epsilon).rsqrt());
    }
  }

  private Normalizations() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "LayerNormalization" -> Operator.withOutputs(1, Normalizations::layer);
      case "RMSNormalization" -> Operator.of(23, c -> rootMeanSquare(c).getFirst());
      case "SimplifiedLayerNormalization" ->
          Operator.withOutputs(1, Normalizations::rootMeanSquare);
      case "GroupNormalization" -> Operator.of(18, Normalizations::group);
      case "LpNormalization" -> Activations.activation(1, Normalizations::unitLength);
      case "InstanceNormalization" -> Operator.of(6, Normalizations::instance);
      case "BatchNormalization" -> Operator.withOutputs(7, Normalizations::batch);
      case "MeanVarianceNormalization" -> Operator.of(9, Normalizations::meanVariance);
      default -> null;
    };
  }

  private static List<Value> layer(NodeCall call) {
    Value x = call.input(0, OperandTypes.FLOAT);
    int lastAxes = x.rank() - Values.axis(call.integer("axis", -1), x.rank());
    DataType stash = call.type("stash_type", DataType.F32);
    NeuralOps.Normalized result =
        x.layerNormWithStats(
            lastAxes,
            call.input(1, OperandTypes.FLOAT),
            call.optional(2),
            call.real("epsilon", EPSILON));
    return List.of(result.output(), result.mean().cast(stash), result.rstd().cast(stash));
  }

  /** The result has the scale's type. */
  private static List<Value> rootMeanSquare(NodeCall call) {
    Value x = Values.widen(call.input(0, OperandTypes.FLOAT));
    Value scale = call.input(1, OperandTypes.FLOAT);
    call.ignore("stash_type");
    int axis = Values.axis(call.integer("axis", -1), x.rank());
    Value inverse = inverseRootMeanSquare(x, axis, call.real("epsilon", EPSILON));
    return List.of(x.mul(inverse).mul(scale.expand(x.shape())).cast(scale.type()), inverse);
  }

  /** The mean spans an axis and all those after it. */
  static Value inverseRootMeanSquare(Value x, int axis, double epsilon) {
    return Reducers.mean(x.square(), Values.range(axis, x.rank())).add(epsilon).rsqrt();
  }

  /** Before opset 21 the scale and the bias have an element for each group, not each channel. */
  private static Value group(NodeCall call) {
    Value input = call.input(0, OperandTypes.FLOAT);
    long groups = call.integer("num_groups");
    if (groups < 1) {
      throw new IllegalArgumentException("it needs at least one group");
    }
    call.ignore("stash_type");
    Value x =
        Values.widen(input)
            .reshape(
                input.size(0),
                groups,
                input.size(1).div(groups),
                input.shape().subList(2, input.rank()));
    int span = call.since(21) ? 2 : 1;
    Value standard =
        Moments.of(x, Values.range(2, x.rank())).standardize(x, call.real("epsilon", EPSILON));
    return like(standard.mul(parameter(call, 1, x, span)).add(parameter(call, 2, x, span)), input);
  }

  /** A vector of zeros stays so. */
  private static Value unitLength(NodeCall call, Value x) {
    Axes axis = Axes.keep(Values.axis(call.integer("axis", -1), x.rank()));
    long order = call.integer("p", 2);
    if (order != 1 && order != 2) {
      throw new IllegalArgumentException("p must be 1 or 2, not " + order);
    }
    Value length = order == 1 ? x.abs().sum(axis) : x.square().sum(axis).sqrt();
    return length.eq(0).where(0, x.div(length));
  }

  private static Value instance(NodeCall call) {
    return Values.inFloat(
        call.input(0, OperandTypes.FLOAT),
        x ->
            Moments.of(x, Values.range(2, x.rank()))
                .standardize(x, call.real("epsilon", EPSILON))
                .mul(parameter(call, 1, x, 1))
                .add(parameter(call, 2, x, 1)));
  }

  /** Before opset 14, a node trains if it has more than one output. */
  private static List<Value> batch(NodeCall call) {
    Value input = call.input(0, OperandTypes.FLOAT);
    Value x = Values.widen(input.rank() == 1 ? input.unsqueeze(1) : input);
    int span = call.since(9) || call.flag("spatial", true) ? 1 : x.rank() - 1;
    boolean training = call.since(14) ? call.flag("training_mode", false) : call.outputCount() > 1;
    double momentum = call.real("momentum", 0.9f);
    Moments running = new Moments(parameter(call, 3, x, span), parameter(call, 4, x, span));
    int[] others = IntStream.range(0, x.rank()).filter(axis -> axis == 0 || axis > span).toArray();
    Moments used = training ? Moments.of(x, others) : running;
    Value output =
        used.standardize(x, call.real("epsilon", EPSILON))
            .mul(parameter(call, 1, x, span))
            .add(parameter(call, 2, x, span));
    List<Value> results = new ArrayList<>(List.of(like(output, input)));
    if (training) {
      Value mean = running.mean.mul(momentum).add(used.mean.mul(1 - momentum));
      Value variance = running.variance.mul(momentum).add(used.variance.mul(1 - momentum));
      for (Value statistic : List.of(mean, variance, used.mean, used.variance)) {
        results.add(like(statistic, call.input(3)));
      }
    }
    return training && call.since(14) ? results.subList(0, 3) : results;
  }

  /** Lays an input along that many of the tensor's axes, starting with the channels. */
  private static Value parameter(NodeCall call, int index, Value x, int span) {
    if (x.rank() < 2) {
      throw new IllegalArgumentException("channels lie along axis 1, which " + x + " lacks");
    }
    return call.input(index, OperandTypes.FLOAT)
        .cast(x.type())
        .reshape(x.shape().subList(1, 1 + span), Collections.nCopies(x.rank() - 1 - span, 1));
  }

  private static Value like(Value value, Value model) {
    return value.reshape(model.shape()).cast(model.type());
  }

  private static Value meanVariance(NodeCall call) {
    List<Long> axes = Objects.requireNonNullElse(call.integers("axes"), List.of(0L, 2L, 3L));
    return Values.inFloat(
        call.input(0, OperandTypes.FLOAT),
        x -> {
          Moments moments =
              Moments.of(
                  x, axes.isEmpty() ? Values.range(0, x.rank()) : Values.axes(axes, x.rank()));
          return x.sub(moments.mean).div(moments.variance.sqrt().add(DEVIATION_FLOOR));
        });
  }
}
