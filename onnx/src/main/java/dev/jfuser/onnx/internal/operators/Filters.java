package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.ScatterMode;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.Reductions;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Operators that choose elements by their values. The call reads back how many there are. */
final class Filters {
  private Filters() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "TopK" -> Operator.withOutputs(1, Filters::top);
      case "NonZero" -> Operator.of(9, c -> c.input(0).nonzero().transpose(0, 1));
      case "Compress" -> Operator.of(9, Filters::compress);
      case "Unique" -> Operator.withOutputs(11, Filters::unique);
      case "NonMaxSuppression" -> Operator.of(10, Suppression::select);
      default -> null;
    };
  }

  private static List<Value> top(NodeCall call) {
    Value x = call.input(0, OperandTypes.NUMBER);
    int axis = Values.axis(call.integer("axis", -1), x.rank());
    Size count =
        call.since(10)
            ? call.scope().size(call.input(1, OperandTypes.INTEGER).reshape(), "k")
            : Size.of(call.integer("k"));
    call.ignore("sorted");
    boolean largest = !call.since(11) || call.flag("largest", true);
    Reductions sorts = new Reductions(call.scope().graph());
    Value order =
        Internals.value(
            call.fusion(), sorts.argsort(Internals.node(x), axis, largest, Internals.poly(count)));
    return List.of(x.takeAlongAxis(axis, order), order);
  }

  /** Returns, in ascending order, the positions at which a bool vector holds. */
  static Value positions(Value kept) {
    return kept.nonzero().squeeze(1);
  }

  private static Value compress(NodeCall call) {
    Value condition = call.input(1, OperandTypes.BOOL);
    if (condition.rank() != 1) {
      throw new IllegalArgumentException("the condition must be a vector, not " + condition);
    }
    Value x = flatUnlessAxis(call);
    return x.gather(Values.axis(call.integer("axis", 0), x.rank()), positions(condition));
  }

  private static Value flatUnlessAxis(NodeCall call) {
    Value x = call.input(0);
    return call.attribute("axis", ModelFile.Int.class) != null
        ? x
        : x.reshape(Values.product(x.shape()));
  }

  /** Equal slices are neighbours once sorted, and the first of each run is the earliest. */
  private static List<Value> unique(NodeCall call) {
    Fusion fusion = call.fusion();
    Value x = flatUnlessAxis(call);
    int axis = Values.axis(call.integer("axis", 0), x.rank());
    Value rows = Values.matrix(Values.moveAxis(x, axis, 0), 1);
    Size length = rows.size(0);
    Value order = sortRows(call, rows);
    Value position = fusion.iota(length);
    Value row = rows.gather(0, order);
    Value before = rows.gather(0, order.gather(0, position.sub(1).maximum(0)));
    Value differs =
        x.type().isFloat()
            ? row.ne(before).and(row.isNan().and(before.isNan()).not())
            : row.ne(before);
    Value begins = differs.any(1).or(position.eq(0));
    Value starts = positions(begins);
    Size count = starts.size(0);
    Value counts =
        starts.concat(0, fusion.valueOf(length).reshape(1)).narrow(0, 1, count).sub(starts);
    Value first = order.gather(0, starts);
    Value group = begins.cumsum(0).sub(1);
    if (!call.flag("sorted", true)) {
      Value byAppearance = first.argsort(0, false);
      first = first.gather(0, byAppearance);
      counts = counts.gather(0, byAppearance);
      group = unpermuted(fusion.iota(count), byAppearance).gather(0, group);
    }
    return List.of(x.gather(axis, first), first, unpermuted(group, order), counts);
  }

  /** Returns the vector that a gather at the permutation turns into the values. */
  private static Value unpermuted(Value values, Value permutation) {
    Value target = values.fusion().full(values.type(), 0, values.shape());
    return target.indexUpdate(0, permutation, values, ScatterMode.SET);
  }

  /** Returns the rows' lexicographic order: a stable sort by each column, from the last. */
  private static Value sortRows(NodeCall call, Value rows) {
    Size length = rows.size(0);
    Size columns = rows.size(1);
    if (columns.equals(Size.of(1))) {
      return rows.squeeze(1).argsort(0, false);
    }
    return call.scope()
        .loop(
            columns,
            List.of(call.fusion().iota(length)),
            (body, index, carried) -> {
              Value order = carried.getFirst();
              Value column =
                  body.capture(rows).gather(1, body.fusion().valueOf(columns.minus(1)).sub(index));
              Value next = order.gather(0, column.gather(0, order).argsort(0, false));
              return new Namespace.Round(List.of(next), List.of(), null);
            })
        .getFirst();
  }
}
