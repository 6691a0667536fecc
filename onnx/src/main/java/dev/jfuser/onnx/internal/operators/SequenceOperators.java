package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/** The operators that make, change and read sequences. */
final class SequenceOperators {
  /** A split into more parts than this is one stack, and not a value for each. */
  private static final int LONGEST_LIST = 1024;

  private SequenceOperators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "SequenceEmpty" -> maker(SequenceOperators::empty);
      case "SequenceConstruct" -> maker(c -> new Sequence.Listed(c.inputs(OperandTypes.ANY)));
      case "SequenceInsert" -> maker(SequenceOperators::insert);
      case "SequenceErase" -> maker(SequenceOperators::erase);
      case "SplitToSequence" -> maker(SequenceOperators::split);
      case "SequenceLength" -> Operator.of(11, c -> c.fusion().valueOf(c.sequence(0).length()));
      case "SequenceAt" -> Operator.of(11, SequenceOperators::at);
      case "ConcatFromSequence" -> Operator.of(11, SequenceOperators::concat);
      default -> null;
    };
  }

  private static Operator maker(Function<NodeCall, Sequence> body) {
    return Operator.withItems(11, call -> List.of(body.apply(call)));
  }

  private static Sequence empty(NodeCall call) {
    call.ignore("dtype");
    return new Sequence.Listed(List.of());
  }

  private static Sequence insert(NodeCall call) {
    Sequence sequence = call.sequence(0);
    Size position = position(call, 2, sequence.length());
    return splice(sequence, position, position, List.of(call.input(1)));
  }

  private static Sequence erase(NodeCall call) {
    Sequence sequence = call.sequence(0);
    Size position = position(call, 1, sequence.length().minus(1));
    return splice(sequence, position, position.plus(1), List.of());
  }

  /** Returns an optional input as a position from the front, which must be at most the last. */
  private static Size position(NodeCall call, int index, Size last) {
    Size position = last;
    if (call.optional(index) != null) {
      Value given = call.input(index, OperandTypes.INTEGER).reshape().cast(DataType.I64);
      Value length = call.fusion().valueOf(call.sequence(0).length());
      position = call.scope().size(given.lt(0).where(given.add(length), given), "position");
    }
    call.requireAtMost(Size.of(0), position, "the position is outside the sequence");
    call.requireAtMost(position, last, "the position is outside the sequence");
    return position;
  }

  private static Sequence splice(Sequence sequence, Size from, Size to, List<Value> added) {
    if (sequence instanceof Sequence.Listed(List<Value> elements)
        && (from.fixed().isPresent() || elements.isEmpty())) {
      List<Value> result = new ArrayList<>(elements.subList(0, (int) from.fixed().orElse(0)));
      result.addAll(added);
      result.addAll(elements.subList((int) to.fixed().orElse(0), elements.size()));
      if (result.size() <= LONGEST_LIST) {
        return new Sequence.Listed(result);
      }
    }
    Sequence.Stacked whole = sequence.stacked();
    List<Sequence.Stacked> parts = new ArrayList<>(List.of(whole.range(Size.of(0), from)));
    added.forEach(x -> parts.add(Sequence.Stacked.uniform(x.unsqueeze(0))));
    if (!to.equals(whole.length())) {
      parts.add(whole.range(to, whole.length()));
    }
    return Sequence.Stacked.join(parts);
  }

  private static Value at(NodeCall call) {
    Sequence sequence = call.sequence(0);
    Value index = call.input(1, OperandTypes.INTEGER).reshape();
    if (sequence instanceof Sequence.Listed(List<Value> elements) && call.literal(index) != null) {
      return elements.get(
          (int) position(call, 1, sequence.length().minus(1)).fixed().orElseThrow());
    }
    Sequence.Stacked stacked = sequence.stacked();
    Value element = stacked.stack().gather(0, index);
    for (int axis : new TreeSet<>(stacked.ragged())) {
      Value size = stacked.shapes().gather(0, index).select(0, axis);
      element = element.narrow(axis, 0, call.scope().size(size, "size"));
    }
    return element;
  }

  private static Value concat(NodeCall call) {
    Sequence sequence = call.sequence(0);
    boolean added = call.flag("new_axis", false);
    if (sequence instanceof Sequence.Listed(List<Value> elements) && !elements.isEmpty()) {
      int axis = Values.axis(call.integer("axis"), elements.getFirst().rank() + (added ? 1 : 0));
      return Reshaping.concat(
          elements.stream().map(x -> added ? x.unsqueeze(axis) : x).toList(), axis);
    }
    Sequence.Stacked stacked = sequence.stacked();
    Value stack = stacked.stack();
    int axis = Values.axis(call.integer("axis"), stack.rank() - (added ? 0 : 1));
    for (int other : new TreeSet<>(stacked.ragged())) {
      if (added || other != axis) {
        Value padded =
            stacked.shapes().select(1, other).ne(call.fusion().valueOf(stack.size(other + 1)));
        call.requireEqual(
            call.scope().size(padded.sum(), "unequal"),
            Size.of(0),
            "the elements differ on axis " + other);
      }
    }
    Value moved = Values.moveAxis(stack, 0, axis);
    if (added) {
      return moved;
    }
    Value joined = moved.flatten(axis, axis + 1);
    if (!stacked.ragged().contains(axis)) {
      return joined;
    }
    Value filled = call.fusion().iota(stack.size(axis + 1)).lt(stacked.shapes().narrow(1, axis, 1));
    return joined.gather(axis, Filters.positions(filled.flatten(0, 1)));
  }

  private static Sequence split(NodeCall call) {
    Value x = call.input(0);
    int axis = Values.axis(call.integer("axis", 0), x.rank());
    boolean keep = call.flag("keepdims", true);
    Size total = x.size(axis);
    if (call.optional(1) == null) {
      Value stack = Values.moveAxis(x, axis, 0);
      Value slices = keep ? stack.unsqueeze(axis + 1) : stack;
      return total.fixed().orElse(Long.MAX_VALUE) > LONGEST_LIST
          ? Sequence.Stacked.uniform(slices)
          : new Sequence.Listed(
              LongStream.range(0, total.fixed().getAsLong())
                  .mapToObj(i -> slices.select(0, i))
                  .toList());
    }
    Value lengths = call.input(1, OperandTypes.INTEGER).cast(DataType.I64);
    if (lengths.rank() == 0) {
      Size each = call.scope().size(lengths, "split");
      call.requireAtMost(Size.of(1), each, "the parts must not be empty");
      Value starts = call.fusion().iota(total.plus(each).minus(1).div(each)).mul(lengths);
      boolean even = total.div(each).times(each).equals(total);
      lengths =
          even
              ? lengths.expand(starts.shape())
              : call.fusion().valueOf(total).sub(starts).minimum(lengths);
    }
    return split(call, x, axis, lengths);
  }

  private static Sequence split(NodeCall call, Value x, int axis, Value lengths) {
    Fusion fusion = call.fusion();
    if (lengths.rank() == 1 && lengths.size(0).fixed().orElse(Long.MAX_VALUE) <= LONGEST_LIST) {
      return new Sequence.Listed(Selection.parts(call, x, axis, call.sizes(lengths)));
    }
    Size each = repeated(call, lengths);
    if (each != null) {
      List<Size> shape = x.shape();
      Value parts =
          x.reshape(
              shape.subList(0, axis), lengths.size(0), each, shape.subList(axis + 1, x.rank()));
      return Sequence.Stacked.uniform(Values.moveAxis(parts, axis, 0));
    }
    call.requireEqual(
        call.scope().size(lengths.sum(), "total"), x.size(axis), "the parts must fill the axis");
    Size longest = call.scope().size(lengths.max().maximum(0), "longest");
    Value starts = lengths.cumsum(0).sub(lengths).unsqueeze(1);
    Value positions =
        starts.add(fusion.iota(longest)).minimum(fusion.valueOf(x.size(axis).minus(1)));
    Sequence.Stacked padded =
        Sequence.Stacked.uniform(Values.moveAxis(x.gather(axis, positions), axis, 0));
    Value shapes = fusion.iota(x.rank()).eq(axis).where(lengths.unsqueeze(1), padded.shapes());
    return new Sequence.Stacked(padded.stack(), shapes, Set.of(axis));
  }

  /** Returns the known size that a vector repeats, or null if it is any other vector. */
  private static @Nullable Size repeated(NodeCall call, Value vector) {
    Node node = Internals.node(vector);
    return node.op() instanceof Op.Expand && Poly.product(node.operand(0).shape()).is(1)
        ? call.scope().known(Internals.value(call.fusion(), node.operand(0)))
        : null;
  }
}
