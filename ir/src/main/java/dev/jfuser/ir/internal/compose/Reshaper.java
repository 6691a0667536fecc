package dev.jfuser.ir.internal.compose;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** Changes of shape. One that changes nothing adds no node. */
public record Reshaper(Graph graph) {
  /**
   * A size of more terms and factors than this is named. One more op can make it six times that.
   */
  private static final int HEAVIEST_SIZE = Limits.MAX_SIZE_WEIGHT / 8;

  public Node reshape(Node node, List<Poly> shape) {
    return node.shape().equals(shape) ? node : graph.add(new Op.Reshape(List.copyOf(shape)), node);
  }

  /** Reshapes, where one size may be -1 for whatever is left. */
  public Node reshapeInferring(Node operand, List<Poly> shape) {
    int open = shape.indexOf(Poly.of(-1));
    if (open < 0) {
      return reshape(operand, shape);
    }
    Node node = multipliable(operand);
    Poly known = Poly.product(Shapes.without(shape, List.of(open)));
    Poly count = Poly.product(node.shape());
    if (open != shape.lastIndexOf(Poly.of(-1))
        || known.is(0)
        || (count.isConstant() && known.isConstant() && count.exactQuotient(known) == null)) {
      throw new IllegalArgumentException(
          "cannot reshape " + node.shape() + " to " + shape + ": no single size fits the -1");
    }
    return reshape(node, Shapes.with(shape, open, count.floorDiv(known)));
  }

  /** Merges the axes from one up to another. */
  public Node flatten(Node operand, int from, int to) {
    Node node = multipliable(operand);
    List<Poly> merged = List.of(Poly.product(node.shape().subList(from, to)));
    return reshape(node, Shapes.splice(node.shape(), from, to, merged));
  }

  /** Merges an axis and the next. */
  public Node merge(Node node, int axis) {
    return flatten(node, axis, axis + 2);
  }

  /** Makes an axis two, whose sizes multiply to its own. */
  public Node split(Node node, int axis, Poly outer, Poly inner) {
    return reshape(node, Shapes.splice(node.shape(), axis, axis + 1, List.of(outer, inner)));
  }

  /** Broadcasts to the shape, adding leading axes as needed. */
  public Node expand(Node node, List<Poly> shape) {
    if (node.rank() > shape.size()) {
      throw new IllegalArgumentException("cannot expand " + node.shape() + " to " + shape);
    }
    Node ranked = reshape(node, Shapes.withRank(node.shape(), shape.size()));
    return ranked.shape().equals(shape)
        ? ranked
        : graph.add(new Op.Expand(List.copyOf(shape)), ranked);
  }

  /**
   * Gives a node a shape that must equal its own at dispatch, though it may be written otherwise.
   */
  public Node conform(Node node, List<Poly> shape, String subject) {
    if (node.shape().equals(shape)) {
      return node;
    }
    String problem = subject + ": expected shape " + shape + ", got " + node.shape();
    if (node.rank() != shape.size()) {
      throw new IllegalArgumentException(problem);
    }
    for (int axis = 0; axis < shape.size(); axis++) {
      graph.requireEqual(node.shape().get(axis), shape.get(axis), problem);
    }
    return expand(node, shape);
  }

  /** Lays a vector along one axis of the rank. */
  public Node along(Node vector, int axis, int rank) {
    return reshape(vector, Shapes.with(Shapes.ones(rank), axis, Poly.product(vector.shape())));
  }

  public Node squeeze(Node node, List<Integer> axes) {
    for (int axis : axes) {
      graph.requireEqual(
          node.shape().get(axis),
          Poly.ONE,
          "squeeze: axis " + axis + " of " + node.shape() + " must have size 1");
    }
    return reshape(node, Shapes.without(node.shape(), axes));
  }

  public Node unsqueeze(Node node, int axis) {
    int at = Shapes.axis(axis, node.rank() + 1);
    return reshape(node, Shapes.splice(node.shape(), at, at, Shapes.ones(1)));
  }

  public Node permute(Node node, List<Integer> order) {
    List<Integer> axes = order.stream().map(axis -> Shapes.axis(axis, node.rank())).toList();
    return axes.equals(Shapes.axes(List.of(), node.rank()))
        ? node
        : graph.add(new Op.Permute(axes), node);
  }

  public Node transpose(Node node, int first, int second) {
    List<Integer> order = new ArrayList<>(Shapes.axes(List.of(), node.rank()));
    Collections.swap(order, Shapes.axis(first, node.rank()), Shapes.axis(second, node.rank()));
    return permute(node, order);
  }

  /** Takes exactly {@code size} elements of an axis, which must all exist. */
  public Node take(Node node, int axis, Poly start, long step, Poly size) {
    return start.is(0) && step == 1 && size.equals(node.shape().get(axis))
        ? node
        : graph.add(new Op.Slice(axis, start, step, size), node);
  }

  /** Takes one position of an axis, without that axis. */
  public Node select(Node node, int axis, long position) {
    return squeeze(take(node, axis, Poly.of(position), 1, Poly.ONE), List.of(axis));
  }

