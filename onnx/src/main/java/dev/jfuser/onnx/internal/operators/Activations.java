package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.graph.Literal;
import java.util.List;
import java.util.Objects;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/** Activation functions, softmax and dropout. */
final class Activations {
  private static final float SELU_ALPHA = 1.6732632f;
  private static final float SELU_GAMMA = 1.050701f;

  private Activations() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "Relu" -> Operator.of(6, c -> c.input(0, OperandTypes.NUMBER).relu());
      case "Sigmoid" -> activation(6, (_, x) -> x.sigmoid());
      case "Softplus" -> activation(1, (_, x) -> x.softplus());
      case "Softsign" -> activation(1, (_, x) -> softsign(x));
      case "LeakyRelu" -> activation(6, (c, x) -> x.leakyRelu(c.real("alpha", 0.01f)));
      case "ThresholdedRelu" -> activation(10, (c, x) -> x.gt(c.real("alpha", 1)).where(x, 0));
      case "Elu" -> activation(6, (c, x) -> elu(x, x, c.real("alpha", 1)));
      case "Celu" ->
          activation(12, (c, x) -> elu(x, x.div(c.real("alpha", 1)), c.real("alpha", 1)));
      case "Selu" ->
          activation(
              6, (c, x) -> elu(x, x, c.real("alpha", SELU_ALPHA)).mul(c.real("gamma", SELU_GAMMA)));
      case "HardSigmoid" ->
          activation(
              6, (c, x) -> x.mul(c.real("alpha", 0.2f)).add(c.real("beta", 0.5f)).clamp(0, 1));
      case "HardSwish" -> activation(14, (_, x) -> x.mul(x.mul(1.0 / 6).add(0.5).clamp(0, 1)));
      case "Mish" -> activation(18, (_, x) -> x.mul(x.softplus().tanh()));
      case "Swish" -> activation(24, (c, x) -> x.mul(x.mul(c.real("alpha", 1)).sigmoid()));
      case "Shrink" ->
          Operator.of(9, c -> Values.inFloat(c.input(0, OperandTypes.NUMBER), x -> shrink(c, x)));
      case "Hardmax" -> Operator.of(1, c -> alongAxis(c, Activations::hardmax));
      case "Gelu" -> activation(20, Activations::gelu);
      case "PRelu" -> Operator.of(7, Activations::prelu);
      case "Softmax" -> Operator.of(1, c -> alongAxis(c, Value::softmax));
      case "LogSoftmax" -> Operator.of(1, c -> alongAxis(c, Value::logSoftmax));
      case "Dropout" -> Operator.withOutputs(7, Activations::dropout);
      default -> null;
    };
  }

  static Operator activation(int since, BiFunction<NodeCall, Value, Value> function) {
    return Operator.of(
        since, c -> Values.inFloat(c.input(0, OperandTypes.FLOAT), x -> function.apply(c, x)));
  }

  static Value softsign(Value x) {
    return x.div(x.abs().add(1));
  }

  static Value elu(Value x, Value exponent, double alpha) {
    return x.lt(0).where(exponent.expm1().mul(alpha), x);
  }

  private static Value gelu(NodeCall call, Value x) {
    String approximation = call.text("approximate", "none");
    return switch (approximation) {
      case "none" -> x.gelu();
      case "tanh" -> x.geluTanh();
      default ->
          throw new IllegalArgumentException("unknown approximation '" + approximation + "'");
    };
  }

  private static Value shrink(NodeCall call, Value x) {
    double bound = call.real("lambd", 0.5f);
    double bias = call.real("bias", 0);
    return x.lt(-bound).where(x.add(bias), x.gt(bound).where(x.sub(bias), 0));
  }

  private static Value hardmax(Value x, int axis) {
    Value positions = Values.along(x.fusion().iota(x.size(axis)), axis, x.rank());
    return positions.eq(x.argmax(Axes.keep(axis))).cast(x.type());
  }

  private static Value prelu(NodeCall call) {
    Value x = call.input(0, OperandTypes.NUMBER);
    return x.lt(0).where(x.mul(call.inputLike(1, x).expand(x.shape())), x);
  }

  /** Before opset 13 the axis, 1 by default, was merged with all those after it. */
  private static Value alongAxis(NodeCall call, BiFunction<Value, Integer, Value> function) {
    Value x = call.input(0, OperandTypes.FLOAT);
    int axis = Values.axis(call.integer("axis", call.since(13) ? -1 : 1), x.rank());
    return call.since(13)
        ? function.apply(x, axis)
        : function.apply(x.flatten(axis, -1), axis).reshape(x.shape());
  }

  /** Only the training mode of opset 12 on drops anything. The call's random state is the seed. */
  private static List<Value> dropout(NodeCall call) {
    Value x = call.input(0, OperandTypes.FLOAT);
    Fusion fusion = call.fusion();
    call.ignore(call.since(12) ? "seed" : "ratio");
    Value training = call.since(12) ? call.optionalScalar(2) : null;
    Literal mode = training == null ? null : call.literal(training);
    if (training == null || (mode != null && mode.bits() == 0)) {
      return List.of(x, fusion.full(call.since(10) ? DataType.BOOL : x.type(), 1, x.shape()));
    }
    Value ratio =
        Objects.requireNonNullElseGet(
            call.optionalScalar(1), () -> fusion.constant(DataType.F32, 0.5));
    Value scale =
        fusion.full(Promotion.computing(x.type()), 1, x.shape()).dropout(training.where(ratio, 0));
    return List.of(Values.inFloat(x, scale::mul), scale.ne(0));
  }
}
