package dev.jfuser.onnx.internal.operators;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.ControlFlow;
import dev.jfuser.ir.internal.graph.Block;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.onnx.internal.fold.Element;
import dev.jfuser.onnx.internal.fold.Rematerializer;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A graph that is being built, the main one or a body, and what the model's names mean in it. */
final class Namespace {
  /**
   * What one iteration of a loop gives.
   *
   * @param stacked values that the loop collects along a new first axis
   * @param proceed whether to go on, or null to run every iteration
   */
  record Round(List<Value> carried, List<Value> stacked, @Nullable Value proceed) {}

  /** Builds an iteration. It is called again if the carried values change shape. */
  interface LoopBody {
    Round build(Namespace body, Value index, List<Value> carried);
  }

  private record Enclosure(Namespace outer, Block block) {}

  private final Translation translation;
  private final Fusion fusion;
  private final @Nullable Enclosure enclosure;
  private final Map<String, Item> items = new HashMap<>();
  private final Map<Node, Node> captured = new HashMap<>();
  private final Map<Object, Size> read = new HashMap<>();
  private final Map<Size, Boolean> assumed = new HashMap<>();

  Namespace(Translation translation, Fusion fusion) {
    this.translation = translation;
    this.fusion = fusion;
    this.enclosure = null;
  }

  private Namespace(Namespace outer, Block block) {
    this.translation = outer.translation;
    this.fusion = Internals.fusion(block.graph());
    this.enclosure = new Enclosure(outer, block);
    assumed.putAll(outer.assumed);
  }

  Translation translation() {
    return translation;
  }

  Fusion fusion() {
    return fusion;
  }

  Graph graph() {
    return Internals.graph(fusion);
  }

  void bind(String name, Item item) {
    items.put(name, item);
  }

  void bind(String name, Value value) {
    bind(name, new Item.Single(value));
  }

  /** Returns what a name stands for, as values of this graph. */
  Item item(String name) {
    Item item = items.get(name);
    if (item == null) {
      Value constant = translation.initializer(fusion, name);
      item =
          constant != null
              ? new Item.Single(constant)
              : requireNonNull(enclosure).outer.item(name).map(this::capture);
      items.put(name, item);
    }
    return item;
  }

  Value tensor(String name) {
    if (item(name) instanceof Item.Single(Value value)) {
      return value;
    }
    throw new IllegalArgumentException("'" + name + "' is a sequence, where a tensor is needed");
  }

  List<Value> tensors(List<ModelFile.Port> ports) {
    List<Value> values = new ArrayList<>();
    for (ModelFile.Port port : ports) {
      values.add(tensor(port.name()));
    }
    return values;
  }

  /**
   * Returns a value of an enclosing graph as one of this body. Shapes and views of weights are made
   * again here, so that they still fold and are not copied out to be passed in.
   */
  Value capture(Value value) {
    Enclosure around = requireNonNull(enclosure);
    Value outer = value.fusion().equals(around.outer.fusion) ? value : around.outer.capture(value);
    Node node = Internals.node(outer);
    Node inner = captured.get(node);
    if (inner == null) {
      inner = Rematerializer.copy(node, graph(), translation.folder());
      inner = inner != null ? inner : around.block.capture(node);
      captured.put(node, inner);
    }
    Value result = Internals.value(fusion, inner);
    if (translation.fourBit().contains(outer)) {
      translation.fourBit().add(result);
    }
    return result;
  }

  /** Returns an element as a size, or null if only the call can tell it or it has a fraction. */
  @Nullable Size known(Value scalar) {
    Poly size = elements(scalar).getFirst().whole();
    return size == null ? null : Internals.size(size);
  }

  /** Returns the elements of a small tensor whose shape is constant. */
  List<Element> elements(Value value) {
    return translation.folder().partialElements(Internals.node(value));
  }

  /**
   * Returns the value of an integer or bool of rank 0 as a size. Unless it folds, the call computes
   * it and reads it back, and fails if it is negative.
   */
  Size size(Value scalar, String hint) {
    Element element = elements(scalar).getFirst();
    Poly size = element.whole();
    if (size != null) {
      return Internals.size(size);
    }
    translation.noteRead();
    return once(
        element,
        () ->
            Internals.size(
                ControlFlow.readSize(graph(), Internals.node(scalar.cast(DataType.I64)), hint)));
  }

  /** Returns the same size for equal keys, so that it is read back only once. */
  Size once(Object key, Supplier<Size> reader) {
    Size size = read.get(key);
    if (size == null) {
      size = reader.get();
      read.put(key, size);
    }
    return size;
  }

  /** Has each call check a condition on sizes, unless algebra settles it now. */
  void require(Size left, Requirement.Kind kind, Size right, String reason) {
    graph().require(new Requirement(kind, Internals.poly(left), Internals.poly(right), reason));
  }

  /** Notes whether a size that is 0 or 1 is 1, in this graph and the bodies that it gets. */
  void assume(Size condition, boolean holds) {
    assumed.put(condition, holds);
  }

  /** Returns whether a size that is 0 or 1 is 1 here, or null if that depends on the call. */
  @Nullable Boolean holds(Size condition) {
    return condition.fixed().isPresent()
        ? Boolean.valueOf(condition.fixed().getAsLong() != 0)
        : assumed.get(condition);
  }

  /** Adds a branch, whose first arm is built first. The arms' ranks and types must agree. */
  List<Value> branch(
      Size condition,
      Function<Namespace, List<Value>> ifTrue,
      Function<Namespace, List<Value>> ifFalse) {
    return values(
        ControlFlow.branch(
            graph(),
            Internals.poly(condition),
            block -> nodes(ifTrue.apply(new Namespace(this, block))),
            block -> nodes(ifFalse.apply(new Namespace(this, block)))));
  }

  /** Adds a loop, and returns the last carried values followed by the stacked ones. */
  List<Value> loop(Size trips, List<Value> initial, LoopBody body) {
    return values(
        ControlFlow.loop(
            graph(),
            Internals.poly(trips),
            nodes(initial),
            (block, index, carried) -> {
              Namespace inner = new Namespace(this, block);
              Round round =
                  body.build(inner, Internals.value(inner.fusion, index), inner.values(carried));
              return new ControlFlow.Iteration(
                  nodes(round.carried),
                  nodes(round.stacked),
                  round.proceed == null ? null : Internals.node(round.proceed));
            }));
  }

  private List<Value> values(List<Node> nodes) {
    return nodes.stream().map(node -> Internals.value(fusion, node)).toList();
  }

  private static List<Node> nodes(List<Value> values) {
    return values.stream().map(Internals::node).toList();
  }
}
