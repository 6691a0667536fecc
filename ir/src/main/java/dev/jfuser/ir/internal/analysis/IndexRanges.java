package dev.jfuser.ir.internal.analysis;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.ir.internal.size.Poly;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;

/**
 * Finds how large random integer inputs may be, so that every index computed from them is in range.
 * It bounds each integer value of the graph by an interval, and searches for the widest inputs at
 * which those intervals fit their tables.
 */
public final class IndexRanges {
  /** The largest value of an input that indexes nothing. */
  private static final long PLAIN = 99;

  private final List<Node> nodes;
  private final Map<String, Long> sizes;
  private final Map<String, Interval> inputs = new HashMap<>();
  private final Map<Tensor, Interval> constants = new HashMap<>();

  private IndexRanges(Graph graph, Map<String, Long> sizes) {
    this.nodes = graph.nodes();
    this.sizes = sizes;
  }

  /** Returns, for each integer input that is not given, the largest value that it may hold. */
  public static Map<String, Long> largestValues(
      Graph graph, Map<String, Tensor> given, Map<String, Long> sizes) {
    List<Op.Input> integers =
        graph.inputs().stream()
            .map(node -> (Op.Input) node.op())
            .filter(input -> input.type().isInteger())
            .toList();
    if (integers.stream().allMatch(input -> given.containsKey(input.name()))) {
      return Map.of();
    }
    var ranges = new IndexRanges(graph, sizes);
    for (Op.Input input : integers) {
      Tensor tensor = given.get(input.name());
      ranges.inputs.put(input.name(), tensor == null ? Interval.of(0) : valuesOf(tensor));
    }
    // What cannot be proved even for inputs of zero says nothing about their range.
    Set<Node> provable = ranges.provedInRange();
    Map<String, Long> largest = new HashMap<>();
    for (Op.Input input : integers) {
      if (!given.containsKey(input.name())) {
        largest.put(input.name(), ranges.widen(input, provable));
      }
    }
    return largest;
  }

  /** Returns the axis of a gather or a scatter, or else -1. */
  private static int indexedAxis(Node node) {
    if (node.op() instanceof Op.Gather gather) {
      return gather.axis();
    }
    return node.op() instanceof Op.Scatter scatter ? scatter.axis() : -1;
  }

  private long widen(Op.Input input, Set<Node> provable) {
    long most = Math.min(Interval.of(input.type()).max(), Integer.MAX_VALUE);
    long good = 0;
    if (allows(input, most, provable)) {
      // A mask of other values than 0 and 1 turns attention's scores into NaN.
      good = input.name().toLowerCase(Locale.ROOT).contains("mask") ? 1 : PLAIN;
    } else {
      for (long bad = most; bad - good > 1; ) {
        long middle = good + (bad - good) / 2;
        if (allows(input, middle, provable)) {
          good = middle;
        } else {
          bad = middle;
        }
      }
    }
    inputs.put(input.name(), new Interval(0, good));
    return good;
  }

  private boolean allows(Op.Input input, long largest, Set<Node> provable) {
    inputs.put(input.name(), new Interval(0, largest));
    return provedInRange().containsAll(provable);
  }

  /** Returns the gathers and scatters whose indices are certainly in range. */
  private Set<Node> provedInRange() {
    Map<Node, Interval> known = new HashMap<>();
    Set<Node> proved = new HashSet<>();
    for (Node node : nodes) {
      List<Interval> operands =
          node.operands().stream()
              .map(operand -> known.getOrDefault(operand, Interval.ALL))
              .toList();
      if (!node.type().isFloat()) {
        Interval bound = bound(node, operands);
        known.put(node, bound.fits(node.type()) ? bound : Interval.of(node.type()));
      }
      int axis = indexedAxis(node);
      if (axis >= 0
          && operands.get(1).min() >= 0
          && operands.get(1).max() < size(node.operand(0).shape().get(axis))) {
        proved.add(node);
      }
    }
    return proved;
  }

  private Interval bound(Node node, List<Interval> operands) {
    return switch (node.op()) {
      case Op.Input input -> inputs.getOrDefault(input.name(), Interval.ALL);
      case Op.Constant constant ->
          constants.computeIfAbsent(constant.tensor(), IndexRanges::valuesOf);
      case Op.Scalar scalar -> Interval.of(scalar.value().bits());
      case Op.SizeValue value -> Interval.of(size(value.size()));
      case Op.Iota iota -> new Interval(0, Math.max(0, size(iota.size()) - 1));
      case Op.Cast _ -> operands.getFirst().cast(node.type());
      case Op.Unary unary ->
          unary.op() == UnaryOp.NEG
              ? Interval.of(0).minus(operands.getFirst())
              : unary.op() == UnaryOp.ABS && operands.getFirst().min() >= 0
                  ? operands.getFirst()
                  : Interval.ALL;
      case Op.Binary binary -> bound(binary.op(), operands.get(0), operands.get(1));
      case Op.Where _ ->
          operands.get(0).max() == 0
              ? operands.get(2)
              : operands.get(0).min() == 1
                  ? operands.get(1)
                  : operands.get(1).hull(operands.get(2));
      case Op.Reduce reduce -> accumulated(reduce.op(), node, operands.getFirst(), reduce.axes());
      case Op.Scan scan -> accumulated(scan.op(), node, operands.getFirst(), List.of(scan.axis()));
      case Op.Sort sort ->
          new Interval(0, Math.max(0, size(node.operand(0).shape().get(sort.axis())) - 1));
      case Op.Pad pad -> operands.getFirst().hull(Interval.of(pad.value().bits()));
      case Op.Concat _ -> operands.stream().reduce(Interval::hull).orElseThrow();
      case Op.Expand _, Op.Reshape _, Op.Permute _, Op.Slice _, Op.Window _, Op.Gather _ ->
          operands.getFirst();
      case Op.Random _, Op.BitCast _, Op.Control _, Op.Matmul _, Op.Scatter _ -> Interval.ALL;
    };
  }

  private static Interval bound(BinaryOp op, Interval left, Interval right) {
    return switch (op) {
      case ADD -> left.plus(right);
      case SUB -> left.minus(right);
      case MUL -> left.times(right);
      case DIV -> left.div(right);
      case REM -> left.rem(right);
      case MIN -> left.minimum(right);
      case MAX -> left.maximum(right);
      case AND -> left.and(right);
      case OR -> left.or(right);
      case XOR -> left.xor(right);
      case SHL -> left.shiftLeft(right);
      case SHR -> left.shiftRight(right);
      case LT -> new Interval(left.max() < right.min() ? 1 : 0, left.min() < right.max() ? 1 : 0);
      case LE -> new Interval(left.max() <= right.min() ? 1 : 0, left.min() <= right.max() ? 1 : 0);
      case EQ, NE, POW, ATAN2 -> Interval.ALL;
    };
  }

  private Interval accumulated(ReduceOp op, Node node, Interval element, List<Integer> axes) {
    return switch (op) {
      case MIN, MAX -> element;
      case PROD -> Interval.ALL;
      case SUM ->
          axes.stream()
              .map(axis -> new Interval(0, size(node.operand(0).shape().get(axis))))
              .reduce(element, Interval::times);
    };
  }

  private long size(Poly size) {
    return size.evaluate(name -> sizes.getOrDefault(name, 0L));
  }

  static Interval valuesOf(Tensor tensor) {
    if (tensor.elementCount() == 0 || tensor.elementCount() > 1 << 22) {
      return Interval.ALL;
    }
    var values = Arrays.stream(tensor.toLongArray()).summaryStatistics();
    return new Interval(values.getMin(), values.getMax());
  }
}
