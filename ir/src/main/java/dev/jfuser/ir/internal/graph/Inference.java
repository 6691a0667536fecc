package dev.jfuser.ir.internal.graph;

import static dev.jfuser.ir.internal.graph.Requirement.Kind.AT_MOST;
import static dev.jfuser.ir.internal.graph.Requirement.Kind.EQUAL;
import static dev.jfuser.ir.internal.graph.Requirement.Kind.ONE_OR_EQUAL;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Verifies one use of a primitive, and finds its type, its shape and what dispatch must check. */
final class Inference {
  private static final Set<DataType> ACCUMULATORS =
      EnumSet.of(DataType.I32, DataType.I64, DataType.F32, DataType.F64);

  private final Op op;
  private final List<Node> operands;
  private List<Requirement> requirements = List.of();

  Inference(Op op, List<Node> operands) {
    this.op = op;
    this.operands = operands;
  }

  /** Returns whether only dispatch can tell if the requirement holds; throws if it never does. */
  static boolean isOpen(Requirement requirement) {
    if (requirement.isProved()) {
      return false;
    }
    if (requirement.isRefuted()) {
      throw new IllegalArgumentException(requirement.toString());
    }
    return true;
  }

  List<Requirement> requirements() {
    return requirements;
  }

  /** Returns the node, which has no owner yet. */
  Node infer() {
    checkArity();
    try {
      return switch (op) {
        case Op.Input input -> shaped(input.type(), input.shape());
        case Op.Constant constant ->
            shaped(
                constant.tensor().type(),
                Arrays.stream(constant.tensor().shape()).mapToObj(Poly::of).toList());
        case Op.Scalar scalar -> node(scalar.value().type(), List.of());
        case Op.SizeValue value -> {
          Limits.checkSize(value.size());
          yield node(DataType.I64, List.of());
        }
        case Op.Iota iota -> shaped(DataType.I64, List.of(iota.size()));
        case Op.Random random -> {
          check(random.ordinal() >= 0, "the ordinal is negative");
          yield shaped(DataType.I32, random.shape());
        }
        case Op.Unary unary -> unary(unary.op());
        case Op.Binary binary -> binary(binary.op());
        case Op.Where _ -> where();
        case Op.Cast cast -> node(cast.type(), first().shape());
        case Op.BitCast cast -> {
          check(cast.type().bytes() == first().type().bytes(), "the widths differ");
          check(
              cast.type() != DataType.BOOL && first().type() != DataType.BOOL, "it takes numbers");
          yield node(cast.type(), first().shape());
        }
        case Op.Sort sort -> sort(sort);
        case Op.Window window -> window(window);
        case Op.ReadSize _ -> {
          check(first().type() == DataType.I64 && first().rank() == 0, "it takes one i64");
          yield node(DataType.I64, List.of());
        }
        case Op.Nested nested -> {
          new NestedInference(nested).check(operands);
          yield node(DataType.BOOL, List.of());
        }
        case Op.Result(int index) -> {
          if (!(first().op() instanceof Op.Nested nested)) {
            throw refusal("it takes a branch or a loop");
          }
          check(index >= 0 && index < nested.resultCount(), "there is no result " + index);
          yield shaped(
              nested.bodies().getFirst().outputs().get(index).type(),
              new NestedInference(nested).resultShape(index));
        }
        case Op.Reduce reduce -> reduce(reduce.axes());
        case Op.Scan scan -> {
          checkAxis(scan.axis());
          yield node(accumulator(), first().shape());
        }
        case Op.Matmul _ -> matmul();
        case Op.Scatter scatter -> scatter(scatter);
        case Op.Expand expand -> expand(expand.shape());
        case Op.Reshape reshape -> reshape(reshape.shape());
        case Op.Permute permute -> permute(permute.order());
        case Op.Slice slice -> slice(slice);
        case Op.Pad pad -> pad(pad);
        case Op.Concat concat -> concat(concat.axis());
        case Op.Gather gather -> {
          checkIndices(gather.axis());
          yield node(first().type(), operands.get(1).shape());
        }
      };
    } catch (ArithmeticException overflow) {
      throw new IllegalArgumentException(subject() + ": a size overflows 64 bits", overflow);
    }
  }

