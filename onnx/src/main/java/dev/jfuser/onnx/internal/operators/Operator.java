package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Value;
import java.util.List;
import java.util.Set;
import java.util.function.Function;

/** How one of ONNX's operators is translated. */
public final class Operator {
  private final int since;
  private final Set<Integer> deciding;
  private final Function<NodeCall, List<Item>> body;

  private Operator(int since, Set<Integer> deciding, Function<NodeCall, List<Item>> body) {
    this.since = since;
    this.deciding = deciding;
    this.body = body;
  }

  /** Returns an operator with one output. */
  static Operator of(int since, Function<NodeCall, Value> body, Integer... deciding) {
    return withItems(since, call -> List.of(new Item.Single(body.apply(call))), deciding);
  }

  static Operator withOutputs(
      int since, Function<NodeCall, List<Value>> body, Integer... deciding) {
    return withItems(since, call -> Item.of(body.apply(call)), deciding);
  }

  /** Returns an operator whose outputs may be sequences. */
  static Operator withItems(int since, Function<NodeCall, List<Item>> body, Integer... deciding) {
    return new Operator(since, Set.of(deciding), body);
  }

  /**
   * Returns the first opset in which it means what the body says: the one that brought the
   * definition in force at opset 7, or a later one that introduced the operator.
   */
  public int since() {
    return since;
  }

  /**
   * Returns the operands whose values must be numbers before a graph can be built, such as axes.
   */
  public Set<Integer> deciding() {
    return deciding;
  }

  List<Item> apply(NodeCall call) {
    return body.apply(call);
  }
}
