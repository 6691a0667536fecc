package dev.jfuser.ir;

import dev.jfuser.ir.internal.compose.Indexing;
import dev.jfuser.ir.internal.compose.Operand;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/**
 * Views, which are index arithmetic and copy nothing, and updates at indices. {@link Size} says
 * what sizes and shapes may be. An index counts from the end if it is negative, and fails the call
 * if it is out of range. {@link Value} states their thread safety and lifetime.
 */
public sealed interface ShapeOps permits Value {
  /** Returns the same elements in another shape. One size may be -1, for whatever is left. */
  default Value reshape(Object... shape) {
    return self()
        .derive((graph, x) -> new Reshaper(graph).reshapeInferring(x, Size.shapeOf(shape)));
  }

  /** Merges the axes from the first to the last, inclusive, into one. */
  default Value flatten(int first, int last) {
    int from = Shapes.axis(first, self().rank());
    int to = Shapes.axis(last, self().rank()) + 1;
    if (from >= to) {
      throw new IllegalArgumentException("flatten: axis " + first + " comes after axis " + last);
    }
    return self().derive((graph, x) -> new Reshaper(graph).flatten(x, from, to));
  }

  /** Removes axes of size 1: those given, or else all whose size is the number 1. */
  default Value squeeze(int... axes) {
    List<Poly> shape = self().node().shape();
    List<Integer> removed =
        Shapes.axes(Arrays.stream(axes).boxed().toList(), shape.size()).stream()
            .filter(axis -> axes.length > 0 || shape.get(axis).is(1))
            .toList();
    return self().derive((graph, x) -> new Reshaper(graph).squeeze(x, removed));
  }

  /** Adds an axis of size 1, which is that axis of the result. */
  default Value unsqueeze(int axis) {
    return self().derive((graph, x) -> new Reshaper(graph).unsqueeze(x, axis));
  }

  /** Repeats axes of size 1, and adds leading ones, to give the shape. A size of -1 is kept. */
  default Value expand(Object... shape) {
    List<Poly> target = new ArrayList<>(Size.shapeOf(shape));
    for (int back = 1; back <= Math.min(target.size(), self().rank()); back++) {
      if (target.get(target.size() - back).is(-1)) {
        target.set(target.size() - back, Size.polyOf(self().size(-back)));
      }
    }
    return self().derive((graph, x) -> new Reshaper(graph).expand(x, target));
  }

  /** Expands to the shape that this and the other broadcast to. */
  default Value broadcast(Value other) {
    return self()
        .derive(
            (graph, x) ->
                new Reshaper(graph)
                    .expand(x, Shapes.broadcast(x.shape(), self().nodeOf(other).shape())));
  }

  /** Reorders the axes: axis {@code i} of the result is axis {@code order[i]} of this. */
  default Value permute(int... order) {
    return self()
        .derive(
            (graph, x) -> new Reshaper(graph).permute(x, Arrays.stream(order).boxed().toList()));
  }

  /** Exchanges two axes. */
  default Value transpose(int first, int second) {
    return self().derive((graph, x) -> new Reshaper(graph).transpose(x, first, second));
  }

  /** As {@link #slice(int, Object, Object, long)}, with a step of 1. */
  default Value slice(int axis, Object start, Object end) {
    return slice(axis, start, end, 1);
  }

  /**
   * Returns {@code start:end:step} of an axis, as in Python. A negative number counts from the end,
   * and both ends are clamped, so {@link Long#MAX_VALUE} and {@link Long#MIN_VALUE} are open ends.
   * An expression always counts from the start.
   */
  default Value slice(int axis, Object start, Object end, long step) {
    return self()
        .derive(
            (graph, x) ->
                new Reshaper(graph)
                    .slice(
                        x,
                        Shapes.axis(axis, x.rank()),
                        Size.polyOf(start),
                        Size.polyOf(end),
                        step));
  }

  /** Returns exactly that many elements of an axis, which must all exist. */
  default Value narrow(int axis, Object start, Object length) {
    Poly first = fromFront(axis, start);
    return self()
        .derive(
            (graph, x) ->
                new Reshaper(graph)
                    .take(x, Shapes.axis(axis, x.rank()), first, 1, Size.polyOf(length)));
  }

  /** Returns one position of an axis, without that axis. */
  default Value select(int axis, Object index) {
    return self().compose(x -> x.narrow(axis, index, 1).squeeze(axis));
  }

  /** Reverses an axis. */
  default Value flip(int axis) {
    return self().derive((graph, x) -> new Reshaper(graph).flip(x, Shapes.axis(axis, x.rank())));
  }

