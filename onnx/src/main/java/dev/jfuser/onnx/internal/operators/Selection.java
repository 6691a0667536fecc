package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Operators that pick out parts of a tensor, or add to its edges. */
final class Selection {
  private Selection() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "Slice" -> Operator.of(1, Selection::slice, 1, 2, 3, 4);
      case "Split" -> Operator.withOutputs(2, Selection::split, 1);
      case "Gather" -> Operator.of(1, Selection::gather);
      case "GatherElements" -> Operator.of(11, Selection::gatherElements);
      case "Pad" -> Operator.of(2, Selection::pad, 1, 3);
      case "Trilu" -> Operator.of(14, Selection::trilu);
      default -> null;
    };
  }

  private static Value slice(NodeCall call) {
    Value x = call.input(0);
    List<Size> starts = NodeCall.needed(call.movedSizes("starts", 10, 1), "starts");
    List<Size> ends = NodeCall.needed(call.movedSizes("ends", 10, 2), "ends");
    List<Long> named = call.moved("axes", 10, 3);
    int[] axes = named == null ? Values.range(0, starts.size()) : Values.axes(named, x.rank());
    List<Long> steps =
        call.since(10) && call.optional(4) != null
            ? call.numbers(4)
            : Collections.nCopies(axes.length, 1L);
    if (starts.size() != axes.length || ends.size() != axes.length || steps.size() != axes.length) {
      throw new IllegalArgumentException("starts, ends, axes and steps differ in length");
    }
    for (int i = 0; i < axes.length; i++) {
      Size size = x.size(axes[i]);
      Size start = position(starts.get(i), size);
      Size end = position(ends.get(i), size);
      // The language would count a negative number from the end a second time.
      Object stop = end.fixed().orElse(0) < 0 ? Long.MIN_VALUE : end;
      x = x.slice(axes[i], start.max(0), stop, steps.get(i));
    }
    return x;
  }

  /** Counts a negative index from the end. The result may still be outside the axis. */
  private static Size position(Size index, Size size) {
    long fixed = index.fixed().orElse(0);
    if (fixed < -Limits.MAX_ELEMENTS) {
      return Size.of(-1);
    }
    return fixed > 0 ? index : index.plus(size.times(Values.isPositive(index.times(-1))));
  }

  private static List<Value> split(NodeCall call) {
    Value x = call.input(0);
    int axis = Values.axis(call.integer("axis", 0), x.rank());
    Size total = x.size(axis);
    int count = call.outputSlots();
    boolean ragged = call.since(18) && call.attribute("num_outputs", ModelFile.Int.class) != null;
    List<Size> lengths = call.movedSizes("split", 13, 1);
    if (lengths == null || lengths.isEmpty()) {
      Size each = total.plus(ragged ? count - 1 : 0).div(count);
      lengths = new ArrayList<>(Collections.nCopies(count, each));
      lengths.set(count - 1, ragged ? total.minus(each.times(count - 1)) : each);
    }
    if (lengths.size() != count || (ragged && call.integer("num_outputs") != count)) {
      throw new IllegalArgumentException(
          "the number of parts is not that of its outputs, " + count);
    }
    List<Value> parts = new ArrayList<>();
    Size start = Size.of(0);
    for (Size length : lengths) {
      parts.add(x.narrow(axis, start, length));
      start = start.plus(length);
    }
    call.require(start, Requirement.Kind.EQUAL, total, "the parts must fill the axis");
    return parts;
  }

  /** One known index is a slice, which needs no check as the kernel runs. */
  private static Value gather(NodeCall call) {
    Value x = call.input(0);
    Value indices = call.input(1, OperandTypes.INTEGER);
    int axis = Values.axis(call.integer("axis", 0), x.rank());
    Literal index = call.literal(indices);
    if (index == null) {
      return x.gather(axis, indices);
    }
    Size size = x.size(axis);
    Size reach =
        Size.of(
            index.bits() < 0 ? Math.negateExact(index.bits()) : Math.incrementExact(index.bits()));
    call.require(
        reach, Requirement.Kind.AT_MOST, size, "index " + index.bits() + " is out of range");
    return x.narrow(axis, index.bits(), 1)
        .reshape(
            x.shape().subList(0, axis), indices.shape(), x.shape().subList(axis + 1, x.rank()));
  }

  /** On the other axes the indices may be shorter than the data, and they never broadcast. */
  private static Value gatherElements(NodeCall call) {
    Value x = call.input(0);
    Value indices = call.input(1, OperandTypes.INTEGER);
    int axis = Values.axis(call.integer("axis", 0), x.rank());
    for (int other = 0; other < x.rank(); other++) {
      x = other == axis ? x : x.narrow(other, 0, indices.size(other));
    }
    return x.takeAlongAxis(axis, indices);
  }

  private static Value pad(NodeCall call) {
    Value x = call.input(0);
    List<Size> pads = NodeCall.needed(call.movedSizes("pads", 11, 1), "pads");
    int[] axes =
        call.since(18) && call.optional(3) != null
            ? Values.axes(call.numbers(3), x.rank())
            : Values.range(0, x.rank());
    if (pads.size() != 2 * axes.length) {
      throw new IllegalArgumentException("pads " + pads + " must be two for each axis");
    }
    String mode = call.text("mode", "constant");
    if (!Set.of("constant", "edge", "reflect").contains(mode)
        && !(mode.equals("wrap") && call.since(19))) {
      throw call.notInThisVersion("mode '" + mode + "'");
    }
    Value fill =
        call.since(11) && call.optional(2) != null
            ? call.inputLike(2, x).reshape()
            : call.fusion().constant(x.type(), call.since(11) ? 0 : call.real("value", 0));
    for (int i = 0; i < axes.length; i++) {
      int axis = axes[i];
      Size before = pads.get(i).max(0);
      Size after = pads.get(axes.length + i).max(0);
      Size cut = before.minus(pads.get(i));
      x =
          x.narrow(
              axis, cut, x.size(axis).minus(cut).minus(after.minus(pads.get(axes.length + i))));
      if (!before.plus(after).equals(Size.of(0))) {
        x =
            mode.equals("constant")
                ? padWith(call, x, axis, before, after, fill)
                : x.gather(axis, source(mode, x, axis, before, after));
      }
    }
    return x;
  }

  private static Value padWith(
      NodeCall call, Value x, int axis, Size before, Size after, Value fill) {
    Literal known = call.literal(fill);
    if (known != null) {
      return x.pad(axis, before, after, Values.number(known));
    }
    Value inside = call.fusion().full(DataType.BOOL, 1, x.shape()).pad(axis, before, after, 0);
    return inside.where(x.pad(axis, before, after, 0), fill);
  }

  /** Returns, for each position of the padded axis, the position that it repeats. */
  private static Value source(String mode, Value x, int axis, Size before, Size after) {
    Fusion fusion = x.fusion();
    Size size = x.size(axis);
    Value position = fusion.iota(size.plus(before).plus(after)).sub(fusion.valueOf(before));
    if (mode.equals("edge")) {
      return position.maximum(0).minimum(fusion.valueOf(size.minus(1)));
    }
    if (mode.equals("wrap")) {
      return position.mod(fusion.valueOf(size));
    }
    Value period = fusion.valueOf(size.minus(1).times(2));
    Value phase = position.mod(period);
    return phase.minimum(period.sub(phase));
  }

  private static Value trilu(NodeCall call) {
    Value x = call.input(0);
    Fusion fusion = call.fusion();
    Value diagonals = fusion.iota(x.size(-1)).sub(fusion.iota(x.size(-2)).unsqueeze(1));
    Value edge =
        call.optional(1) == null
            ? fusion.constant(DataType.I64, 0)
            : call.input(1, OperandTypes.INTEGER).reshape();
    Value kept = call.flag("upper", true) ? diagonals.ge(edge) : diagonals.le(edge);
    return kept.where(x, fusion.constant(x.type(), 0));
  }
}
