package dev.jfuser.ir;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.compose.ControlFlow;
import dev.jfuser.ir.internal.compose.Inliner;
import dev.jfuser.ir.internal.compose.Operand;
import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.graph.Block;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.text.FusionPrinter;
import dev.jfuser.ir.internal.text.FusionReader;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Supplier;

/**
 * A tensor program: named inputs, the ops applied to them, and named outputs.
 *
 * <pre>{@code
 * Fusion block = Fusion.define(f -> {
 *   Value x = f.input("x", F32, "batch", 1024);
 *   Value weight = f.input("weight", F32, 1024);
 *   f.output("y", x.dropout(0.1).rmsNorm(weight, 1e-6));
 * });
 * }</pre>
 *
 * <p>{@link Size} says what sizes and shapes may be. A method that throws changes nothing.
 *
 * <p><b>Lifetime.</b> Closing a fusion lets go of its ops at once and leaves its copies alone. One
 * that is never closed is collected. Using a closed fusion, or applying ops to its values, throws
 * {@link IllegalStateException}.
 *
 * <p><b>Thread safety.</b> Any thread may use a fusion at any time. Each op is added atomically.
 */
public final class Fusion implements AutoCloseable {
  private static final int UNKNOWN = -1;

  private final Graph graph;

  // Guarded by this. The scope is where ops go: the graph, or the body of a branch or a loop while
  // the thread that holds the lock defines it. The next ordinal is counted again after a rollback,
  // and when the graph has grown other than through edit().
  private Graph scope;
  private boolean editing;
  private int nextOrdinal = UNKNOWN;
  private int sizeAfterEdit;

  Fusion(Graph graph) {
    this.graph = graph;
    this.scope = graph;
  }

  /** Returns an empty fusion. */
  public static Fusion create() {
    return new Fusion(new Graph());
  }

  /** Returns a new fusion that the definition has filled. It can still be added to. */
  public static Fusion define(Consumer<Fusion> definition) {
    Fusion fusion = create();
    try {
      definition.accept(fusion);
      return fusion;
    } catch (RuntimeException | Error e) {
      fusion.close();
      throw e;
    }
  }

  /**
   * Returns the fusion that a text in the {@code .fusion} format describes.
   *
   * @throws FusionFormatException if the text is not valid
   */
  public static Fusion parse(String text) {
    return FusionReader.parse(text);
  }

  /**
   * Reads a {@code .fusion} file in UTF-8, UTF-16 or UTF-32.
   *
   * @throws FusionFormatException if its text is not valid
   */
  public static Fusion read(Path file) throws IOException {
    return FusionReader.read(file);
  }

  /** Returns this fusion, with its constants, as text that {@link #parse} turns back into it. */
  public synchronized String print() {
    return FusionPrinter.print(graph);
  }

  /**
   * Writes {@link #print}'s text, of any length, in UTF-8. The file is replaced whole or not at
   * all.
   */
  public void write(Path file) throws IOException {
    try (Fusion snapshot = copy()) {
      FusionPrinter.write(snapshot.graph, file);
    }
  }

  /** Adds the next argument of a call. It may have any strides. */
  public synchronized Value input(String name, DataType type, Object... shape) {
    Op op =
        new Op.Input(
            requireNonNull(name, "name"), requireNonNull(type, "type"), Size.shapeOf(shape));
    return edit(() -> new Value(this, graph.add(op)));
  }

  /** Adds an argument of rank 0. Unlike a constant, a new value compiles nothing. */
  public Value scalarInput(String name, DataType type) {
    return input(name, type);
  }

  /** Adds a copy of the tensor as a constant. */
  public Value constant(Tensor tensor) {
    graph.checkOpen();
    return add(new Op.Constant(tensor.copy()));
  }

  /** Adds a number of rank 0. */
  public Value constant(DataType type, Number value) {
    return full(type, value);
  }

  /** Adds a tensor whose elements all have the value. It takes no memory. */
  public Value full(DataType type, Number value, Object... shape) {
    Literal literal = Operand.literal(value).cast(type);
    return edit(() -> new Value(this, new Pointwise(scope).full(literal, Size.shapeOf(shape))));
  }

  /** Adds the i64 vector 0, 1, 2 and so on, of the size. */
  public Value iota(Object size) {
    return add(new Op.Iota(Size.polyOf(size)));
  }

  /** Adds the value of a size, as an i64 of rank 0. */
  public Value valueOf(Object size) {
    Poly poly = Size.polyOf(size);
    return poly.isConstant()
        ? constant(DataType.I64, poly.constant())
        : add(new Op.SizeValue(poly));
  }

