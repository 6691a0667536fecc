package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;

/** A sequence of tensors of one type, inside a graph. */
sealed interface Sequence extends Item {
  /** A sequence whose length is known before the call. */
  record Listed(List<Value> elements) implements Sequence {
    @Override
    public Item map(UnaryOperator<Value> function) {
      return new Listed(elements.stream().map(function).toList());
    }

    @Override
    public Size length() {
      return Size.of(elements.size());
    }

    @Override
    public Stacked stacked() {
      if (elements.isEmpty()) {
        throw new IllegalArgumentException("the sequence is empty");
      }
      return Stacked.join(elements.stream().map(x -> Stacked.uniform(x.unsqueeze(0))).toList());
    }
  }

  /**
   * A sequence of any length, whose elements have one rank.
   *
   * @param stack the elements along axis 0, each padded to the largest
   * @param shapes one row for each element, with its own sizes
   * @param ragged the axes of an element whose sizes may differ from the stack's
   */
  record Stacked(Value stack, Value shapes, Set<Integer> ragged) implements Sequence {
    /** Returns the slices of a value along axis 0. */
    static Stacked uniform(Value stack) {
      Value shape = Values.vector(stack.fusion(), stack.shape().subList(1, stack.rank()));
      return new Stacked(stack, shape.expand(stack.size(0), stack.rank() - 1), Set.of());
    }

    /** Returns the elements of one sequence after another's. */
    static Stacked join(List<Stacked> parts) {
      Value first = parts.getFirst().stack;
      List<Size> largest = new ArrayList<>(first.shape());
      Set<Integer> ragged = new HashSet<>();
      for (Stacked part : parts) {
        if (part.stack.rank() != first.rank() || part.stack.type() != first.type()) {
          throw new IllegalArgumentException(
              "a sequence whose length or index depends on the call needs elements of one type and"
                  + " rank");
        }
        ragged.addAll(part.ragged);
        for (int axis = 1; axis < first.rank(); axis++) {
          if (!part.stack.size(axis).equals(first.size(axis))) {
            ragged.add(axis - 1);
            largest.set(axis, largest.get(axis).max(part.stack.size(axis)));
          }
        }
      }
      List<Value> stacks = new ArrayList<>();
      for (Stacked part : parts) {
        Value padded = part.stack;
        for (int axis = 1; axis < first.rank(); axis++) {
          padded = padded.pad(axis, 0, largest.get(axis).minus(padded.size(axis)), 0);
        }
        stacks.add(padded);
      }
      return new Stacked(
          Reshaping.concat(stacks, 0),
          Reshaping.concat(parts.stream().map(Stacked::shapes).toList(), 0),
          ragged);
    }

    @Override
    public Item map(UnaryOperator<Value> function) {
      return new Stacked(function.apply(stack), function.apply(shapes), ragged);
    }

    @Override
    public Size length() {
      return stack.size(0);
    }

    @Override
    public Stacked stacked() {
      return this;
    }

    Stacked range(Size from, Size to) {
      return new Stacked(
          stack.narrow(0, from, to.minus(from)), shapes.narrow(0, from, to.minus(from)), ragged);
    }

    Layout layout() {
      return new Layout(stack.type(), stack.shape().subList(1, stack.rank()), ragged);
    }
  }

  /** The form in which a loop carries a sequence. It belongs to no graph. */
  record Layout(DataType type, List<Size> element, Set<Integer> ragged) {
    /** Returns this with the axes that fail the test ragged too, and every ragged axis empty. */
    Layout raggedUnless(Predicate<Size> test) {
      List<Size> sizes = new ArrayList<>(element);
      Set<Integer> axes = new HashSet<>(ragged);
      for (int axis = 0; axis < sizes.size(); axis++) {
        if (ragged.contains(axis) || !test.test(sizes.get(axis))) {
          axes.add(axis);
          sizes.set(axis, Size.of(0));
        }
      }
      return new Layout(type, sizes, axes);
    }

    /** Returns the same elements, with at least this layout's ragged axes. */
    Stacked hold(Sequence sequence, Fusion fusion) {
      List<Size> sizes = raggedUnless(_ -> true).element;
      Stacked none =
          new Stacked(
              fusion.full(type, 0, 0, sizes),
              fusion.full(DataType.I64, 0, 0, sizes.size()),
              ragged);
      return sequence.isEmptyList() ? none : Stacked.join(List.of(none, sequence.stacked()));
    }
  }

  Size length();

  /** Throws {@link IllegalArgumentException} for an empty list, which has no rank. */
  Stacked stacked();

  default boolean isEmptyList() {
    return this instanceof Listed listed && listed.elements.isEmpty();
  }
}
