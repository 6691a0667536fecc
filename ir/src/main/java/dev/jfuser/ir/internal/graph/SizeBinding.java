package dev.jfuser.ir.internal.graph;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.function.Predicate;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Finds a graph's named sizes from the shapes of a call's arguments, and checks the arguments and
 * the graph's requirements. What depends on a size from data is left to {@link #check}. Prepared
 * once for a graph, which it does not keep. Immutable.
 */
public final class SizeBinding {
  /** An axis of an input, of size {@code factor * name + rest}, that decides a named size. */
  public record Source(String name, int input, int axis, Poly factor, Poly rest) {}

  /** The value of each named size at one point of a call. Immutable. */
  public final class Sizes implements ToLongFunction<String> {
    private final long[] values;
    private final Map<String, Long> fromData;

    private Sizes() {
      this(new long[names.size()], Map.of());
    }

    private Sizes(long[] values, Map<String, Long> fromData) {
      this.values = values;
      this.fromData = fromData;
    }

    @Override
    public long applyAsLong(String name) {
      Integer slot = slots.get(name);
      if (slot != null) {
        return values[slot];
      }
      Long value = fromData.get(name);
      if (value == null) {
        throw undetermined(name);
      }
      return value;
    }

    /** Returns whether the name has a value yet. */
    private boolean has(String name) {
      return slots.containsKey(name) || fromData.containsKey(name);
    }

    /**
     * Returns these sizes and one that was read from data.
     *
     * @throws IllegalArgumentException if the value is negative
     */
    public Sizes with(String name, long value) {
      if (value < 0) {
        throw new IllegalArgumentException("size '" + name + "' is negative: " + value);
      }
      Map<String, Long> more = new LinkedHashMap<>(fromData);
      more.put(name, value);
      return new Sizes(values, more);
    }

    /** Returns the values of the sizes. */
    public long[] evaluate(List<Poly> shape) {
      long[] result = new long[shape.size()];
      for (int axis = 0; axis < result.length; axis++) {
        result[axis] = shape.get(axis).evaluate(this);
      }
      return result;
    }

    /** Returns a new map in the order of {@link #names}, with the sizes from data last. */
    public Map<String, Long> asMap() {
      Map<String, Long> map = new LinkedHashMap<>();
      names.forEach(name -> map.put(name, applyAsLong(name)));
      map.putAll(fromData);
      return map;
    }

    @Override
    public String toString() {
      return asMap().entrySet().stream()
          .map(size -> size.getKey() + " = " + size.getValue())
          .collect(Collectors.joining(", "));
    }
  }

  private final List<Node> inputs;
  private final @Nullable Specializer specializer;
  private final List<Source> sources;
  private final List<String> names;
  private final Map<String, Integer> slots = new HashMap<>();
  private final List<Requirement> requirements = new ArrayList<>();
  private final List<List<Poly>> symbolicShapes = new ArrayList<>();
  private final List<Requirement> deferred = new ArrayList<>();
  private final List<List<Poly>> deferredShapes = new ArrayList<>();

  /** Takes the inputs that decide sizes, and the names that get their values from outside. */
  private SizeBinding(Graph graph, List<Node> inputs, Set<String> outer) {
    this.inputs = inputs;
    specializer = graph.specializer();
    sources = sources(inputs);
    names = sources.stream().map(Source::name).toList();
    names.forEach(name -> slots.put(name, slots.size()));
    Set<String> known = new HashSet<>(names);
    known.addAll(outer);
    Set<String> taken = new HashSet<>(known);
    Set<List<Poly>> shapes = new LinkedHashSet<>();
    for (Node node : graph.nodes()) {
      if (!(node.op() instanceof Op.Elementwise)) {
        shapes.add(node.shape());
        checkKnown(OpSizes.names(node.op()), known);
      }
      if (node.op() instanceof Op.Control control) {
        define(control, taken);
        known.addAll(control.defines());
      }
    }
    for (Node input : inputs) {
      checkKnown(OpSizes.names(input.op()), slots.keySet());
    }
    for (Requirement each : graph.requirements()) {
      checkKnown(each.names(), known);
      (slots.keySet().containsAll(each.names()) ? requirements : deferred).add(each);
    }
    for (List<Poly> shape : shapes) {
      if (!shape.stream().allMatch(Poly::isConstant)) {
        (isKnown(shape, slots::containsKey) ? symbolicShapes : deferredShapes).add(shape);
      }
    }
  }

  private static void checkKnown(Set<String> used, Set<String> known) {
    for (String name : used) {
      if (!known.contains(name)) {
        throw undetermined(name);
      }
    }
  }

