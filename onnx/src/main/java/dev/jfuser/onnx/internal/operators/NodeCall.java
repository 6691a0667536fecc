package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.onnx.internal.fold.Element;
import dev.jfuser.onnx.internal.fold.Folder;
import dev.jfuser.onnx.internal.format.ElementType;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.StoredTensor;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * One node, as an operator's body sees it. It notes which operands and attributes the body asks
 * for, and refuses any others, since they belong to another version and would change the result.
 */
final class NodeCall {
  private final Namespace scope;
  private final ModelFile.Step step;
  private final Set<String> askedAttributes = new HashSet<>();
  private int askedOperands;

  NodeCall(Namespace scope, ModelFile.Step step) {
    this.scope = scope;
    this.step = step;
  }

  /** Returns the node's results, at least as many as it names. */
  List<Item> apply(Operator operator) {
    List<Item> results = operator.apply(this);
    refuseTheRest();
    if (outputCount() > results.size()) {
      throw notInThisVersion("output " + results.size());
    }
    return results;
  }

  /** Throws if the node has an attribute or an operand that nothing has asked for. */
  void refuseTheRest() {
    for (String name : step.attributes().keySet()) {
      if (!askedAttributes.contains(name)) {
        throw notInThisVersion("attribute '" + name + "'");
      }
    }
    for (int i = askedOperands; i < step.inputs().size(); i++) {
      if (has(i)) {
        throw notInThisVersion("input " + i);
      }
    }
  }

  Namespace scope() {
    return scope;
  }

  /** Returns whether the graph need only serve the usual calls, as {@link Assumptions} says. */
  boolean servesUsualCalls() {
    return scope.translation().assumptions().usual();
  }

  /**
   * Returns whether the graph may require of a size what only the usual calls give. Others are then
   * refused before anything runs, and go to a graph that assumes nothing.
   */
  boolean mayAssume(Size size) {
    return servesUsualCalls() && scope.translation().isGlobal(size);
  }

  /** Returns whether anything reads an output. */
  boolean wants(int output) {
    return output < step.outputs().size()
        && scope.translation().isNeeded(step.outputs().get(output));
  }

  IllegalArgumentException notInThisVersion(String what) {
    return new IllegalArgumentException(
        step.operator() + " has no " + what + " in opset " + step.opset());
  }

  /** Returns how a message names the node. */
  String describe() {
    return step.describe();
  }

  Fusion fusion() {
    return scope.fusion();
  }

  /** Returns whether the model's opset is that one or a later one. */
  boolean since(int opset) {
    return step.opset() >= opset;
  }

  /** Returns how many outputs there are, up to the last that has a name. */
  int outputCount() {
    int count = step.outputs().size();
    while (count > 0 && step.outputs().get(count - 1).isEmpty()) {
      count--;
    }
    return count;
  }

  /** Returns how many outputs there are, with or without a name. */
  int outputSlots() {
    return step.outputs().size();
  }

  /** Returns whether a size that is not a number is known not to be 1. */
  boolean isNeverOne(Poly size) {
    if (Poly.of(2).isAtMost(size)) {
      return true;
    }
    return scope.translation().assumptions().namesAreNotOne()
        && scope.translation().isGlobal(Internals.size(size))
        && size.terms().size() == 1
        && size.terms().getFirst().atoms().stream().anyMatch(this::isNeverOne);
  }

  private boolean isNeverOne(Atom factor) {
    return factor instanceof Atom.Symbol
        || (factor instanceof Atom.Call call
            && call.kind() == Atom.Kind.BROADCAST
            && isNeverOne(call.left())
            && isNeverOne(call.right()));
  }

  /** Has each call check that two sizes are equal, unless algebra settles it now. */
  void requireEqual(Size left, Size right, String reason) {
    scope.require(left, Requirement.Kind.EQUAL, right, reason);
  }

  void requireAtMost(Size size, Size limit, String reason) {
    scope.require(size, Requirement.Kind.AT_MOST, limit, reason);
  }

  private boolean has(int index) {
    askedOperands = Math.max(askedOperands, index + 1);
    return index < step.inputs().size() && !step.inputs().get(index).isEmpty();
  }

  @Nullable Value optional(int index) {
    return has(index) ? scope.tensor(step.inputs().get(index)) : null;
  }

