package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.BinaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * What ONNX Runtime's static quantiser writes between QLinearConvs. Each dequantises its operands,
 * works in floats, and quantises its result.
 */
final class QLinearOperators {
  private QLinearOperators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "com.microsoft.QLinearAdd" -> binary(Value::add);
      case "com.microsoft.QLinearMul" -> binary(Value::mul);
      case "com.microsoft.QLinearSigmoid" -> unary((_, x) -> x.sigmoid());
      case "com.microsoft.QLinearLeakyRelu" -> unary((c, x) -> x.leakyRelu(c.real("alpha", 0.01f)));
      case "com.microsoft.QLinearSoftmax" -> unary(QLinearOperators::softmax);
      case "com.microsoft.QLinearAveragePool" ->
          pool((c, x) -> SpatialOperators.averagePool(c, x, Integer.MAX_VALUE));
      case "com.microsoft.QLinearGlobalAveragePool" ->
          pool((_, x) -> x.mean(Axes.keep(Values.range(2, x.rank()))));
      case "com.microsoft.QLinearConcat" -> Operator.of(1, QLinearOperators::concat);
      case "com.microsoft.QLinearWhere" -> Operator.of(1, QLinearOperators::where);
      case "com.microsoft.QGemm" -> Operator.of(1, QLinearOperators::gemm);
      default -> null;
    };
  }

  private static Operator unary(BiFunction<NodeCall, Value, Value> function) {
    return Operator.of(1, c -> quantized(c, function.apply(c, reals(c, 0)), 3, 0));
  }

  private static Operator binary(BinaryOperator<Value> function) {
    return Operator.of(1, c -> quantized(c, function.apply(reals(c, 0), reals(c, 3)), 6, 0));
  }

  private static Operator pool(BiFunction<NodeCall, Value, Value> pooling) {
    return unary(
        (call, x) -> {
          if (x.rank() < 3) {
            throw new IllegalArgumentException(x + " has no spatial axis");
          }
          return call.flag("channels_last", false)
              ? Values.moveAxis(
                  pooling.apply(call, Values.moveAxis(x, x.rank() - 1, 1)), 1, x.rank() - 1)
              : pooling.apply(call, x);
        });
  }

  /** Before opset 13, Softmax spans all the axes from the given one on. */
  private static Value softmax(NodeCall call, Value x) {
    int axis = Values.axis(call.integer("axis", -1), x.rank());
    return call.integer("opset") >= 13
        ? x.softmax(axis)
        : Values.matrix(x, axis).softmax(1).reshape(x.shape());
  }

  private static Value concat(NodeCall call) {
    List<Value> parts = new ArrayList<>(List.of(reals(call, 2)));
    for (int index = 5; call.optional(index) != null; index += 3) {
      parts.add(reals(call, index));
    }
    int axis = Values.axis(call.integer("axis"), parts.getFirst().rank());
    return quantized(call, Reshaping.concat(parts, axis), 0, 2);
  }

  private static Value where(NodeCall call) {
    return quantized(
        call, call.input(0, OperandTypes.BOOL).where(reals(call, 1), reals(call, 4)), 7, 1);
  }

  /** The result stays f32 if it has no scale. */
  private static Value gemm(NodeCall call) {
    Value a =
        ProductOperators.matrix(QuantizedOperators.bytes(call, 0, 2), call.flag("transA", false));
    Value b =
        ProductOperators.matrix(QuantizedOperators.bytes(call, 3, 5), call.flag("transB", false));
    Quantization left = Quantization.perTensor(call, 1);
    Quantization right = Quantization.read(call, 4, 5, Quantization.along(call, b, 1));
    Value sums = left.centred(a).matmul(right.centred(b));
    if (call.optional(6) != null) {
      sums = sums.add(call.inputLike(6, sums).expand(sums.shape()));
    }
    Value scale = left.scale().mul(right.scale()).mul(call.real("alpha", 1));
    Value product = sums.cast(scale.type()).mul(scale);
    return call.optional(7) == null ? product : quantized(call, product, 7, 0);
  }

  /** Dequantises an input by the two after it. */
  private static Value reals(NodeCall call, int index) {
    Value integers = QuantizedOperators.bytes(call, index, index + 2);
    return Quantization.perTensor(call, index + 1).dequantize(integers);
  }

  /** Quantises by an input and the next, to the type of another input. */
  private static Value quantized(NodeCall call, Value reals, int scale, int like) {
    Value model = QuantizedOperators.bytes(call, like, scale + 1);
    return Quantization.perTensor(call, scale).quantize(reals, model.type());
  }
}