  /** A fusion and all its bodies have one set of names. */
  private static void define(Op.Control control, Set<String> taken) {
    control.defines().forEach(name -> define(name, taken));
    for (Body body : control.bodies()) {
      for (Node node : body.graph().nodes()) {
        if (node.op() instanceof Op.Control inner) {
          define(inner, taken);
        }
      }
    }
  }

  private static void define(String name, Set<String> taken) {
    if (!taken.add(name)) {
      throw new IllegalArgumentException(
          "size '" + name + "' is read from data, so no input or other op may give it a value");
    }
  }

  private static boolean isKnown(List<Poly> shape, Predicate<String> known) {
    return shape.stream().allMatch(size -> size.symbols().stream().allMatch(known));
  }

  /**
   * Prepares for a graph as it is now.
   *
   * @throws IllegalArgumentException if it uses a named size that nothing has given a value
   */
  public static SizeBinding of(Graph graph) {
    return new SizeBinding(graph, graph.inputs(), Set.of());
  }

  /** Prepares for a body. It binds nothing, and leaves all its conditions to {@link #check}. */
  public static SizeBinding ofBody(Body body) {
    return new SizeBinding(body.graph(), List.of(), body.outerSizes());
  }

  /**
   * Checks the requirements, and the limit on elements, that binding left for sizes from data,
   * wherever all sizes have values. It is due when a body starts, and after each primitive that
   * defines a size.
   *
   * @throws IllegalArgumentException if one fails
   */
  public void check(Sizes sizes) {
    for (Requirement each : deferred) {
      if (each.names().stream().allMatch(sizes::has)) {
        each.check(sizes);
      }
    }
    for (List<Poly> shape : deferredShapes) {
      if (isKnown(shape, sizes::has)) {
        checkLimit(shape, sizes);
      }
    }
  }

  /** Returns the named sizes. */
  public List<String> names() {
    return names;
  }

  /** As {@link #bind(List)}. */
  public Sizes bind(Tensor... arguments) {
    return bind(Arrays.asList(arguments));
  }

  /**
   * Returns the sizes for a call.
   *
   * @throws IllegalArgumentException if the arguments do not suit the graph
   */
  public Sizes bind(List<Tensor> arguments) {
    checkCount(inputs, arguments.size());
    Layout[] layouts = new Layout[inputs.size()];
    for (int i = 0; i < layouts.length; i++) {
      if (arguments.get(i) == null) {
        throw new IllegalArgumentException(mismatch(inputs.get(i), "null"));
      }
      layouts[i] = Tensors.view(arguments.get(i)).layout();
    }
    return bind(layouts);
  }

  /** As {@link #bind(List)}, from the arguments' layouts. */
  public Sizes bind(Layout[] layouts) {
    checkCount(inputs, layouts.length);
    Layout[] arguments = asDeclared(layouts);
    for (int i = 0; i < inputs.size(); i++) {
      Layout argument = arguments[i];
      Node input = inputs.get(i);
      if (argument.type() != input.type() || argument.rank() != input.rank()) {
        throw new IllegalArgumentException(mismatch(input, argument));
      }
    }
    Sizes sizes = new Sizes();
    try {
      for (int slot = 0; slot < sources.size(); slot++) {
        Source source = sources.get(slot);
        long given = arguments[source.input].size(source.axis);
        long factor = source.factor.evaluate(sizes);
        long multiple = Math.subtractExact(given, source.rest.evaluate(sizes));
        sizes.values[slot] = factor == 0 ? 0 : Math.max(0, multiple / factor);
      }
      for (int i = 0; i < inputs.size(); i++) {
        checkShape(i, arguments, sizes);
      }
    } catch (ArithmeticException overflow) {
      throw new IllegalArgumentException("a size overflows 64 bits with " + sizes, overflow);
    }
    return checked(sizes);
  }

  /**
   * Returns the sizes that are given by name.
   *
   * @throws IllegalArgumentException if one is missing or unknown, or they do not suit the graph
   */
  public Sizes bind(Map<String, ? extends Number> given) {
    for (String name : given.keySet()) {
      if (!slots.containsKey(name)) {
        throw new IllegalArgumentException("unknown size '" + name + "'; the sizes are " + names);
      }
    }
    Sizes sizes = new Sizes();
    for (int slot = 0; slot < names.size(); slot++) {
      Number value = given.get(names.get(slot));
      if (value == null || value.longValue() < 0) {
        throw new IllegalArgumentException(
            "size '"
                + names.get(slot)
                + (value == null ? "' has no value" : "' is negative: " + value));
      }
      sizes.values[slot] = value.longValue();
    }
    return checked(sizes);
  }