  /** As {@link #optional}, where exporters write an empty tensor for an input left out. */
  @Nullable Value unlessEmpty(int index) {
    Value value = optional(index);
    return value == null || value.shape().contains(Size.of(0)) ? null : value;
  }

  /** Returns an input that may be a tensor or a sequence. */
  Item item(int index) {
    return has(index) ? scope.item(step.inputs().get(index)) : new Item.Single(input(index));
  }

  Sequence sequence(int index) {
    if (item(index) instanceof Sequence sequence) {
      return sequence;
    }
    throw new IllegalArgumentException("input " + index + " must be a sequence");
  }

  Value input(int index) {
    Value value = optional(index);
    if (value == null) {
      throw new IllegalArgumentException("input " + index + " is missing");
    }
    return value;
  }

  Value input(int index, OperandTypes kind) {
    Value value = input(index);
    if (!kind.includes(value.type())) {
      throw new IllegalArgumentException("input " + index + " must be " + kind + ", not " + value);
    }
    return value;
  }

  /** Returns an input that must have another's type, since ONNX never promotes. */
  Value inputLike(int index, Value other) {
    Value value = input(index);
    if (value.type() != other.type()) {
      throw new IllegalArgumentException("the types of " + other + " and " + value + " differ");
    }
    return value;
  }

  /** Returns whether an input is int4 or uint4 in the file. Its value is then i8 or u8. */
  boolean isFourBit(int index) {
    return scope.translation().fourBit().contains(input(index));
  }

  /** Returns all the inputs, which are one or more of one type. */
  List<Value> inputs(OperandTypes kind) {
    List<Value> values = new ArrayList<>(List.of(input(0, kind)));
    for (int i = 1; i < step.inputs().size(); i++) {
      values.add(inputLike(i, values.getFirst()));
    }
    return values;
  }

  /** Returns an optional input of one element, with rank 0. */
  @Nullable Value optionalScalar(int index) {
    Value value = optional(index);
    return value == null ? null : value.reshape();
  }

  /** Returns the one element of a value, or null if it has more or only the call can tell. */
  @Nullable Literal literal(Value value) {
    Node node = Internals.node(value);
    List<Element> elements =
        Poly.product(node.shape()).is(1) ? scope.translation().folder().elements(node) : null;
    return elements != null && elements.getFirst() instanceof Element.Exact(Literal only)
        ? only
        : null;
  }

  /** As {@link #sizes(Value)}, for an input. */
  List<Size> sizes(int index) {
    return sizes(input(index));
  }

  /**
   * Returns the elements of a short list of integers. Those that depend on data are read back in
   * each call, which fails if they are negative.
   */
  List<Size> sizes(Value list) {
    List<Size> sizes = new ArrayList<>();
    for (Size known : knownSizes(list)) {
      sizes.add(known != null ? known : scope.size(element(list, sizes.size()), "size"));
    }
    return sizes;
  }

  /** Returns the elements of a short list of integers, with null for those that depend on data. */
  List<@Nullable Size> knownSizes(Value list) {
    if (!Folder.isShort(Internals.node(list))) {
      throw new Undecided(
          list + " gives a size for each axis or part, but its own length is not a small number");
    }
    List<@Nullable Size> sizes = new ArrayList<>();
    for (Element element : scope.elements(list)) {
      Poly size = element.whole();
      sizes.add(size == null ? null : Internals.size(size));
    }
    return sizes;
  }

  /** Returns one element of a list of numbers, as an i64 of rank 0. */
  static Value element(Value list, int position) {
    return list.reshape(-1).select(0, position).cast(DataType.I64);
  }

  /** Returns the elements of a deciding input that no named size may affect, such as axes. */
  List<Long> numbers(int index) {
    List<Long> numbers = new ArrayList<>();
    for (Size size : knownSizes(input(index))) {
      if (size == null || size.fixed().isEmpty()) {
        throw undecided(index, "whole numbers");
      }
      numbers.add(size.fixed().getAsLong());
    }
    return numbers;
  }

