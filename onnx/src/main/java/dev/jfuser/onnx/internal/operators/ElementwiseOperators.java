package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.onnx.internal.format.ElementType;
import java.util.List;
import java.util.function.BinaryOperator;
import org.jspecify.annotations.Nullable;

/** Elementwise arithmetic, comparisons, logic and casts. */
final class ElementwiseOperators {
  private ElementwiseOperators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "Add" -> binary(7, OperandTypes.NUMBER, Value::add);
      case "Sub" -> binary(7, OperandTypes.NUMBER, Value::sub);
      case "Mul" -> binary(7, OperandTypes.NUMBER, Value::mul);
      case "Div" ->
          binary(7, OperandTypes.NUMBER, (a, b) -> a.type().isFloat() ? a.div(b) : a.truncDiv(b));
      case "Equal" -> binary(7, OperandTypes.ANY, Value::eq);
      case "Greater" -> binary(7, OperandTypes.NUMBER, Value::gt);
      case "Less" -> binary(7, OperandTypes.NUMBER, Value::lt);
      case "GreaterOrEqual" -> binary(12, OperandTypes.NUMBER, Value::ge);
      case "LessOrEqual" -> binary(12, OperandTypes.NUMBER, Value::le);
      case "And" -> binary(7, OperandTypes.BOOL, Value::and);
      case "Or" -> binary(7, OperandTypes.BOOL, Value::or);
      case "Xor" -> binary(7, OperandTypes.BOOL, Value::xor);
      case "BitwiseAnd" -> binary(18, OperandTypes.INTEGER, Value::and);
      case "BitwiseOr" -> binary(18, OperandTypes.INTEGER, Value::or);
      case "BitwiseXor" -> binary(18, OperandTypes.INTEGER, Value::xor);
      case "BitwiseNot" -> Operator.of(18, c -> c.input(0, OperandTypes.INTEGER).not());
      case "BitCast" -> Operator.of(26, ElementwiseOperators::bitCast);
      case "Mod" ->
          Operator.of(
              10,
              c -> pair(c, OperandTypes.NUMBER, c.flag("fmod", false) ? Value::fmod : Value::mod));
      case "BitShift" ->
          Operator.of(11, c -> pair(c, OperandTypes.UNSIGNED, shift(c.text("direction", null))));
      case "Pow" -> Operator.of(7, ElementwiseOperators::pow);
      case "Max" -> Operator.of(6, c -> combine(c, c.inputs(OperandTypes.NUMBER), Value::maximum));
      case "Min" -> Operator.of(6, c -> combine(c, c.inputs(OperandTypes.NUMBER), Value::minimum));
      case "Sum" -> Operator.of(6, c -> sum(c).cast(c.input(0).type()));
      case "Mean" ->
          Operator.of(
              6, c -> sum(c).div(c.inputs(OperandTypes.FLOAT).size()).cast(c.input(0).type()));
      case "Where" ->
          Operator.of(
              9, c -> c.input(0, OperandTypes.BOOL).where(c.input(1), c.inputLike(2, c.input(1))));
      case "Clip" -> Operator.of(6, ElementwiseOperators::clip);
      case "IsInf" -> Operator.of(10, ElementwiseOperators::isInf);
      case "Cast" -> Operator.of(6, c -> cast(c, target(c)));
      case "CastLike" -> Operator.of(15, c -> cast(c, c.input(1).type()));
      default -> function(name);
    };
  }

  private static @Nullable Operator function(String name) {
    return switch (name) {
      case "Identity" -> Operator.withItems(1, c -> List.of(c.item(0)));
      case "Not" -> Operator.of(1, c -> c.input(0, OperandTypes.BOOL).not());
      case "Abs" -> Operator.of(6, c -> c.input(0, OperandTypes.NUMBER).abs());
      case "Neg" -> Operator.of(6, c -> c.input(0, OperandTypes.NUMBER).neg());
      case "Sign" -> Operator.of(9, c -> c.input(0, OperandTypes.NUMBER).sign());
      case "Erf" ->
          Operator.of(9, c -> Values.inFloat(c.input(0, OperandTypes.NUMBER), Value::erf));
      case "IsNaN" -> Operator.of(9, c -> c.input(0, OperandTypes.FLOAT).isNan());
      case "Floor" -> Operator.of(6, c -> c.input(0, OperandTypes.FLOAT).floor());
      case "Ceil" -> Operator.of(6, c -> c.input(0, OperandTypes.FLOAT).ceil());
      case "Round" -> Operator.of(11, c -> c.input(0, OperandTypes.FLOAT).round());
      case "Reciprocal" -> Operator.of(6, c -> c.input(0, OperandTypes.FLOAT).reciprocal());
      case "Sqrt" -> Operator.of(6, c -> c.input(0, OperandTypes.FLOAT).sqrt());
      case "Exp" -> Operator.of(6, c -> c.input(0, OperandTypes.FLOAT).exp());
      case "Log" -> Operator.of(6, c -> c.input(0, OperandTypes.FLOAT).log());
      case "Sin" -> Operator.of(7, c -> c.input(0, OperandTypes.FLOAT).sin());
      case "Cos" -> Operator.of(7, c -> c.input(0, OperandTypes.FLOAT).cos());
      case "Tan" -> Operator.of(7, c -> c.input(0, OperandTypes.FLOAT).tan());
      case "Asin" -> Operator.of(7, c -> c.input(0, OperandTypes.FLOAT).asin());
      case "Acos" -> Operator.of(7, c -> c.input(0, OperandTypes.FLOAT).acos());
      case "Atan" -> Operator.of(7, c -> c.input(0, OperandTypes.FLOAT).atan());
      case "Sinh" -> Operator.of(9, c -> c.input(0, OperandTypes.FLOAT).sinh());
      case "Cosh" -> Operator.of(9, c -> c.input(0, OperandTypes.FLOAT).cosh());
      case "Tanh" -> Operator.of(6, c -> c.input(0, OperandTypes.FLOAT).tanh());
      case "Asinh" -> Operator.of(9, c -> c.input(0, OperandTypes.FLOAT).asinh());
      case "Acosh" -> Operator.of(9, c -> c.input(0, OperandTypes.FLOAT).acosh());
      case "Atanh" -> Operator.of(9, c -> c.input(0, OperandTypes.FLOAT).atanh());
      default -> null;
    };
  }

  private static Operator binary(int since, OperandTypes kind, BinaryOperator<Value> function) {
    return Operator.of(since, call -> pair(call, kind, function));
  }

  private static Value pair(NodeCall call, OperandTypes kind, BinaryOperator<Value> function) {
    Value left = call.input(0, kind);
    return combine(call, List.of(left, call.inputLike(1, left)), function);
  }

  private static Value combine(NodeCall call, List<Value> values, BinaryOperator<Value> function) {
    Value result = values.getFirst();
    for (Value next : values.subList(1, values.size())) {
      result =
          function.apply(
              Values.unclamped(call, result, next.shape()),
              Values.unclamped(call, next, result.shape()));
    }
    return result;
  }

  private static BinaryOperator<Value> shift(String direction) {
    return switch (direction) {
      case "LEFT" -> Value::shiftLeft;
      case "RIGHT" -> Value::shiftRight;
      default -> throw new IllegalArgumentException("unknown direction '" + direction + "'");
    };
  }

  private static Value sum(NodeCall call) {
    return combine(
        call, call.inputs(OperandTypes.NUMBER).stream().map(Values::widen).toList(), Value::add);
  }

  /** The result has the base's type, whatever the exponent's is. */
  private static Value pow(NodeCall call) {
    Value base = call.input(0, OperandTypes.NUMBER);
    Value exponent = call.input(1, OperandTypes.NUMBER);
    Literal fixed = call.literal(exponent);
    if (fixed != null && (fixed.asDouble() == 2 || fixed.asDouble() == 3)) {
      return base.broadcast(exponent).pow((int) fixed.asDouble());
    }
    DataType working =
        base.type().isFloat() == exponent.type().isFloat()
            ? Promotion.join(base.type(), exponent.type())
            : DataType.F64;
    if (fixed != null && base.type().isFloat() && (float) fixed.asDouble() == fixed.asDouble()) {
      working = Promotion.computing(base.type());
    }
    return base.cast(working).pow(exponent.cast(working)).cast(base.type());
  }

  /** A bound that is left out is the type's last finite value, so infinities never pass. */
  private static Value clip(NodeCall call) {
    Value x = call.input(0, OperandTypes.NUMBER);
    if (!call.since(11)) {
      double low = call.real("min", -Float.MAX_VALUE);
      return Values.inFloat(x, v -> v.clamp(low, call.real("max", Float.MAX_VALUE)));
    }
    double largest =
        switch (x.type()) {
          case F16 -> 0x1.ffcp15;
          case BF16 -> 0x1.fep127;
          case F32 -> Float.MAX_VALUE;
          case F64, BOOL, I8, U8, I32, I64 -> Double.MAX_VALUE;
        };
    boolean hasInfinities = x.type().isFloat();
    Value raised =
        call.optional(1) != null
            ? x.maximum(call.inputLike(1, x).reshape())
            : hasInfinities ? x.maximum(-largest) : x;
    return call.optional(2) != null
        ? raised.minimum(call.inputLike(2, x).reshape())
        : hasInfinities ? raised.minimum(largest) : raised;
  }

  private static Value isInf(NodeCall call) {
    Value x = call.input(0, OperandTypes.FLOAT);
    boolean negative = call.flag("detect_negative", true);
    boolean positive = call.flag("detect_positive", true);
    if (negative == positive) {
      return positive ? x.isInf() : call.fusion().full(DataType.BOOL, 0, x.shape());
    }
    return x.eq(positive ? Double.POSITIVE_INFINITY : Double.NEGATIVE_INFINITY);
  }

  /** A bool is a byte of 0 or 1, and any byte but 0 is true. */
  private static Value bitCast(NodeCall call) {
    Value x = call.input(0);
    DataType type = target(call);
    if (type.bytes() != x.type().bytes()) {
      throw new IllegalArgumentException(x.type() + " and " + type + " differ in width");
    }
    return type.bytes() == 1 ? x.cast(type) : x.bitCast(type);
  }

  private static DataType target(NodeCall call) {
    return new ElementType(call.integer("to")).dataType();
  }

  private static Value cast(NodeCall call, DataType type) {
    call.ignore("saturate");
    call.ignore("round_mode");
    return call.input(0).cast(type);
  }
}