  /** An input that takes any rank is declared as a vector. */
  private Layout[] asDeclared(Layout[] layouts) {
    if (specializer == null) {
      return layouts;
    }
    Layout[] declared = layouts.clone();
    for (int i = 0; i < declared.length; i++) {
      if (specializer.takesAnyRank(name(inputs.get(i)))) {
        declared[i] = Layout.dense(layouts[i].type(), layouts[i].elements());
      }
    }
    return declared;
  }

  private void checkShape(int index, Layout[] arguments, Sizes sizes) {
    Node input = inputs.get(index);
    for (int axis = 0; axis < input.rank(); axis++) {
      Poly size = input.shape().get(axis);
      if (size.evaluate(sizes) != arguments[index].size(axis)) {
        StringBuilder message = new StringBuilder(mismatch(input, arguments[index]));
        for (Source source : sources) {
          if (size.symbols().contains(source.name)
              && (source.input != index || source.axis != axis)) {
            message.append(
                "; %s = %d from input '%s'"
                    .formatted(
                        source.name,
                        sizes.applyAsLong(source.name),
                        name(inputs.get(source.input))));
          }
        }
        throw new IllegalArgumentException(message.toString());
      }
    }
  }

  private Sizes checked(Sizes sizes) {
    for (int i = 0; i < requirements.size(); i++) {
      requirements.get(i).check(sizes);
    }
    for (int i = 0; i < symbolicShapes.size(); i++) {
      checkLimit(symbolicShapes.get(i), sizes);
    }
    return sizes;
  }

  private static void checkLimit(List<Poly> shape, Sizes sizes) {
    if (!isWithinLimit(shape, sizes)) {
      throw new IllegalArgumentException(
          "shape " + shape + " is past the limit of 2^48 elements with " + sizes);
    }
  }

  private static boolean isWithinLimit(List<Poly> shape, Sizes sizes) {
    try {
      long elements = 1;
      for (int axis = 0; axis < shape.size(); axis++) {
        elements = Math.multiplyExact(elements, Math.max(1, shape.get(axis).evaluate(sizes)));
      }
      return elements <= Limits.MAX_ELEMENTS;
    } catch (ArithmeticException _) {
      return false;
    }
  }

  /**
   * Returns where each named size of the inputs comes from, each after those that it depends on. An
   * axis whose size is the name itself is preferred to an expression that is linear in it.
   */
  public static List<Source> sources(List<Node> inputs) {
    Map<String, Source> found = new LinkedHashMap<>();
    forEachAxis(
        inputs,
        (input, axis) -> {
          if (inputs.get(input).shape().get(axis).asAtom() instanceof Atom.Symbol(String name)) {
            found.putIfAbsent(name, new Source(name, input, axis, Poly.ONE, Poly.ZERO));
          }
        });
    for (int known = -1; known < found.size(); ) {
      known = found.size();
      forEachAxis(
          inputs, (input, axis) -> solve(inputs.get(input).shape().get(axis), input, axis, found));
    }
    return List.copyOf(found.values());
  }

  private static void forEachAxis(List<Node> inputs, BiConsumer<Integer, Integer> action) {
    for (int input = 0; input < inputs.size(); input++) {
      for (int axis = 0; axis < inputs.get(input).rank(); axis++) {
        action.accept(input, axis);
      }
    }
  }

  private static void solve(Poly size, int input, int axis, Map<String, Source> found) {
    List<String> open = size.symbols().stream().filter(name -> !found.containsKey(name)).toList();
    if (open.size() == 1) {
      String name = open.getFirst();
      Poly.Division parts = size.divide(Poly.symbol(name));
      if (!parts.quotient().symbols().contains(name)
          && !parts.remainder().symbols().contains(name)) {
        found.put(name, new Source(name, input, axis, parts.quotient(), parts.remainder()));
      }
    }
  }

  /** Throws {@link IllegalArgumentException} unless there is one argument for each input. */
  public static void checkCount(List<Node> inputs, int arguments) {
    if (arguments != inputs.size()) {
      throw new IllegalArgumentException(
          "expected %d input%s %s, got %d"
              .formatted(
                  inputs.size(),
                  inputs.size() == 1 ? "" : "s",
                  inputs.stream().map(SizeBinding::name).toList(),
                  arguments));
    }
  }

  /** Returns the message for an argument of the wrong type or shape. */
  public static String mismatch(Node input, Object argument) {
    return "input '" + name(input) + "': expected " + input.describe() + ", got " + argument;
  }

  /** Returns the error for a named size that no input decides. */
  public static IllegalArgumentException undetermined(String name) {
    return new IllegalArgumentException(
        "size '" + name + "' is not decided by the shape of any input");
  }

  private static String name(Node input) {
    return ((Op.Input) input.op()).name();
  }
}