  /** Returns the elements of a deciding input that may have fractions, such as scales. */
  List<Double> doubles(int index) {
    List<Element> elements = scope.translation().folder().elements(Internals.node(input(index)));
    if (elements == null || !elements.stream().allMatch(Element.Exact.class::isInstance)) {
      throw undecided(index, "numbers");
    }
    return elements.stream().map(e -> ((Element.Exact) e).value().asDouble()).toList();
  }

  Undecided undecided(int index, String wanted) {
    return new Undecided(
        "input '%s' decides a shape or an axis, but its elements do not reduce to %s"
            .formatted(step.inputs().get(index), wanted),
        step.inputs().get(index));
  }

  /**
   * Returns an optional list that was an attribute until an opset, and is an input from then on.
   */
  @Nullable List<Long> moved(String name, int opset, int index) {
    if (!since(opset)) {
      return integers(name);
    }
    return optional(index) == null ? null : numbers(index);
  }

  /** As {@link #moved}, for a list that may hold size expressions. */
  @Nullable List<Size> movedSizes(String name, int opset, int index) {
    if (since(opset)) {
      return optional(index) == null ? null : sizes(index);
    }
    List<Long> numbers = integers(name);
    return numbers == null ? null : numbers.stream().map(Size::of).toList();
  }

  /** Returns the argument, which is an attribute or input that the operator needs. */
  static <T> T needed(@Nullable T value, String name) {
    if (value == null) {
      throw new IllegalArgumentException("'" + name + "' is missing");
    }
    return value;
  }

  /** Accepts an attribute that has no effect on our types or on one call. */
  void ignore(String name) {
    askedAttributes.add(name);
  }

  <T extends ModelFile.Attribute> @Nullable T attribute(String name, Class<T> kind) {
    askedAttributes.add(name);
    ModelFile.Attribute attribute = step.attributes().get(name);
    if (attribute != null && !kind.isInstance(attribute)) {
      throw new IllegalArgumentException("attribute '" + name + "' has the wrong type");
    }
    return kind.cast(attribute);
  }

  long integer(String name) {
    return needed(attribute(name, ModelFile.Int.class), name).value();
  }

  long integer(String name, long absent) {
    return attribute(name, ModelFile.Int.class) instanceof ModelFile.Int(long value)
        ? value
        : absent;
  }

  boolean flag(String name, boolean absent) {
    return integer(name, absent ? 1 : 0) != 0;
  }

  double real(String name, float absent) {
    return attribute(name, ModelFile.Real.class) instanceof ModelFile.Real(float value)
        ? value
        : absent;
  }

  String text(String name, @Nullable String absent) {
    return attribute(name, ModelFile.Text.class) instanceof ModelFile.Text(String value)
        ? value
        : needed(absent, name);
  }

  /** Returns the constant that an attribute names, in either case. */
  <E extends Enum<E>> E choice(String attribute, E absent) {
    String name = text(attribute, absent.name());
    E[] choices = absent.getDeclaringClass().getEnumConstants();
    for (E choice : choices) {
      if (choice.name().equalsIgnoreCase(name)) {
        return choice;
      }
    }
    throw new IllegalArgumentException(
        "%s '%s' is none of %s"
            .formatted(attribute, name, Arrays.toString(choices).toLowerCase(Locale.ROOT)));
  }

  @Nullable List<Long> integers(String name) {
    return attribute(name, ModelFile.Ints.class) instanceof ModelFile.Ints(List<Long> values)
        ? values
        : null;
  }

  @Nullable List<Float> reals(String name) {
    return attribute(name, ModelFile.Reals.class) instanceof ModelFile.Reals(List<Float> values)
        ? values
        : null;
  }

  @Nullable List<String> texts(String name) {
    return attribute(name, ModelFile.Texts.class) instanceof ModelFile.Texts(List<String> values)
        ? values
        : null;
  }

  @Nullable Value tensor(String name) {
    return attribute(name, ModelFile.Data.class) instanceof ModelFile.Data(StoredTensor stored)
        ? scope.translation().constant(fusion(), stored)
        : null;
  }

  ModelFile.Block block(String name) {
    return needed(attribute(name, ModelFile.Block.class), name);
  }

  /** Returns the type that an attribute gives by its number. */
  DataType type(String name, DataType absent) {
    return attribute(name, ModelFile.Int.class) instanceof ModelFile.Int(long code)
        ? new ElementType(code).dataType()
        : absent;
  }
}
