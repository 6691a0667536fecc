package dev.jfuser.onnx.internal.operators;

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
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.StoredTensor;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * One node, as an operator's body sees it. It notes which operands and attributes the body asks
 * for, and refuses any others, since they belong to another version and would change the result.
 */
public final class NodeCall {
  /** What all the nodes of one import share. */
  public record Scope(
      Fusion fusion,
      long opset,
      Folder folder,
      Function<StoredTensor, Value> constants,
      Set<Value> fourBit,
      boolean namesAreNotOne) {}

  private final Scope scope;
  private final ModelFile.Step step;
  private final List<@Nullable Value> operands;
  private final Set<String> askedAttributes = new HashSet<>();
  private int askedOperands;

  /** An operand that the node leaves out is null. */
  public NodeCall(Scope scope, ModelFile.Step step, List<@Nullable Value> operands) {
    this.scope = scope;
    this.step = step;
    this.operands = operands;
  }

  /** Returns the node's results, at least as many as it names. */
  public List<Value> apply(Operator operator) {
    List<Value> results = operator.body().apply(this);
    for (String name : step.attributes().keySet()) {
      if (!askedAttributes.contains(name)) {
        throw notInThisVersion("attribute '" + name + "'");
      }
    }
    for (int i = askedOperands; i < operands.size(); i++) {
      if (operands.get(i) != null) {
        throw notInThisVersion("input " + i);
      }
    }
    if (outputCount() > results.size()) {
      throw notInThisVersion("output " + results.size());
    }
    return results;
  }

  IllegalArgumentException notInThisVersion(String what) {
    return new IllegalArgumentException(
        step.operator() + " has no " + what + " in opset " + scope.opset());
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
    return scope.opset() >= opset;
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
    return scope.namesAreNotOne()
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

  /** Has dispatch check a condition on sizes, unless algebra settles it now. */
  void require(Size left, Requirement.Kind kind, Size right, String reason) {
    Internals.graph(fusion())
        .require(
            new Requirement(
                kind,
                Internals.poly(left),
                Internals.poly(right),
                step.describe() + ": " + reason));
  }

  @Nullable Value optional(int index) {
    askedOperands = Math.max(askedOperands, index + 1);
    return index < operands.size() ? operands.get(index) : null;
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
    return scope.fourBit().contains(input(index));
  }

  /** Returns all the inputs, which are one or more of one type. */
  List<Value> inputs(OperandTypes kind) {
    List<Value> values = new ArrayList<>(List.of(input(0, kind)));
    for (int i = 1; i < operands.size(); i++) {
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
        Poly.product(node.shape()).is(1) ? scope.folder().elements(node) : null;
    return elements != null && elements.getFirst() instanceof Element.Exact(Literal only)
        ? only
        : null;
  }

  /** Returns the elements of a deciding input. */
  List<Size> sizes(int index) {
    List<Element> elements = scope.folder().elements(Internals.node(input(index)));
    if (elements == null) {
      throw undecided(index, "numbers or size expressions");
    }
    List<Size> sizes = new ArrayList<>();
    for (Element element : elements) {
      Poly size = element.whole();
      if (size == null) {
        throw undecided(index, "whole numbers");
      }
      sizes.add(Internals.size(size));
    }
    return sizes;
  }

  /** Returns the elements of a deciding input that no named size may affect, such as axes. */
  List<Long> numbers(int index) {
    return sizes(index).stream()
        .map(size -> size.fixed().orElseThrow(() -> undecided(index, "numbers")))
        .toList();
  }

  /** Returns the elements of a deciding input that may have fractions, such as scales. */
  List<Double> doubles(int index) {
    List<Element> elements = scope.folder().elements(Internals.node(input(index)));
    if (elements == null || !elements.stream().allMatch(Element.Exact.class::isInstance)) {
      throw undecided(index, "numbers");
    }
    return elements.stream().map(e -> ((Element.Exact) e).value().asDouble()).toList();
  }

  Undecided undecided(int index, String wanted) {
    return new Undecided(
        "input '%s' decides a shape or an axis, but its elements do not reduce to %s"
            .formatted(step.inputs().get(index), wanted));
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
        ? scope.constants().apply(stored)
        : null;
  }
}
