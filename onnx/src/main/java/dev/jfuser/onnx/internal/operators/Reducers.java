package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.ReduceOp;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/** Reductions, global pools and running sums and products. */
final class Reducers {
  /** Reduces with the axes kept. Unlike the language's, it takes no axes to mean none. */
  private interface Reduction {
    Value apply(Value x, int[] axes);
  }

  private Reducers() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "ReduceSum" -> reduction(13, Reducers::sum);
      case "ReduceMean" -> reduction(18, Reducers::mean);
      case "ReduceProd" -> reduction(18, (x, axes) -> over(x, axes, Value::prod));
      case "ReduceMin" -> reduction(18, (x, axes) -> over(x, axes, Value::min));
      case "ReduceMax" -> reduction(18, Reducers::max);
      case "ReduceL1" -> reduction(18, (x, axes) -> sum(x.abs(), axes));
      case "ReduceSumSquare" -> reduction(18, (x, axes) -> sum(Values.widen(x).square(), axes));
      case "ReduceL2" ->
          reduction(18, (x, axes) -> Values.inFloat(x, v -> sum(v.square(), axes).sqrt()));
      case "ReduceLogSum" -> reduction(18, (x, axes) -> Values.inFloat(x, v -> sum(v, axes).log()));
      case "ReduceLogSumExp" ->
          reduction(18, (x, axes) -> Values.inFloat(x, v -> logSumExp(v, axes)));
      case "GlobalAveragePool" -> Operator.of(1, c -> pool(c, Reducers::mean));
      case "GlobalMaxPool" -> Operator.of(1, c -> pool(c, Reducers::max));
      case "ArgMax" -> Operator.of(1, c -> position(c, Value::argmax));
      case "ArgMin" -> Operator.of(1, c -> position(c, Value::argmin));
      case "CumSum" -> Operator.of(11, c -> running(c, ReduceOp.SUM), 1);
      case "CumProd" -> Operator.of(26, c -> running(c, ReduceOp.PROD), 1);
      default -> null;
    };
  }

  /** From the given opset on, the axes are an input and may be truly empty. */
  private static Operator reduction(int moved, Reduction reduction) {
    return Operator.of(
        1,
        call -> {
          Value x = call.input(0);
          List<Long> named = Objects.requireNonNullElse(call.moved("axes", moved, 1), List.of());
          boolean noneIsNone = call.since(moved) && call.flag("noop_with_empty_axes", false);
          int[] axes =
              named.isEmpty() && !noneIsNone
                  ? Values.range(0, x.rank())
                  : Values.axes(named, x.rank());
          Value result = reduction.apply(x, axes).cast(x.type());
          return call.flag("keepdims", true) || axes.length == 0 ? result : result.squeeze(axes);
        },
        1);
  }

  private static Value over(Value x, int[] axes, BiFunction<Value, Axes, Value> reduction) {
    return axes.length == 0 ? x : reduction.apply(x, Axes.keep(axes));
  }

  private static Value sum(Value x, int[] axes) {
    return over(x, axes, Value::sum);
  }

  private static Value max(Value x, int[] axes) {
    return over(x, axes, Value::max);
  }

  static Value mean(Value x, int[] axes) {
    if (x.type().isFloat()) {
      return over(x, axes, Value::mean);
    }
    Size count = Values.product(Arrays.stream(axes).mapToObj(x::size).toList());
    return sum(x.cast(DataType.I64), axes).truncDiv(x.fusion().valueOf(count));
  }

  /** An infinite peak is not subtracted, which would give NaN. */
  private static Value logSumExp(Value x, int[] axes) {
    Value peak = max(x, axes);
    Value shift = peak.isFinite().where(peak, 0);
    return axes.length == 0 ? x : sum(x.sub(shift).exp(), axes).log().add(shift);
  }

  private static Value pool(NodeCall call, Reduction reduction) {
    Value x = call.input(0, OperandTypes.FLOAT);
    return reduction.apply(x, Values.range(2, x.rank()));
  }

  private static Value position(NodeCall call, BiFunction<Value, Axes, Value> first) {
    Value x = call.input(0, OperandTypes.NUMBER);
    int axis = Values.axis(call.integer("axis", 0), x.rank());
    Axes axes = call.flag("keepdims", true) ? Axes.keep(axis) : Axes.of(axis);
    return call.since(12) && call.flag("select_last_index", false)
        ? call.fusion().valueOf(x.size(axis).minus(1)).sub(first.apply(x.flip(axis), axes))
        : first.apply(x, axes);
  }

  private static Value running(NodeCall call, ReduceOp op) {
    Value x = call.input(0, OperandTypes.NUMBER);
    List<Long> axes = call.numbers(1);
    if (axes.size() != 1) {
      throw new IllegalArgumentException("it takes one axis, not " + axes);
    }
    int axis = Values.axis(axes.getFirst(), x.rank());
    boolean reverse = call.flag("reverse", false);
    Value terms = reverse ? x.flip(axis) : x;
    if (call.flag("exclusive", false)) {
      terms = terms.pad(axis, 1, 0, op == ReduceOp.SUM ? 0 : 1).narrow(axis, 0, x.size(axis));
    }
    Value sums = (op == ReduceOp.SUM ? terms.cumsum(axis) : terms.cumprod(axis)).cast(x.type());
    return reverse ? sums.flip(axis) : sums;
  }
}
