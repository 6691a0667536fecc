package dev.jfuser.onnx.internal.operators;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Value;
import dev.jfuser.onnx.internal.format.ElementType;
import java.util.List;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Quantisation, and products of quantised operands, which are exact in i32. */
final class QuantizedOperators {
  private static final long UINT4 = 21;
  private static final long INT4 = 22;

  private QuantizedOperators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "QuantizeLinear" -> Operator.of(10, c -> quantize(c, granularity(c)));
      case "DequantizeLinear" -> Operator.of(10, c -> dequantize(c, granularity(c)));
      case "com.microsoft.QuantizeLinear" -> Operator.of(1, c -> quantize(c, perAxis(c)));
      case "com.microsoft.DequantizeLinear" -> Operator.of(1, c -> dequantize(c, perAxis(c)));
      case "DynamicQuantizeLinear" -> Operator.withOutputs(11, QuantizedOperators::quantizeToFit);
      case "MatMulInteger" -> Operator.of(10, QuantizedOperators::matMulInteger);
      case "QLinearMatMul" -> Operator.of(10, QuantizedOperators::linearMatMul);
      case "ConvInteger" -> Operator.of(10, QuantizedOperators::convInteger);
      case "QLinearConv" -> Operator.of(10, QuantizedOperators::linearConv);
      case "com.microsoft.DynamicQuantizeMatMul" ->
          Operator.of(1, QuantizedOperators::dynamicMatMul);
      case "com.microsoft.MatMulIntegerToFloat" ->
          Operator.of(1, QuantizedOperators::matMulToFloat);
      case "com.microsoft.MatMulNBits" -> Operator.of(1, BlockQuantizedOperators::matMul);
      case "com.microsoft.GatherBlockQuantized" -> Operator.of(1, BlockQuantizedOperators::gather);
      default -> QLinearOperators.find(name);
    };
  }

  private static Value quantize(NodeCall call, UnaryOperator<Value> layOut) {
    Value x = call.input(0, OperandTypes.NUMBER);
    Quantization map = Quantization.read(call, 1, 2, layOut);
    call.ignore("saturate");
    DataType precision = typeAttribute(call, "precision", 23, map.scale().type());
    Value whole = map.shifted(x.cast(precision).div(map.scale().cast(precision)));
    long code = call.since(21) ? call.integer("output_dtype", 0) : 0;
    Value zero = call.optional(2);
    boolean fourBit = zero != null ? call.isFourBit(2) : code == INT4 || code == UINT4;
    DataType type =
        zero != null
            ? zero.type()
            : code == 0 || code == UINT4
                ? DataType.U8
                : code == INT4 ? DataType.I8 : new ElementType(code).dataType();
    checkByte(type, "the result");
    if (fourBit) {
      return (type == DataType.I8 ? whole.clamp(-8, 7) : whole.clamp(0, 15)).cast(type);
    }
    return Quantization.saturate(whole, type);
  }

  private static Value dequantize(NodeCall call, UnaryOperator<Value> layOut) {
    Value x = call.input(0, OperandTypes.INTEGER);
    checkZeroPoint(call, 2, x);
    Quantization map = Quantization.read(call, 1, 2, layOut);
    return map.dequantize(x).cast(typeAttribute(call, "output_dtype", 23, map.scale().type()));
  }

  private static UnaryOperator<Value> perAxis(NodeCall call) {
    return Quantization.along(call, call.input(0), call.integer("axis", 1));
  }

  private static UnaryOperator<Value> granularity(NodeCall call) {
    Value x = call.input(0);
    long axis = call.since(13) ? call.integer("axis", 1) : 1;
    long block = call.since(21) ? call.integer("block_size", 0) : 0;
    return block == 0
        ? Quantization.along(call, x, axis)
        : Quantization.inBlocks(call, x, Values.axis(axis, x.rank()), block);
  }

  private static DataType typeAttribute(NodeCall call, String name, int since, DataType absent) {
    long code = call.since(since) ? call.integer(name, 0) : 0;
    return code == 0 ? absent : new ElementType(code).dataType();
  }

  private static List<Value> quantizeToFit(NodeCall call) {
    Value x = call.input(0, OperandTypes.FLOAT);
    Quantization map = Quantization.covering(x);
    return List.of(map.quantize(x, DataType.U8), map.scale(), requireNonNull(map.zero()));
  }

  private static Value matMulInteger(NodeCall call) {
    Value a = bytes(call, 0, 2);
    Value b = bytes(call, 1, 3);
    return Quantization.centred(a, Quantization.zeroPoint(call, 2, perRow(call, a)))
        .matmul(Quantization.centred(b, Quantization.zeroPoint(call, 3, perColumn(call, b))));
  }

  private static Value linearMatMul(NodeCall call) {
    Value a = bytes(call, 0, 2);
    Value b = bytes(call, 3, 5);
    Quantization left = Quantization.read(call, 1, 2, perRow(call, a));
    Quantization right = Quantization.read(call, 4, 5, perColumn(call, b));
    return requantize(call, left.centred(a).matmul(right.centred(b)), left.scale(), right.scale());
  }

  private static Value dynamicMatMul(NodeCall call) {
    Value a = call.input(0, OperandTypes.FLOAT);
    Value b = bytes(call, 1, 3);
    return dynamicProduct(
        a, b, Quantization.read(call, 2, 3, perColumn(call, b)), call.optional(4));
  }

  /** Multiplies reals by a quantised matrix, after quantising them to fit. */
  static Value dynamicProduct(Value a, Value b, Quantization right, @Nullable Value bias) {
    Quantization left = Quantization.covering(a);
    return realProduct(left.quantize(a, DataType.U8), left, b, right, bias);
  }

  private static Value matMulToFloat(NodeCall call) {
    Value a = bytes(call, 0, 4);
    Value b = bytes(call, 1, 5);
    Quantization left = Quantization.read(call, 2, 4, perRow(call, a));
    Quantization right = Quantization.read(call, 3, 5, perColumn(call, b));
    return realProduct(a, left, b, right, call.optional(6));
  }

  static Value realProduct(
      Value a, Quantization left, Value b, Quantization right, @Nullable Value bias) {
    Value scale = Values.widen(left.scale()).mul(Values.widen(right.scale()));
    Value product = left.centred(a).matmul(right.centred(b)).cast(scale.type()).mul(scale);
    return (bias == null ? product : product.add(bias)).cast(left.scale().type());
  }

  private static Value convInteger(NodeCall call) {
    Value x = bytes(call, 0, 2);
    Value w = bytes(call, 1, 3);
    return SpatialOperators.convolve(
        call,
        Quantization.centred(x, Quantization.zeroPoint(call, 2, Value::reshape)),
        Quantization.centred(w, Quantization.zeroPoint(call, 3, Quantization.along(call, w, 0))),
        null);
  }

  private static Value linearConv(NodeCall call) {
    Value x = bytes(call, 0, 2);
    Value w = bytes(call, 3, 5);
    Quantization input = Quantization.perTensor(call, 1);
    Quantization weight = Quantization.read(call, 4, 5, Quantization.along(call, w, 0));
    Value sums =
        SpatialOperators.convolve(call, input.centred(x), weight.centred(w), call.optional(8));
    Value perFilter = weight.scale().rank() == 0 ? weight.scale() : weight.scale().squeeze(-1);
    return requantize(call, sums, input.scale(), perFilter);
  }

  /** Quantises sums of products by inputs 6 and 7, with one multiplication for each element. */
  private static Value requantize(NodeCall call, Value sums, Value leftScale, Value rightScale) {
    Quantization result = Quantization.read(call, 6, 7, Value::reshape);
    DataType type = call.input(7).type();
    checkByte(type, "the result");
    Value factor =
        Values.widen(leftScale).mul(Values.widen(rightScale)).div(Values.widen(result.scale()));
    return Quantization.saturate(result.shifted(sums.cast(factor.type()).mul(factor)), type);
  }

  private static UnaryOperator<Value> perRow(NodeCall call, Value matrix) {
    return p -> p.rank() == 1 ? Quantization.along(call, matrix, -2).apply(p) : p;
  }

  static UnaryOperator<Value> perColumn(NodeCall call, Value matrix) {
    return p -> p.rank() == 1 ? Quantization.along(call, matrix, -1).apply(p) : p;
  }

  /** Returns an input of int8 or uint8, whose zero point must have its type. */
  static Value bytes(NodeCall call, int index, int zeroPoint) {
    Value x = call.input(index);
    checkByte(x.type(), "input " + index);
    checkZeroPoint(call, zeroPoint, x);
    return x;
  }

  private static void checkZeroPoint(NodeCall call, int index, Value x) {
    if (call.optional(index) != null) {
      call.inputLike(index, x);
    }
  }

  private static void checkByte(DataType type, String what) {
    if (type != DataType.I8 && type != DataType.U8) {
      throw new IllegalArgumentException(what + " must be int8 or uint8, not " + type);
    }
  }
}
