package dev.jfuser.onnx.internal.fold;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Elements;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.onnx.internal.fold.Element.Exact;
import dev.jfuser.onnx.internal.fold.Element.Opaque;
import dev.jfuser.onnx.internal.fold.Element.Symbolic;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Evaluates the small tensors of a graph that depend only on constants, sizes and the inputs whose
 * values it is given. It knows the primitives, so every operator folds without code of its own. For
 * one thread.
 */
public final class Folder {
  /** The most elements of one tensor, and of all of them together. */
  private static final int MAXIMUM_ELEMENTS = 4 * Specializer.MAXIMUM_ELEMENTS;

  private static final long BUDGET = 1 << 21;
  private static final int LONGEST_MIXED = 4 * Limits.MAX_RANK;

  /** A node maps to null once it is known not to fold. */
  private final Map<Node, @Nullable List<Element>> results = new HashMap<>();

  private final Set<Node> idealised = new HashSet<>();
  private final Set<Node> partial = new HashSet<>();
  private long spent;

  /** Gives an input a value. */
  public void bind(Node input, List<Literal> elements) {
    results.put(input, elements.stream().<Element>map(Exact::new).toList());
  }

  /** Returns whether a node has a constant shape that is small enough to fold. */
  public static boolean isShort(Node node) {
    return count(node) <= MAXIMUM_ELEMENTS;
  }

  /** Returns the node's elements in row-major order, or null unless all are known. */
  public @Nullable List<Element> elements(Node node) {
    List<Element> elements = fold(node);
    return partial.contains(node) ? null : elements;
  }

  /** Returns the elements of a node that {@link #isShort}, of which any may be opaque. */
  public List<Element> partialElements(Node node) {
    List<Element> elements = fold(node);
    return elements != null
        ? elements
        : IntStream.range(0, (int) count(node))
            .<Element>mapToObj(i -> new Opaque(node, i))
            .toList();
  }

  private @Nullable List<Element> fold(Node root) {
    Deque<Node> pending = new ArrayDeque<>();
    pending.push(root);
    while (!pending.isEmpty()) {
      Node node = pending.pop();
      if (results.containsKey(node)) {
        continue;
      }
      long count = count(node);
      boolean possible = count <= MAXIMUM_ELEMENTS && spent + count <= BUDGET;
      boolean mixes = mayMix(node, count);
      List<Node> missing = new ArrayList<>();
      for (Node operand : node.operands()) {
        if (!results.containsKey(operand)) {
          missing.add(operand);
        } else if (results.get(operand) == null || partial.contains(operand)) {
          possible &= mixes && isShort(operand);
        }
      }
      if (possible && !missing.isEmpty()) {
        pending.push(node);
        for (Node operand : missing) {
          pending.push(operand);
        }
      } else {
        results.put(node, possible ? evaluate(node, (int) count, mixes) : null);
      }
    }
    return results.get(root);
  }

  /** A shape may hold sizes that come from data beside others, which stay known. */
  private static boolean mayMix(Node node, long count) {
    return count <= LONGEST_MIXED
        && !node.type().isFloat()
        && (node.op() instanceof Op.View || node.op() instanceof Op.Elementwise);
  }

  /**
   * As {@link #elements}, but null if a size passed through a type other than i64 on the way, or
   * through arithmetic that may overflow. It is followed there as if nothing wrapped or rounded,
   * which suits a shape but not a result.
   */
  @Nullable List<Element> faithfulElements(Node node) {
    List<Element> elements = elements(node);
    return idealised.contains(node) ? null : elements;
  }

  private static boolean isIdealised(Node node, Element element) {
    return element instanceof Symbolic size
        && node.type() != DataType.BOOL
        && (node.type() != DataType.I64
            || (!(node.op() instanceof Op.Source || node.op() instanceof Op.View)
                && Algebra.mayOverflow(size.numerator())));
  }

  private static long count(Node node) {
    return count(node, MAXIMUM_ELEMENTS);
  }

  /** Returns how many elements a node has, or more than the limit if that is not a small number. */
  static long count(Node node, long limit) {
    long count = 1;
    for (Poly size : node.shape()) {
      if (!size.isConstant() || size.constant() > limit || count > limit) {
        return Long.MAX_VALUE;
      }
      count *= size.constant();
    }
    return count;
  }

  private @Nullable List<Element> evaluate(Node node, int count, boolean mixes) {
    Element[] elements = new Element[count];
    for (int position = 0; position < count; position++) {
      Element element;
      try {
        element = element(node, position, elements);
      } catch (ArithmeticException _) {
        element = null;
      }
      if (element == null && !mixes) {
        return null;
      }
      elements[position] = element != null ? element : new Opaque(node, position);
      if (elements[position] instanceof Opaque) {
        partial.add(node);
      } else if (isIdealised(node, elements[position])) {
        idealised.add(node);
      }
    }
    if (!Collections.disjoint(idealised, node.operands())) {
      idealised.add(node);
    }
    spent += count;
    return Arrays.asList(elements);
  }