  /** Adds floats that each call draws evenly from 0 up to, but not including, 1. */
  public Value uniform(DataType type, Object... shape) {
    int digits =
        switch (type) {
          case BF16 -> 8;
          case F16 -> 11;
          case F32 -> 24;
          case F64 -> 53;
          case BOOL, I8, U8, I32, I64 -> throw notFloat("uniform", type);
        };
    return edit(
        () -> {
          Value bits = randomBits(shape);
          if (digits > Integer.SIZE) {
            Value high = randomBits(shape).cast(DataType.I64).shiftLeft(Integer.SIZE);
            bits = bits.cast(DataType.I64).xor(high);
          }
          Value whole = bits.and((1L << digits) - 1).cast(Promotion.computing(type));
          return whole.mul(Math.scalb(1.0, -digits)).cast(type);
        });
  }

  /** Adds floats that each call draws from the standard normal distribution. */
  public Value normal(DataType type, Object... shape) {
    if (!type.isFloat()) {
      throw notFloat("normal", type);
    }
    DataType working = Promotion.computing(type);
    return edit(
        () -> {
          Value radius = uniform(working, shape).rsub(1).log().mul(-2).sqrt();
          return radius.mul(uniform(working, shape).mul(2 * Math.PI).cos()).cast(type);
        });
  }

  /** Adds i32 values whose bits each call draws at random. */
  public Value randomBits(Object... shape) {
    return edit(() -> add(new Op.Random(reserveOrdinals(1), Size.shapeOf(shape))));
  }

  /**
   * Adds all the ops of another fusion, with the arguments in place of its inputs, and returns its
   * outputs. Its named sizes are taken from the arguments, and its random ops draw other bits than
   * any already here. The other fusion may then be closed.
   */
  public List<Value> call(Fusion callee, Value... arguments) {
    try (Fusion source = callee.copy()) {
      return edit(
          () -> {
            List<Node> nodes = nodesOf(List.of(arguments));
            int first = reserveOrdinals(source.graph.freeOrdinal());
            return valuesOf(Inliner.inline(scope, source.graph, nodes, first));
          });
    }
  }

  /**
   * Adds a choice between two bodies, and returns the results of the one that runs. The other
   * neither runs nor fails, whatever its ops require.
   *
   * <pre>{@code
   * Value y = f.branch(x.isNan().any(), () -> List.of(fallback), () -> List.of(x.exp())).getFirst();
   * }</pre>
   *
   * <p>Each supplier is called once, now. The ops that it applies belong to its body, may read any
   * value from outside, and cannot be used afterwards. Other threads' ops on this fusion wait
   * meanwhile. The two give values of the same types and ranks. Where their sizes differ, the
   * result has a size from data, as {@link Value#asSize} describes.
   *
   * @param condition a bool of one element. One that compares sizes reads no tensor.
   */
  public List<Value> branch(
      Value condition, Supplier<List<Value>> ifTrue, Supplier<List<Value>> ifFalse) {
    return edit(
        () ->
            valuesOf(
                ControlFlow.branch(
                    scope,
                    ControlFlow.condition(scope, own(condition)),
                    block -> inside(block, () -> nodesOf(ifTrue.get())),
                    block -> inside(block, () -> nodesOf(ifFalse.get())))));
  }

  /**
   * Adds a loop, and returns its last carried values, followed by its stacked ones.
   *
   * <pre>{@code
   * List<Value> results = f.loop("steps", List.of(h0), (step, carried) -> {
   *   Value h = carried.getFirst().matmul(w).add(x.gather(0, step)).tanh();
   *   return Iteration.carrying(h).stacking(h);
   * });
   * }</pre>
   *
   * <p>The body is defined now, as those of {@link #branch} are, and its random ops draw anew in
   * each iteration. It takes the iteration's number, an i64 of rank 0, and the carried values. If
   * it changes the shape of one, it is called again with sizes from data for the axes that change.
   *
   * @param trips the most iterations: a size, or an integer {@code Value} of one element. With
   *     {@link Long#MAX_VALUE}, only {@link Iteration#continuingIf} ends the loop.
   */
  public List<Value> loop(
      Object trips, List<Value> initial, BiFunction<Value, List<Value>, Iteration> body) {
    ControlFlow.LoopBody definition =
        (block, index, carried) ->
            inside(
                block, () -> body.apply(new Value(this, index), valuesOf(carried)).nodesIn(this));
    return edit(
        () -> {
          Poly count = Size.polyOf(trips instanceof Value value ? sizeOf(value) : trips);
          return valuesOf(ControlFlow.loop(scope, count, nodesOf(initial), definition));
        });
  }

  /** Makes the value the next result of a call, under a name that no other output has. */
  public synchronized void output(String name, Value value) {
    if (isDefiningBody()) {
      throw new IllegalStateException("cannot add an output inside a branch or a loop");
    }
    if (graph.specializer() != null) {
      throw new IllegalArgumentException(
          "cannot add an output to " + this + ": the values of its inputs decide its shapes");
    }
    graph.output(requireNonNull(name, "name"), nodeOf(value));
  }