  private void checkArity() {
    int arity =
        switch (op) {
          case Op.Source _ -> 0;
          case Op.Unary _, Op.Cast _, Op.BitCast _, Op.Reduce _, Op.Scan _, Op.Sort _ -> 1;
          case Op.Window _, Op.ReadSize _, Op.Result _ -> 1;
          case Op.Nested _ -> operands.size();
          case Op.Expand _, Op.Reshape _, Op.Permute _, Op.Slice _, Op.Pad _ -> 1;
          case Op.Binary _, Op.Matmul _, Op.Gather _ -> 2;
          case Op.Where _, Op.Scatter _ -> 3;
          case Op.Concat _ -> Math.max(1, operands.size());
        };
    if (operands.size() != arity) {
      throw refusal("expected " + arity + " operand(s), got " + operands.size());
    }
    for (int i = 0; i < arity && !(op instanceof Op.Result); i++) {
      check(!(operands.get(i).op() instanceof Op.Nested), "a branch or a loop has only results");
    }
  }

  private Node unary(UnaryOp function) {
    DataType type = first().type();
    if (function == UnaryOp.NOT) {
      check(!type.isFloat(), "it takes bool or integers");
    } else if (function.compareTo(UnaryOp.FLOOR) >= 0) {
      check(type.isFloat(), "it takes floats");
    } else {
      check(type != DataType.BOOL, "it takes numbers");
    }
    return node(type, first().shape());
  }

  private Node binary(BinaryOp function) {
    DataType type = first().type();
    checkAlike(first(), operands.get(1));
    switch (function) {
      case ADD, SUB, MUL, DIV, REM, POW, MIN, MAX, LT, LE ->
          check(type != DataType.BOOL, "it takes numbers");
      case ATAN2 -> check(type.isFloat(), "it takes floats");
      case AND, OR, XOR -> check(!type.isFloat(), "it takes bool or integers");
      case SHL, SHR -> check(type.isInteger(), "it takes integers");
      case EQ, NE -> {}
    }
    return node(function.isComparison() ? DataType.BOOL : type, first().shape());
  }

  private Node where() {
    Node ifTrue = operands.get(1);
    check(first().type() == DataType.BOOL, "the condition must be bool");
    check(first().shape().equals(ifTrue.shape()), "the shapes differ");
    checkAlike(ifTrue, operands.get(2));
    return node(ifTrue.type(), ifTrue.shape());
  }

  private Node reduce(List<Integer> axes) {
    List<Poly> shape = new ArrayList<>(first().shape());
    int previous = -1;
    for (int axis : axes) {
      checkAxis(axis);
      if (axis <= previous) {
        throw refusal("axes " + axes + " must ascend, with none repeated");
      }
      shape.set(axis, Poly.ONE);
      previous = axis;
    }
    return node(accumulator(), List.copyOf(shape));
  }

  private Node matmul() {
    Node left = first();
    Node right = operands.get(1);
    int rank = left.rank();
    check(left.type() == right.type(), "the types differ");
    check(accumulator() != DataType.I64, "it takes i32, f32 or f64");
    check(rank >= 2 && rank == right.rank(), "the ranks must be equal, and at least 2");
    check(
        left.shape().subList(0, rank - 2).equals(right.shape().subList(0, rank - 2)),
        "the batch sizes differ");
    check(left.shape().getLast().equals(right.shape().get(rank - 2)), "the inner sizes differ");
    return resized(rank - 1, right.shape().getLast());
  }

  private Node sort(Op.Sort sort) {
    checkAxis(sort.axis());
    accumulator();
    require(AT_MOST, sort.count(), first().shape().get(sort.axis()));
    return node(DataType.I64, resized(sort.axis(), sort.count()).shape());
  }

