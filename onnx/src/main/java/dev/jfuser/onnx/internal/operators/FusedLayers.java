package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.NeuralOps;
import dev.jfuser.ir.Value;
import java.util.List;
import java.util.Objects;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** The norms, activations and products that ONNX Runtime's optimiser makes of several nodes. */
final class FusedLayers {
  private static final float EPSILON = 1e-12f;

  private FusedLayers() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "com.microsoft.Gelu", "com.microsoft.BiasGelu" -> activation(Value::gelu);
      case "com.microsoft.FastGelu" -> activation(Value::geluTanh);
      case "com.microsoft.QuickGelu" ->
          Activations.activation(1, (c, x) -> x.mul(x.mul(c.real("alpha", 1.702f)).sigmoid()));
      case "com.microsoft.FusedMatMul" -> Operator.of(1, FusedLayers::product);
      case "com.microsoft.FusedGemm" -> Operator.of(1, FusedLayers::activatedProduct);
      case "com.microsoft.SkipLayerNormalization" -> Operator.withOutputs(1, FusedLayers::skip);
      case "com.microsoft.SkipSimplifiedLayerNormalization" ->
          Operator.withOutputs(1, FusedLayers::skipSimplified);
      case "com.microsoft.EmbedLayerNormalization" -> Operator.withOutputs(1, FusedLayers::embed);
      case "com.microsoft.QEmbedLayerNormalization" ->
          Operator.withOutputs(1, FusedLayers::embedQuantized);
      default -> null;
    };
  }

  private static Operator activation(UnaryOperator<Value> function) {
    return Activations.activation(1, (call, x) -> function.apply(plus(x, call.optional(1))));
  }

  private static Value plus(Value x, @Nullable Value term) {
    return term == null ? x : x.add(term.cast(x.type()).expand(x.shape()));
  }

  private static Value product(NodeCall call) {
    Value a = call.input(0, OperandTypes.FLOAT);
    Value product = operand(call, a, "A").matmul(operand(call, call.inputLike(1, a), "B"));
    return ProductOperators.scaled(product, call.real("alpha", 1)).cast(a.type());
  }

  private static Value activatedProduct(NodeCall call) {
    call.ignore("activation_gamma");
    return Values.inFloat(ProductOperators.gemm(call), GateActivations.single(call));
  }

  /** With its batch transposed, an operand has its rows on the first axis. */
  private static Value operand(NodeCall call, Value x, String name) {
    Value batched =
        call.flag("transBatch" + name, false) && x.rank() > 2
            ? Values.moveAxis(x, 0, x.rank() - 2)
            : x;
    return Values.widen(
        call.flag("trans" + name, false) && x.rank() > 1 ? batched.transpose(-2, -1) : batched);
  }

  private static Value residual(NodeCall call, int bias) {
    Value x = call.input(0, OperandTypes.FLOAT);
    return plus(plus(Values.widen(x), call.inputLike(1, x)), call.optional(bias));
  }

  private static List<Value> skip(NodeCall call) {
    Value sum = residual(call, 4);
    DataType type = call.input(0).type();
    NeuralOps.Normalized result =
        sum.layerNormWithStats(1, call.input(2), call.optional(3), call.real("epsilon", EPSILON));
    return List.of(result.output().cast(type), result.mean(), result.rstd(), sum.cast(type));
  }

  private static List<Value> skipSimplified(NodeCall call) {
    Value sum = residual(call, 3);
    DataType type = call.input(0).type();
    Value inverse =
        Normalizations.inverseRootMeanSquare(sum, sum.rank() - 1, call.real("epsilon", EPSILON));
    Value output = sum.mul(inverse).mul(call.input(2).expand(sum.shape()));
    return List.of(
        output.cast(type),
        call.fusion().full(inverse.type(), 0, inverse.shape()),
        inverse,
        sum.cast(type));
  }

  private static List<Value> embed(NodeCall call) {
    Value ids = call.input(0, OperandTypes.INTEGER);
    Value words = call.input(2, OperandTypes.FLOAT);
    Value positions =
        Objects.requireNonNullElseGet(call.optional(8), () -> call.fusion().iota(ids.size(1)));
    Value sum =
        plus(Values.widen(words.gather(0, ids)), call.inputLike(3, words).gather(0, positions));
    if (call.optional(1) != null) {
      sum = plus(sum, call.inputLike(4, words).gather(0, call.input(1)));
    }
    call.ignore("mask_index_type");
    Value output = sum.layerNorm(call.input(5), call.input(6), call.real("epsilon", EPSILON));
    return List.of(output.cast(words.type()), unpadded(call), sum.cast(words.type()));
  }

  private static List<Value> embedQuantized(NodeCall call) {
    Value ids = call.input(0, OperandTypes.INTEGER);
    Value positions = call.fusion().iota(ids.size(1));
    Value sum = plus(reals(call, 2, ids), reals(call, 3, positions));
    if (call.optional(1) != null) {
      sum = plus(sum, reals(call, 4, call.input(1)));
    }
    Value output =
        sum.layerNorm(reals(call, 5, null), reals(call, 6, null), call.real("epsilon", EPSILON));
    return List.of(output, unpadded(call));
  }

  /** Dequantises a parameter of QEmbedLayerNormalization, or only the chosen rows of it. */
  private static Value reals(NodeCall call, int index, @Nullable Value rows) {
    int scale = index + 6;
    int zero = index + 11;
    Value integers = QuantizedOperators.bytes(call, index, zero);
    return Quantization.read(call, scale, zero, Value::reshape)
        .dequantize(rows == null ? integers : integers.gather(0, rows));
  }

  /** Counts the tokens of each row that are not padding. */
  private static Value unpadded(NodeCall call) {
    Value mask = call.optional(7);
    return mask == null
        ? call.fusion().full(DataType.I32, 0, call.input(0).size(0))
        : mask.eq(1).sum(1).cast(DataType.I32);
  }
}
