package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.ScatterMode;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Operators that read or write at coordinates that a tensor holds. */
final class Scatters {
  private Scatters() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "GatherND" -> Operator.of(11, Scatters::gatherPoints);
      case "ScatterND" -> Operator.of(11, Scatters::scatterPoints);
      case "Scatter" -> Operator.of(9, c -> scatterElements(c, ScatterMode.SET));
      case "ScatterElements" -> Operator.of(11, c -> scatterElements(c, reduction(c)));
      case "TensorScatter" -> Operator.of(24, Scatters::updateCache);
      case "OneHot" -> Operator.of(9, Scatters::oneHot);
      case "ReverseSequence" -> Operator.of(10, Scatters::reverse);
      default -> null;
    };
  }

  private static Value gatherPoints(NodeCall call) {
    Value x = call.input(0);
    Value indices = call.input(1, OperandTypes.INTEGER);
    int batch = Values.axis(call.since(12) ? call.integer("batch_dims", 0) : 0, indices.rank());
    int end = addressed(x, batch, indices);
    List<Size> points = indices.shape().subList(0, indices.rank() - 1);
    List<Size> slice = x.shape().subList(end, x.rank());
    Value rows =
        x.reshape(
            x.shape().subList(0, batch), Values.product(x.shape().subList(batch, end)), slice);
    Value positions = positions(indices, x.shape().subList(batch, end));
    if (batch == 0) {
      return rows.gather(0, positions);
    }
    Value listed =
        positions.reshape(
            points.subList(0, batch),
            Values.product(points.subList(batch, points.size())),
            Collections.nCopies(slice.size(), 1));
    return rows.takeAlongAxis(batch, listed).reshape(points, slice);
  }

  private static Value scatterPoints(NodeCall call) {
    Value x = call.input(0);
    Value indices = call.input(1, OperandTypes.INTEGER);
    int end = addressed(x, 0, indices);
    Value positions = positions(indices, x.shape().subList(0, end));
    List<Size> slice = x.shape().subList(end, x.rank());
    Value rows = x.reshape(Values.product(x.shape().subList(0, end)), slice);
    Value updates =
        Values.conform(
            call.inputLike(2, x),
            Stream.concat(positions.shape().stream(), slice.stream()).toList(),
            "the updates");
    return rows.indexUpdate(0, positions, updates, reduction(call)).reshape(x.shape());
  }

  /** Returns where the axes end that the coordinates along the indices' last axis address. */
  private static int addressed(Value x, int first, Value indices) {
    long count =
        indices
            .size(-1)
            .fixed()
            .orElseThrow(() -> new Undecided("the last axis of " + indices + " decides a rank"));
    if (count > x.rank() - first) {
      throw new IllegalArgumentException(
          "indices " + indices + " have more coordinates than " + x + " has axes for");
    }
    return first + (int) count;
  }

  /** Returns the row-major position of each point within a shape. */
  private static Value positions(Value indices, List<Size> shape) {
    Fusion fusion = indices.fusion();
    Value position = fusion.full(DataType.I64, 0, indices.shape().subList(0, indices.rank() - 1));
    for (int axis = 0; axis < shape.size(); axis++) {
      // A gather from 0, 1, 2 counts a negative index from the end, and checks it against its axis.
      Value checked = fusion.iota(shape.get(axis)).gather(0, indices.select(-1, axis));
      position = axis == 0 ? checked : position.mul(fusion.valueOf(shape.get(axis))).add(checked);
    }
    return position;
  }

  private static ScatterMode reduction(NodeCall call) {
    String name = call.since(16) ? call.text("reduction", "none") : "none";
    return switch (name) {
      case "none" -> ScatterMode.SET;
      case "add" -> ScatterMode.ADD;
      case "mul" -> ScatterMode.MUL;
      case "min" -> ScatterMode.MIN;
      case "max" -> ScatterMode.MAX;
      default -> throw new IllegalArgumentException("unknown reduction '" + name + "'");
    };
  }

  /** On the other axes the indices may be shorter than the data, whose rest stays as it is. */
  private static Value scatterElements(NodeCall call, ScatterMode op) {
    Value x = call.input(0);
    Value indices = call.input(1, OperandTypes.INTEGER);
    Value updates = Values.conform(call.inputLike(2, x), indices.shape(), "the updates");
    int axis = Values.axis(call.integer("axis", 0), x.rank());
    List<Value> corners = new ArrayList<>(List.of(x));
    for (int other = 0; other < x.rank(); other++) {
      corners.add(
          other == axis
              ? corners.getLast()
              : corners.getLast().narrow(other, 0, indices.size(other)));
    }
    Value result = corners.getLast().scatter(axis, indices, updates, op);
    for (int other = x.rank() - 1; other >= 0; other--) {
      Size done = result.size(other);
      if (!done.equals(x.size(other))) {
        List<Size> shape = corners.get(other).shape();
        result =
            Values.conform(
                result.concat(
                    other, corners.get(other).narrow(other, done, x.size(other).minus(done))),
                shape,
                "the result");
      }
    }
    return result;
  }

  private static Value updateCache(NodeCall call) {
    Value cache = call.input(0);
    int axis = Values.axis(call.integer("axis", -2), cache.rank());
    if (axis == 0) {
      throw new IllegalArgumentException("axis 0 is the batch, and cannot be the sequence");
    }
    Value update = call.inputLike(1, cache);
    List<Size> shape = new ArrayList<>(cache.shape());
    shape.set(axis, update.size(axis));
    Value positions = Values.along(call.fusion().iota(update.size(axis)), axis, cache.rank());
    if (call.optional(2) != null) {
      positions = positions.add(Values.along(call.input(2, OperandTypes.INTEGER), 0, cache.rank()));
    }
    String mode = call.text("mode", "linear");
    if (mode.equals("circular")) {
      positions = positions.mod(call.fusion().valueOf(cache.size(axis)));
    } else if (!mode.equals("linear")) {
      throw new IllegalArgumentException("unknown mode '" + mode + "'");
    }
    return cache.scatter(
        axis, positions, Values.conform(update, shape, "the update"), ScatterMode.SET);
  }

  /** An index outside the depth gives the off value everywhere. */
  private static Value oneHot(NodeCall call) {
    Value indices = call.input(0, OperandTypes.NUMBER).cast(DataType.I64);
    Size depth =
        call.scope().size(call.input(1, OperandTypes.NUMBER).reshape().cast(DataType.I64), "depth");
    Value values = call.input(2).reshape(2);
    int axis = Values.axis(call.integer("axis", -1), indices.rank() + 1);
    Value wrapped =
        call.since(11)
            ? indices.lt(0).where(indices.add(call.fusion().valueOf(depth)), indices)
            : indices;
    Value on =
        wrapped
            .unsqueeze(axis)
            .eq(Values.along(call.fusion().iota(depth), axis, indices.rank() + 1));
    return on.where(values.select(0, 1), values.select(0, 0));
  }

  private static Value reverse(NodeCall call) {
    Value x = call.input(0);
    int[] axes =
        Values.axes(List.of(call.integer("batch_axis", 1), call.integer("time_axis", 0)), x.rank());
    Value given =
        Values.conform(
            call.input(1, OperandTypes.INTEGER), List.of(x.size(axes[0])), "the lengths");
    Value lengths = Values.along(given, axes[0], x.rank());
    Value time = Values.along(call.fusion().iota(x.size(axes[1])), axes[1], x.rank());
    return x.takeAlongAxis(axes[1], time.lt(lengths).where(lengths.sub(1).sub(time), time));
  }
}
