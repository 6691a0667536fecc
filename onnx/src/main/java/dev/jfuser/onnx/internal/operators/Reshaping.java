package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Limits;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Operators that rearrange, repeat or join whole tensors. */
final class Reshaping {
  private Reshaping() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "Reshape" -> Operator.of(5, ReshapeTarget::apply);
      case "Flatten" -> Operator.of(1, Reshaping::flatten);
      case "Squeeze" -> Operator.of(1, Reshaping::squeeze, 1);
      case "Unsqueeze" -> Operator.of(1, Reshaping::unsqueeze, 1);
      case "Transpose" -> Operator.of(1, Reshaping::transpose);
      case "Expand" ->
          Operator.of(8, c -> expand(Values.unclamped(c, c.input(0), c.sizes(1)), c.sizes(1)));
      case "Tile" -> Operator.of(6, Reshaping::tile);
      case "Concat" ->
          Operator.of(
              4,
              c ->
                  concat(
                      c.inputs(OperandTypes.ANY),
                      Values.axis(c.integer("axis"), c.input(0).rank())));
      default -> null;
    };
  }

  private static Value flatten(NodeCall call) {
    Value x = call.input(0);
    long axis = call.integer("axis", 1);
    return Values.matrix(x, axis == x.rank() ? x.rank() : Values.axis(axis, x.rank()));
  }

  private static Value squeeze(NodeCall call) {
    Value x = call.input(0);
    List<Long> axes = call.moved("axes", 13, 1);
    if (axes != null && !axes.isEmpty()) {
      return x.squeeze(Values.axes(axes, x.rank()));
    }
    return x.reshape(x.shape().stream().filter(size -> !isOne(call, size)).toList());
  }

  /**
   * A size of the inputs is settled by building a graph for each case, and any other by a branch.
   */
  private static boolean isOne(NodeCall call, Size size) {
    if (size.fixed().isPresent() || call.isNeverOne(Internals.poly(size))) {
      return size.equals(Size.of(1));
    }
    if (call.scope().translation().isGlobal(size)) {
      throw new Undecided("it names no axes, so its rank depends on whether " + size + " is 1");
    }
    Size condition = size.min(1).minus(Values.isPositive(size.minus(1)));
    Boolean holds = call.scope().holds(condition);
    if (holds == null) {
      throw new Branches.Unsettled(condition);
    }
    return holds;
  }

  private static Value unsqueeze(NodeCall call) {
    Value x = call.input(0);
    List<Long> axes = NodeCall.needed(call.moved("axes", 13, 1), "axes");
    Limits.checkRank(x.rank() + axes.size());
    List<Size> shape = new ArrayList<>(x.shape());
    Arrays.stream(Values.axes(axes, x.rank() + axes.size()))
        .sorted()
        .forEachOrdered(axis -> shape.add(axis, Size.of(1)));
    return x.reshape(shape);
  }

  private static Value transpose(NodeCall call) {
    Value x = call.input(0);
    List<Long> order = call.integers("perm");
    return x.permute(
        order == null
            ? IntStream.range(0, x.rank()).map(axis -> x.rank() - 1 - axis).toArray()
            : Values.axes(order, x.rank()));
  }

  /** Broadcasts both ways: a 1 in the shape keeps the tensor's own size. */
  static Value expand(Value x, List<Size> shape) {
    return x.broadcast(x.fusion().full(x.type(), 0, shape));
  }

  private static Value tile(NodeCall call) {
    Value x = call.input(0);
    List<Size> repeats = call.sizes(1);
    if (repeats.size() != x.rank()) {
      throw new IllegalArgumentException(x + " needs one count for each axis, not " + repeats);
    }
    for (int axis = 0; axis < x.rank(); axis++) {
      Size count = repeats.get(axis);
      if (!count.equals(Size.of(1))) {
        call.requireAtMost(Size.of(0), count, "a count is negative");
        List<Size> repeated = new ArrayList<>(x.shape());
        repeated.add(axis, count);
        x = x.unsqueeze(axis).expand(repeated).flatten(axis, axis + 1);
      }
    }
    return x;
  }

  static Value concat(List<Value> parts, int axis) {
    return parts.getFirst().concat(axis, parts.subList(1, parts.size()).toArray(Value[]::new));
  }
}