  /** Returns the inputs by name, in the order of a call's arguments. */
  public Map<String, Value> inputs() {
    Map<String, Value> inputs = new LinkedHashMap<>();
    graph
        .inputs()
        .forEach(node -> inputs.put(((Op.Input) node.op()).name(), new Value(this, node)));
    return Collections.unmodifiableMap(inputs);
  }

  /**
   * Returns the outputs by name, in order. An imported model in which the values of inputs decide
   * shapes has none here, but has {@link #outputNames}.
   */
  public Map<String, Value> outputs() {
    Map<String, Value> outputs = new LinkedHashMap<>();
    graph.outputs().forEach(output -> outputs.put(output.name(), new Value(this, output.node())));
    return Collections.unmodifiableMap(outputs);
  }

  /** Returns the names of the inputs, in order. */
  public List<String> inputNames() {
    return List.copyOf(inputs().keySet());
  }

  /** Returns the names of the outputs, in order. */
  public List<String> outputNames() {
    Specializer specializer = graph.specializer();
    return List.copyOf(specializer == null ? outputs().keySet() : specializer.outputNames());
  }

  /** Returns the named sizes that the inputs' shapes decide. */
  public List<String> sizeNames() {
    return SizeBinding.sources(graph.inputs()).stream().map(SizeBinding.Source::name).toList();
  }

  /** Returns an equal fusion with values of its own. The two share their constants' memory. */
  public synchronized Fusion copy() {
    return new Fusion(graph.copy());
  }

  /** Returns whether this was closed. */
  public boolean isClosed() {
    return graph.isClosed();
  }

  /** Closes this fusion. A second close does nothing. */
  @Override
  public synchronized void close() {
    graph.close();
  }

  /** Returns the name by which messages know this fusion. */
  @Override
  public String toString() {
    return graph.toString();
  }

  /** Returns the graph that this thread's ops go to. */
  Graph graph() {
    return Thread.holdsLock(this) ? scope : graph;
  }

  /** Returns whether this thread's ops go to the body of a branch or a loop. */
  boolean isDefiningBody() {
    return !graph().equals(graph);
  }

  Node nodeOf(Value value) {
    try {
      return graph().capture(value.node());
    } catch (IllegalArgumentException | IllegalStateException refusal) {
      if (value.isFromBody() && value.fusion().equals(this) && !isClosed()) {
        throw new IllegalArgumentException(
            "the value "
                + value
                + " was made inside a branch or a loop, and can leave it only as a result",
            refusal);
      }
      throw refusal;
    }
  }

  Size sizeOf(Value value) {
    return edit(() -> new Size(ControlFlow.readSize(scope, own(value), "size")));
  }

  /** As {@link #nodeOf}, but a value from outside a body stays itself, so that its op shows. */
  private Node own(Value value) {
    Node captured = nodeOf(value);
    return isDefiningBody() ? value.node() : captured;
  }

  /** Runs an edit of the graph, and undoes all of it if it throws. Edits nest. */
  synchronized <T> T edit(Supplier<T> edit) {
    if (editing) {
      return edit.get();
    }
    if (scope.size() != sizeAfterEdit) {
      nextOrdinal = UNKNOWN;
    }
    editing = true;
    sizeAfterEdit = UNKNOWN;
    try {
      T result = scope.atomically(edit);
      sizeAfterEdit = scope.size();
      return result;
    } catch (ArithmeticException overflow) {
      throw new IllegalArgumentException("a size or a number overflows 64 bits", overflow);
    } finally {
      editing = false;
    }
  }

  /** Runs a user's definition of a body, inside an edit. Each of its ops is an edit of its own. */
  private <T> T inside(Block block, Supplier<T> definition) {
    Graph outer = scope;
    enter(block.graph(), false);
    try {
      return definition.get();
    } finally {
      enter(outer, true);
    }
  }

  private void enter(Graph next, boolean inEdit) {
    scope = next;
    editing = inEdit;
    nextOrdinal = UNKNOWN;
    sizeAfterEdit = UNKNOWN;
  }

  private List<Node> nodesOf(List<Value> values) {
    return values.stream().map(this::nodeOf).toList();
  }

  private List<Value> valuesOf(List<Node> nodes) {
    return nodes.stream().map(node -> new Value(this, node)).toList();
  }

  private Value add(Op op) {
    return edit(() -> new Value(this, scope.add(op)));
  }

  private int reserveOrdinals(int count) {
    int first = nextOrdinal == UNKNOWN ? scope.freeOrdinal() : nextOrdinal;
    nextOrdinal = Math.addExact(first, count);
    return first;
  }

  private static IllegalArgumentException notFloat(String op, DataType type) {
    return new IllegalArgumentException(op + " gives floats, not " + type);
  }
}