  /** Adds elements of one value at both ends of an axis. A negative number removes elements. */
  default Value pad(int axis, Object before, Object after, Number value) {
    return self()
        .derive(
            (graph, x) ->
                new Reshaper(graph)
                    .pad(
                        x,
                        Shapes.axis(axis, x.rank()),
                        Size.polyOf(before),
                        Size.polyOf(after),
                        Operand.literal(value)));
  }

  /** Joins this and the others along an axis. */
  default Value concat(int axis, Value... others) {
    List<Node> parts =
        Stream.concat(Stream.of(self()), Arrays.stream(others)).map(self()::nodeOf).toList();
    return self().derive((graph, _) -> new Reshaper(graph).concat(parts, axis));
  }

  /**
   * Returns the slices at the indices, whose axes take the place of this one, as NumPy's {@code
   * take} does. An embedding is {@code table.gather(0, ids)}.
   */
  default Value gather(int axis, Value indices) {
    return self()
        .derive(
            (graph, x) ->
                new Indexing(graph).gather(x, Shapes.axis(axis, x.rank()), wrapped(axis, indices)));
  }

  /** Returns one element of the axis for each index. The indices have the same rank as this. */
  default Value takeAlongAxis(int axis, Value indices) {
    return self()
        .derive(
            (graph, x) ->
                new Indexing(graph)
                    .takeAlongAxis(x, Shapes.axis(axis, x.rank()), wrapped(axis, indices)));
  }

  /** As {@link #indexUpdate}, adding the updates. */
  default Value indexAdd(int axis, Value indices, Value updates) {
    return indexUpdate(axis, indices, updates, ScatterMode.ADD);
  }

  /** As {@link #scatter}, adding the updates. */
  default Value scatterAdd(int axis, Value indices, Value updates) {
    return scatter(axis, indices, updates, ScatterMode.ADD);
  }

  /**
   * Returns this with each update applied where {@link #gather} would read it. Updates that replace
   * are cast to this type, and others promote.
   */
  default Value indexUpdate(int axis, Value indices, Value updates, ScatterMode mode) {
    return self()
        .derive(
            (graph, x) ->
                new Indexing(graph)
                    .indexUpdate(
                        mode.op(),
                        x,
                        Shapes.axis(axis, x.rank()),
                        wrapped(axis, indices),
                        self().nodeOf(updates)));
  }

  /** As {@link #indexUpdate}, where {@link #takeAlongAxis} would read each update. */
  default Value scatter(int axis, Value indices, Value updates, ScatterMode mode) {
    return self()
        .derive(
            (graph, x) ->
                new Indexing(graph)
                    .scatter(
                        mode.op(),
                        x,
                        Shapes.axis(axis, x.rank()),
                        wrapped(axis, indices),
                        self().nodeOf(updates)));
  }

  /**
   * Returns this with an update, of the same rank, in place of the elements that {@link #narrow}
   * gives from the start on. The update is cast to this type, and broadcasts along the other axes.
   */
  default Value updateSlice(int axis, Object start, Value update) {
    return self()
        .derive(
            (graph, x) ->
                new Indexing(graph)
                    .updateSlice(
                        x,
                        Shapes.axis(axis, x.rank()),
                        fromFront(axis, start),
                        self().nodeOf(update)));
  }

  /**
   * Replaces an axis by two, {@code [positions, taps]}, whose element {@code (o, k)} is {@code
   * stride * o + dilation * k}. There are as many positions as fit, and at least one must.
   */
  default Value windows(int axis, Object taps, long stride, long dilation) {
    return self()
        .derive(
            (graph, x) ->
                new Reshaper(graph)
                    .window(x, Shapes.axis(axis, x.rank()), Size.polyOf(taps), stride, dilation));
  }

  /** Zeroes the last two axes below a diagonal: 0 is the main one, and 1 the one above it. */
  default Value triu(long diagonal) {
    return self().compose(x -> keptWhere(diagonals().ge(diagonal)));
  }

  /** Zeroes the last two axes above a diagonal: 0 is the main one, and 1 the one above it. */
  default Value tril(long diagonal) {
    return self().compose(x -> keptWhere(diagonals().le(diagonal)));
  }

  private Poly fromFront(int axis, Object position) {
    Poly given = Size.polyOf(position);
    return given.isConstant() && given.constant() < 0
        ? given.plus(Size.polyOf(self().size(axis)))
        : given;
  }

  private Value diagonals() {
    Fusion fusion = self().fusion();
    return fusion.iota(self().size(-1)).sub(fusion.iota(self().size(-2)).unsqueeze(1));
  }

  private Value keptWhere(Value condition) {
    return condition.where(self(), self().fusion().constant(self().type(), 0));
  }

  private Node wrapped(int axis, Value indices) {
    return new Indexing(self().fusion().graph())
        .wrap(self().nodeOf(indices), Size.polyOf(self().size(axis)));
  }

  private Value self() {
    return (Value) this;
  }
}