  /** Reverses an axis. */
  public Node flip(Node node, int axis) {
    Poly size = node.shape().get(axis);
    return take(node, axis, size.plus(-1), -1, size);
  }

  /** Slices as Python does: negative numbers count from the end, and both ends are clamped. */
  public Node slice(Node node, int axis, Poly start, Poly end, long step) {
    if (step == 0) {
      throw new IllegalArgumentException("slice: the step must not be 0");
    }
    Poly size = node.shape().get(axis);
    long stride = Math.clamp(step, -Limits.MAX_ELEMENTS, Limits.MAX_ELEMENTS);
    Poly lowest = Poly.of(step > 0 ? 0 : -1);
    Poly highest = size.plus(lowest);
    Poly from = position(start, size, lowest, highest);
    Poly to = position(end, size, lowest, highest);
    // Clamping each end on one side only keeps x[1:] and x[:-1] equal as expressions.
    Poly first = step > 0 ? from.max(lowest) : from.min(highest);
    Poly span = step > 0 ? to.min(highest).minus(first) : first.minus(to.max(lowest));
    // Written as a difference, the length of x[-k:] would hold the axis's size twice.
    boolean tail =
        step > 0 && to.equals(highest) && from.minus(size).isConstant() && from.isAtMost(size);
    Poly length = tail ? size.min(size.minus(from)) : span.max(Poly.ZERO);
    Poly count = light(length.ceilDiv(Poly.of(Math.abs(stride))));
    return count.is(0)
        ? take(node, axis, Poly.ZERO, 1, count)
        : take(node, axis, first, count.is(1) ? 1 : stride, count);
  }

  private static Poly position(Poly index, Poly size, Poly lowest, Poly highest) {
    if (!index.isConstant()) {
      return index;
    }
    long value = index.constant();
    if (value >= Limits.MAX_ELEMENTS || value < -Limits.MAX_ELEMENTS) {
      return value > 0 ? highest : lowest;
    }
    return value < 0 ? size.plus(value) : index;
  }

  /** Makes an axis {@code [positions, taps]}, with every window that fits. One must. */
  public Node window(Node node, int axis, Poly taps, long stride, long dilation) {
    Poly size = node.shape().get(axis);
    Poly span = taps.plus(-1).times(dilation).plus(1);
    graph.requireAtMost(span, size, "a window must fit axis " + axis + " of " + node.shape());
    Poly positions = light(size.minus(span).floorDiv(Poly.of(stride)).plus(1));
    return graph.add(new Op.Window(axis, positions, taps, stride, dilation), node);
  }

  /** Pads an axis. A negative number removes elements instead. */
  public Node pad(Node node, int axis, Poly before, Poly after, Literal value) {
    Poly cutBefore = cut(before);
    Poly cutAfter = cut(after);
    Poly left = node.shape().get(axis).minus(cutBefore).minus(cutAfter);
    Node kept = take(node, axis, cutBefore, 1, left);
    Poly addBefore = before.plus(cutBefore);
    Poly addAfter = after.plus(cutAfter);
    return addBefore.is(0) && addAfter.is(0)
        ? kept
        : graph.add(new Op.Pad(axis, addBefore, addAfter, value.cast(node.type())), kept);
  }

  private static Poly cut(Poly padding) {
    return padding.isConstant() && padding.constant() < 0 ? padding.times(-1) : Poly.ZERO;
  }

  public Node concat(List<Node> parts, int axis) {
    Node first = parts.getFirst();
    int at = Shapes.axis(axis, first.rank());
    DataType type = Promotion.of(parts.stream().map(Operand::of).toArray(Operand[]::new));
    List<Node> conformed = new ArrayList<>();
    for (Node part : parts) {
      List<Poly> shape =
          part.rank() == first.rank()
              ? Shapes.with(first.shape(), at, part.shape().get(at))
              : first.shape();
      conformed.add(conform(new Pointwise(graph).cast(part, type), shape, "concat"));
    }
    if (parts.size() == 1) {
      return first;
    }
    Node joined = graph.add(new Op.Concat(at), conformed);
    return expand(joined, Shapes.with(joined.shape(), at, light(joined.shape().get(at))));
  }

  /**
   * Returns the size, or a name that gets its value during the call. Clamped slices and their joins
   * can double an expression at each step, which a name stops.
   */
  private Poly light(Poly size) {
    return size.weight() <= HEAVIEST_SIZE ? size : named(size);
  }

  /** Returns the node, with names for its sums if their product would be too long to write out. */
  private Node multipliable(Node node) {
    double terms = 1;
    double weightPerTerm = 0;
    for (Poly size : node.shape()) {
      int count = Math.max(1, size.terms().size());
      terms *= count;
      weightPerTerm += (double) size.weight() / count;
    }
    return terms * weightPerTerm <= Limits.MAX_SIZE_WEIGHT
        ? node
        : expand(
            node, node.shape().stream().map(s -> s.terms().size() > 1 ? named(s) : s).toList());
  }

  private Poly named(Poly size) {
    String name = graph.freshSize("size");
    graph.add(new Op.ReadSize(name), graph.add(new Op.SizeValue(size)));
    return Poly.symbol(name);
  }
}