  private Node window(Op.Window window) {
    checkAxis(window.axis());
    check(window.stride() > 0 && window.dilation() > 0, "stride and dilation must be positive");
    List<Poly> shape = new ArrayList<>(first().shape());
    Poly length = shape.set(window.axis(), window.positions());
    shape.add(window.axis() + 1, window.taps());
    Node node = shaped(first().type(), shape);
    Poly end =
        window
            .positions()
            .plus(-1)
            .times(window.stride())
            .plus(window.taps().plus(-1).times(window.dilation()))
            .plus(1);
    if (!end.isAtMost(length)) {
      Poly nonEmpty = window.positions().min(window.taps()).min(Poly.ONE);
      require(AT_MOST, end.times(nonEmpty), length.times(nonEmpty));
    }
    return node;
  }

  private Node scatter(Op.Scatter scatter) {
    Node updates = operands.get(2);
    checkIndices(scatter.axis());
    check(updates.type() == first().type(), "the updates must have the target's type");
    check(
        updates.shape().equals(operands.get(1).shape()),
        "the updates must have the indices' shape");
    return node(scatter.op() == ScatterOp.SET ? first().type() : accumulator(), first().shape());
  }

  private void checkIndices(int axis) {
    checkAxis(axis);
    List<Poly> data = first().shape();
    List<Poly> indices = operands.get(1).shape();
    check(operands.get(1).type() == DataType.I64, "the indices must be i64");
    int after = data.size() - 1 - axis;
    if (indices.size() < axis + after
        || !indices.subList(0, axis).equals(data.subList(0, axis))
        || !indices
            .subList(indices.size() - after, indices.size())
            .equals(data.subList(axis + 1, data.size()))) {
      throw refusal("the indices must have the data's sizes before and after axis " + axis);
    }
  }

  private Node expand(List<Poly> shape) {
    if (shape.size() != first().rank()) {
      throw refusal("the rank must stay the same");
    }
    Node node = shaped(first().type(), shape);
    for (int axis = 0; axis < shape.size(); axis++) {
      require(ONE_OR_EQUAL, first().shape().get(axis), shape.get(axis));
    }
    return node;
  }

  private Node reshape(List<Poly> shape) {
    Node node = shaped(first().type(), shape);
    if (!factors(first().shape()).equals(factors(shape))) {
      require(EQUAL, Limits.elements(first().shape()), Limits.elements(shape));
    }
    return node;
  }

  /** Returns what decides the number of elements, without multiplying it out. */
  private static List<Poly> factors(List<Poly> shape) {
    List<Poly> rest = new ArrayList<>(shape);
    rest.removeIf(size -> size.is(1));
    rest.sort(null);
    return rest;
  }

  private Node permute(List<Integer> order) {
    List<Poly> shape = new ArrayList<>();
    for (int axis : order) {
      checkAxis(axis);
      shape.add(first().shape().get(axis));
    }
    if (order.size() != first().rank() || Set.copyOf(order).size() != order.size()) {
      throw refusal("order " + order + " must name each axis once");
    }
    return node(first().type(), List.copyOf(shape));
  }

  private Node slice(Op.Slice slice) {
    checkAxis(slice.axis());
    check(slice.step() != 0, "the step is 0");
    Node node = resized(slice.axis(), slice.size());
    Poly start = Limits.checkSize(slice.start());
    Poly last = start.plus(slice.size().plus(-1).times(slice.step()));
    Poly lowest = slice.step() > 0 ? start : last;
    Poly end = (slice.step() > 0 ? last : start).plus(1);
    requireOfSlice(slice, Poly.ZERO, lowest);
    requireOfSlice(slice, end, first().shape().get(slice.axis()));
    return node;
  }

