package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Operators that pick out parts of a tensor, or add to its edges. */
final class Selection {
  private enum PadMode {
    CONSTANT,
    EDGE,
    REFLECT,
    WRAP
  }

  private Selection() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "Slice" -> Operator.of(1, Selection::slice, 3, 4);
      case "Split" -> Operator.withOutputs(2, Selection::split);
      case "Gather" -> Operator.of(1, Selection::gather);
      case "GatherElements" -> Operator.of(11, Selection::gatherElements);
      case "Pad" -> Operator.of(2, Selection::pad, 3);
      case "Trilu" -> Operator.of(14, Selection::trilu);
      default -> null;
    };
  }

  private static Value slice(NodeCall call) {
    Value x = call.input(0);
    List<@Nullable Size> starts = bounds(call, "starts", 1);
    List<@Nullable Size> ends = bounds(call, "ends", 2);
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
      Size start = starts.get(i);
      Size end = ends.get(i);
      if (start == null || end == null) {
        x = sliceAtData(call, x, axes[i], i, steps.get(i));
      } else {
        Size size = x.size(axes[i]);
        Size to = position(end, size);
        // The language would count a negative number from the end a second time.
        Object stop = to.fixed().orElse(0) < 0 ? Long.MIN_VALUE : to;
        x = x.slice(axes[i], position(start, size).max(0), stop, steps.get(i));
      }
    }
    return x;
  }

  private static List<@Nullable Size> bounds(NodeCall call, String name, int index) {
    return call.since(10)
        ? call.knownSizes(withFixedLength(call, call.input(index)))
        : new ArrayList<>(NodeCall.needed(call.movedSizes(name, 10, index), name));
  }

  /**
   * A bound that was itself sliced out at an index from data, as in a loop over offsets, has a
   * length from data. It must have an element for each of the axes, or just one if none are named.
   */
  private static Value withFixedLength(NodeCall call, Value bound) {
    if (bound.rank() != 1 || call.scope().translation().isGlobal(bound.size(0))) {
      return bound;
    }
    int axes = call.optional(3) == null ? 1 : call.numbers(3).size();
    return Values.conform(bound, List.of(Size.of(axes)), "a bound whose length depends on data");
  }

  /** The call clamps both ends, and reads back the start and the length. */
  private static Value sliceAtData(NodeCall call, Value x, int axis, int position, long step) {
    if (step == 0) {
      throw new IllegalArgumentException("the step must not be 0");
    }
    long stride = Math.clamp(step, -Limits.MAX_ELEMENTS, Limits.MAX_ELEMENTS);
    Value size = call.fusion().valueOf(x.size(axis));
    Value highest = step > 0 ? size : size.sub(1);
    Value start =
        fromFront(NodeCall.element(call.input(1), position), size).maximum(0).minimum(highest);
    Value end =
        fromFront(NodeCall.element(call.input(2), position), size)
            .maximum(step > 0 ? 0 : -1)
            .minimum(highest);
    Value span = (step > 0 ? end.sub(start) : start.sub(end)).maximum(0);
    Size count =
        call.scope().size(span.add(Math.abs(stride) - 1).truncDiv(Math.abs(stride)), "length");
    return Values.take(x, axis, call.scope().size(start.maximum(0), "start"), stride, count);
  }

  private static Value fromFront(Value index, Value size) {
    return index.lt(0).where(index.add(size), index);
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
    return parts(call, x, axis, lengths);
  }

  /** Cuts an axis into consecutive parts, which must fill it. */
  static List<Value> parts(NodeCall call, Value x, int axis, List<Size> lengths) {
    List<Value> parts = new ArrayList<>();
    Size start = Size.of(0);
    for (Size length : lengths) {
      parts.add(x.narrow(axis, start, length));
      start = start.plus(length);
    }
    call.requireEqual(start, x.size(axis), "the parts must fill the axis");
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
    call.requireAtMost(reach, size, "index " + index.bits() + " is out of range");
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
    List<Size> pads =
        call.since(11)
            ? signedSizes(call, call.input(1))
            : NodeCall.needed(call.movedSizes("pads", 11, 1), "pads");
    int[] axes =
        call.since(18) && call.optional(3) != null
            ? Values.axes(call.numbers(3), x.rank())
            : Values.range(0, x.rank());
    if (pads.size() != 2 * axes.length) {
      throw new IllegalArgumentException("pads " + pads + " must be two for each axis");
    }
    // Wrapping came with opset 19, but PyTorch writes it in 18 and ONNX Runtime accepts that.
    PadMode mode = call.choice("mode", PadMode.CONSTANT);
    Value fill =
        call.since(11) && call.optional(2) != null
            ? call.inputLike(2, x).reshape()
            : call.fusion().constant(x.type(), call.since(11) ? 0 : call.real("value", 0));
    for (int i = 0; i < axes.length; i++) {
      int axis = axes[i];
      Size before = pads.get(i).max(0);
      Size after = pads.get(axes.length + i).max(0);
      Size cut = before.minus(pads.get(i));
      Size removed = cut.plus(after.minus(pads.get(axes.length + i)));
      if (mode == PadMode.CONSTANT) {
        // A cut may reach past the data, into what the other end adds.
        x = before.plus(after).equals(Size.of(0)) ? x : padWith(call, x, axis, before, after, fill);
        x = x.narrow(axis, cut, x.size(axis).minus(removed));
      } else {
        x = x.narrow(axis, cut, x.size(axis).minus(removed));
        x =
            before.plus(after).equals(Size.of(0))
                ? x
                : padWithOwn(call, mode, x, axis, before, after);
      }
    }
    return x;
  }

  /** Only a size that is not negative can be read back, so each sign is read by itself. */
  private static List<Size> signedSizes(NodeCall call, Value list) {
    List<Size> sizes = new ArrayList<>();
    for (Size known : call.knownSizes(list)) {
      if (known == null) {
        Value size = NodeCall.element(list, sizes.size());
        sizes.add(
            call.scope()
                .size(size.maximum(0), "added")
                .minus(call.scope().size(size.neg().maximum(0), "removed")));
      } else {
        sizes.add(known);
      }
    }
    return sizes;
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

  /** Joins views of the edges, which is faster than a gather, if the axis is long enough. */
  private static Value padWithOwn(
      NodeCall call, PadMode mode, Value x, int axis, Size before, Size after) {
    Size size = x.size(axis);
    Size needed =
        switch (mode) {
          case EDGE -> Size.of(1);
          case WRAP -> before.max(after);
          default -> before.max(after).plus(1);
        };
    Requirement fits =
        new Requirement(
            Requirement.Kind.AT_MOST,
            Internals.poly(needed),
            Internals.poly(size),
            "the padding needs a longer axis");
    if (!fits.isProved()
        && (fits.isRefuted() || !call.mayAssume(needed) || !call.mayAssume(size))) {
      return x.gather(axis, source(mode, x, axis, before, after));
    }
    call.scope().graph().require(fits);
    List<Value> parts =
        switch (mode) {
          case EDGE ->
              List.of(
                  repeat(x.narrow(axis, 0, 1), axis, before),
                  x,
                  repeat(x.narrow(axis, size.minus(1), 1), axis, after));
          case WRAP ->
              List.of(x.narrow(axis, size.minus(before), before), x, x.narrow(axis, 0, after));
          default ->
              List.of(
                  Values.take(x, axis, before, -1, before),
                  x,
                  Values.take(x, axis, size.minus(2), -1, after));
        };
    return Reshaping.concat(
        parts.stream()
            .filter(part -> part.equals(x) || !part.size(axis).equals(Size.of(0)))
            .toList(),
        axis);
  }

  private static Value repeat(Value slice, int axis, Size count) {
    List<Size> shape = new ArrayList<>(slice.shape());
    shape.set(axis, count);
    return slice.expand(shape);
  }

  /** Returns, for each position of the padded axis, the position that it repeats. */
  private static Value source(PadMode mode, Value x, int axis, Size before, Size after) {
    Fusion fusion = x.fusion();
    Size size = x.size(axis);
    Value position = fusion.iota(size.plus(before).plus(after)).sub(fusion.valueOf(before));
    if (mode == PadMode.EDGE) {
      return position.maximum(0).minimum(fusion.valueOf(size.minus(1)));
    }
    if (mode == PadMode.WRAP) {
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
