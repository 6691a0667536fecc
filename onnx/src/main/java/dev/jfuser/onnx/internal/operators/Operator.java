package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Value;
import java.util.List;
import java.util.Set;
import java.util.function.Function;

/**
 * How one of ONNX's operators is translated.
 *
 * @param since the first opset in which it means what the body says: the one that brought the
 *     definition in force at opset 7, or a later one that introduced the operator
 * @param deciding the operands whose values decide a shape or an axis
 */
public record Operator(int since, Set<Integer> deciding, Function<NodeCall, List<Value>> body) {
  /** Returns an operator with one output. */
  static Operator of(int since, Function<NodeCall, Value> body, Integer... deciding) {
    return withOutputs(since, call -> List.of(body.apply(call)), deciding);
  }

  static Operator withOutputs(
      int since, Function<NodeCall, List<Value>> body, Integer... deciding) {
    return new Operator(since, Set.of(deciding), body);
  }
}