  private @Nullable Element element(Node node, int position, Element[] earlier) {
    DataType type = node.type();
    return switch (node.op()) {
      case Op.Input _,
          Op.Random _,
          Op.BitCast _,
          Op.Sort _,
          Op.Control _,
          Op.Matmul _,
          Op.Scatter _ ->
          null;
      case Op.Constant(Tensor tensor) -> {
        try (HostAccess access = Tensors.open(tensor)) {
          yield new Exact(Elements.get(access.dense(), (long) position * type.bytes(), type));
        }
      }
      case Op.Scalar(Literal value) -> new Exact(value);
      case Op.SizeValue(Poly size) -> Element.of(type, size);
      case Op.Iota _ -> Element.of(type, Poly.of(position));
      case Op.Unary(UnaryOp op) -> Algebra.unary(op, type, at(node.operand(0), position));
      case Op.Binary(BinaryOp op) ->
          Algebra.binary(
              op,
              node.operand(0).type(),
              at(node.operand(0), position),
              at(node.operand(1), position));
      case Op.Where _ ->
          Algebra.where(
              type,
              at(node.operand(0), position),
              at(node.operand(1), position),
              at(node.operand(2), position));
      case Op.Cast _ -> Algebra.cast(type, at(node.operand(0), position));
      case Op.Reduce reduce -> reduced(node, reduce, index(node, position));
      case Op.Scan(ReduceOp combine, int axis) -> {
        long[] index = index(node, position);
        Element own = at(node.operand(0), position);
        yield index[axis]-- == 0
            ? own
            : Algebra.binary(combine.combiner(), type, earlier[position(node, index)], own);
      }
      case Op.View view -> viewed(node, view, position);
    };
  }

  private @Nullable Element reduced(Node node, Op.Reduce reduce, long[] index) {
    Node operand = node.operand(0);
    long length = count(operand) / count(node);
    Element result = new Exact(Literal.identity(reduce.op(), node.type()));
    for (long step = 0; step < length && result != null; step++) {
      long rest = step;
      for (int axis : reduce.axes().reversed()) {
        index[axis] = rest % size(operand, axis);
        rest /= size(operand, axis);
      }
      Element next = at(operand, position(operand, index));
      result = step == 0 ? next : Algebra.binary(reduce.op().combiner(), node.type(), result, next);
    }
    return result;
  }

  private @Nullable Element viewed(Node node, Op.View view, int position) {
    Node data = node.operand(0);
    long[] index = index(node, position);
    return switch (view) {
      case Op.Window _ -> null;
      case Op.Reshape _ -> at(data, position);
      case Op.Expand _ -> {
        Arrays.setAll(index, axis -> size(data, axis) == 1 ? 0 : index[axis]);
        yield at(data, index);
      }
      case Op.Permute(List<Integer> order) -> {
        long[] source = new long[index.length];
        Arrays.setAll(source, axis -> index[order.indexOf(axis)]);
        yield at(data, source);
      }
      case Op.Slice(int axis, Poly start, long step, Poly _) -> {
        index[axis] = start.constant() + index[axis] * step;
        yield start.isConstant() ? at(data, index) : null;
      }
      case Op.Pad(int axis, Poly before, Poly _, Literal value) -> {
        index[axis] -= before.constant();
        yield before.isConstant()
            ? Objects.requireNonNullElse(at(data, index), new Exact(value))
            : null;
      }
      case Op.Concat(int axis) -> {
        int part = 0;
        while (index[axis] >= size(node.operand(part), axis)) {
          index[axis] -= size(node.operand(part++), axis);
        }
        yield at(node.operand(part), index);
      }
      case Op.Gather(int axis) -> {
        if (!(at(node.operand(1), position) instanceof Exact(Literal chosen))) {
          yield null;
        }
        long[] source = Arrays.copyOf(index, data.rank());
        int after = data.rank() - 1 - axis;
        System.arraycopy(index, index.length - after, source, axis + 1, after);
        source[axis] = chosen.bits();
        yield at(data, source);
      }
    };
  }

  private Element at(Node operand, int position) {
    List<Element> elements = results.get(operand);
    return elements != null ? elements.get(position) : new Opaque(operand, position);
  }

  /** Returns null for an index out of range, which is for the call to report. */
  private @Nullable Element at(Node operand, long[] index) {
    for (int axis = 0; axis < index.length; axis++) {
      if (index[axis] < 0 || index[axis] >= size(operand, axis)) {
        return null;
      }
    }
    return at(operand, position(operand, index));
  }

  private static long size(Node node, int axis) {
    return node.shape().get(axis).constant();
  }

  private static int position(Node node, long[] index) {
    long position = 0;
    for (int axis = 0; axis < index.length; axis++) {
      position = position * size(node, axis) + index[axis];
    }
    return (int) position;
  }

  private static long[] index(Node node, int position) {
    long[] index = new long[node.rank()];
    long rest = position;
    for (int axis = index.length - 1; axis >= 0; axis--) {
      index[axis] = rest % size(node, axis);
      rest /= size(node, axis);
    }
    return index;
  }
}