  /** An empty slice reads nothing wherever it starts, so both sides are then multiplied by 0. */
  private void requireOfSlice(Op.Slice slice, Poly low, Poly high) {
    if (!low.isAtMost(high)) {
      Poly nonEmpty = slice.size().min(Poly.ONE);
      require(AT_MOST, low.times(nonEmpty), high.times(nonEmpty));
    }
  }

  private Node pad(Op.Pad pad) {
    checkAxis(pad.axis());
    check(pad.value().type() == first().type(), "the value must have the operand's type");
    require(AT_MOST, Poly.ZERO, Limits.checkSize(pad.before()));
    require(AT_MOST, Poly.ZERO, Limits.checkSize(pad.after()));
    return resized(
        pad.axis(), first().shape().get(pad.axis()).plus(pad.before()).plus(pad.after()));
  }

  private Node concat(int axis) {
    checkAxis(axis);
    Poly total = Poly.ZERO;
    for (Node part : operands) {
      check(part.type() == first().type(), "the types differ");
      check(part.rank() == first().rank(), "the ranks differ");
      for (int other = 0; other < part.rank(); other++) {
        if (other != axis && !part.shape().get(other).equals(first().shape().get(other))) {
          throw refusal("the sizes of axis " + other + " differ");
        }
      }
      total = Limits.checkSize(total.plus(part.shape().get(axis)));
    }
    return resized(axis, total);
  }

  private Node first() {
    return operands.getFirst();
  }

  private DataType accumulator() {
    check(ACCUMULATORS.contains(first().type()), "it takes i32, i64, f32 or f64");
    return first().type();
  }

  private Node node(DataType type, List<Poly> shape) {
    return new Node(op, operands, type, shape, null, Labels.current());
  }

  /** Returns a node like the first operand, but for the size of one axis. */
  private Node resized(int axis, Poly size) {
    List<Poly> shape = new ArrayList<>(first().shape());
    shape.set(axis, size);
    return shaped(first().type(), shape);
  }

  /** Returns a node whose shape no operand vouches for. */
  private Node shaped(DataType type, List<Poly> shape) {
    try {
      Limits.checkShape(shape);
    } catch (IllegalArgumentException past) {
      throw new IllegalArgumentException(name() + ": " + past.getMessage(), past);
    }
    for (Poly size : shape) {
      if (!size.isNonNegative()) {
        require(AT_MOST, Poly.ZERO, size);
      }
    }
    return node(type, List.copyOf(shape));
  }

  private void require(Requirement.Kind kind, Poly left, Poly right) {
    if (Requirement.isProved(kind, left, right)) {
      return;
    }
    Requirement requirement = new Requirement(kind, left, right, subject());
    if (isOpen(requirement)) {
      requirements = Stream.concat(requirements.stream(), Stream.of(requirement)).toList();
    }
  }

  private void checkAlike(Node a, Node b) {
    check(a.type() == b.type(), "the types differ");
    check(a.shape().equals(b.shape()), "the shapes differ");
  }

  private void checkAxis(int axis) {
    if (axis < 0 || axis >= first().rank()) {
      throw refusal("axis " + axis + " is out of range for rank " + first().rank());
    }
  }

  private void check(boolean holds, String cause) {
    if (!holds) {
      throw refusal(cause);
    }
  }

  private IllegalArgumentException refusal(String cause) {
    return new IllegalArgumentException(subject() + ": " + cause);
  }

  /** Returns words such as {@code reshape of f32[n, 6] to [m, 4]}. */
  private String subject() {
    int shown = 4;
    String of =
        operands.stream().limit(shown).map(Node::describe).collect(Collectors.joining(", "));
    return name()
        + (operands.isEmpty() ? "" : " of " + of + (operands.size() > shown ? ", ..." : ""))
        + (op instanceof Op.Reshape reshape ? " to " + reshape.shape() : "")
        + (op instanceof Op.Expand expand ? " to " + expand.shape() : "");
  }

  private String name() {
    return op instanceof Op.Input input ? "input '" + input.name() + "'" : op.title();
  }
}
