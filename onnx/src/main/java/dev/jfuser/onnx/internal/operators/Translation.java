package dev.jfuser.onnx.internal.operators;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.onnx.internal.fold.Folder;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.StoredTensor;
import dev.jfuser.onnx.internal.format.TooLargeException;
import java.util.ArrayDeque;
import java.util.Collection;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** One pass over a model's nodes, which adds their primitives to a fusion. For one thread. */
public final class Translation {
  /** Counts every attempt, since the body of a loop or a branch may be built several times. */
  private static final int MAXIMUM_PRIMITIVES = 1_000_000;

  private final Constants constants;
  private final Set<String> needed;
  private final Assumptions assumptions;
  private final Folder folder = new Folder();
  private final Set<Value> fourBit = new HashSet<>();
  private final Set<String> inputSizes = new HashSet<>();
  private final Branches branches = new Branches();
  private final Set<String> readLists = new HashSet<>();
  private long primitives;
  private int reads;

  /** The needed names are those that some node or output reads. */
  public Translation(Constants constants, Set<String> needed, Assumptions assumptions) {
    this.constants = constants;
    this.needed = needed;
    this.assumptions = assumptions;
  }

  /**
   * Adds the inputs and nodes of the main graph, and returns its outputs.
   *
   * @param known the elements of the deciding inputs
   */
  public List<Value> run(
      Fusion fusion,
      List<Op.Input> inputs,
      Map<String, List<Literal>> known,
      ModelFile.Block graph) {
    Namespace scope = new Namespace(this, fusion);
    for (Op.Input input : inputs) {
      Node node = Internals.graph(fusion).add(input);
      scope.bind(input.name(), Internals.value(fusion, node));
      for (Poly size : input.shape()) {
        inputSizes.addAll(size.symbols());
      }
      if (known.containsKey(input.name())) {
        folder.bind(node, known.get(input.name()));
      }
    }
    try {
      return run(scope, graph.nodes(), end -> end.tensors(graph.outputs()));
    } catch (Undecided e) {
      throw e.after(readLists);
    }
  }

  /**
   * Adds nodes, and returns what the last function makes of the scope that holds their results.
   * That may be a body's, and it may be called for several, if the nodes after a branch had to move
   * into its arms.
   */
  List<Value> run(
      Namespace scope, Collection<ModelFile.Step> nodes, Function<Namespace, List<Value>> finish) {
    Deque<ModelFile.Step> pending = new ArrayDeque<>(nodes);
    while (!pending.isEmpty()) {
      ModelFile.Step node = pending.pop();
      int before = scope.graph().size();
      List<Value> results = null;
      if (node.operator().equals("If")) {
        results = branches.add(scope, node, pending, finish);
      } else {
        try {
          translate(scope, node);
        } catch (Branches.Unsettled unsettled) {
          results = branches.settle(scope, node, unsettled, pending, finish);
        }
      }
      if (results != null) {
        return results;
      }
      primitives += Math.max(1, scope.graph().size() - before);
      if (primitives > MAXIMUM_PRIMITIVES) {
        String cause = "it needs more than " + MAXIMUM_PRIMITIVES + " primitives";
        throw branches.hasForked() ? new Undecided(cause) : new TooLargeException(cause);
      }
    }
    return finish.apply(scope);
  }

  private void translate(Namespace scope, ModelFile.Step node) {
    int before = reads;
    Operator operator = requireNonNull(Operators.find(node.operator()));
    List<Item> results = inNode(node, () -> new NodeCall(scope, node).apply(operator));
    for (int i = 0; reads > before && i < node.inputs().size(); i++) {
      String name = node.inputs().get(i);
      if (!name.isEmpty()
          && scope.item(name) instanceof Item.Single(Value list)
          && list.rank() <= 1
          && (list.rank() == 0 || !list.type().isFloat())) {
        readLists.add(name);
      }
    }
    for (int i = 0; i < node.outputs().size(); i++) {
      if (!node.outputs().get(i).isEmpty()) {
        scope.bind(node.outputs().get(i), results.get(i));
      }
    }
  }

  /** Does work for a node, whose name goes on the primitives that it adds and on its errors. */
  static <T> T inNode(ModelFile.Step node, Supplier<T> work) {
    try {
      return Labels.with(node.label(), work);
    } catch (Undecided e) {
      throw e.in(node);
    } catch (TooLargeException e) {
      throw e;
    } catch (IllegalArgumentException e) {
      for (Throwable inner = e; inner != null; inner = inner.getCause()) {
        if (inner instanceof Limits.SizeTooComplexException) {
          throw new Undecided(String.valueOf(inner.getMessage())).in(node);
        }
      }
      String cause = String.valueOf(e.getMessage());
      String labelled = node.label() + ": ";
      throw new IllegalArgumentException(
          node.describe()
              + ": "
              + (cause.startsWith(labelled) ? cause.substring(labelled.length()) : cause),
          e);
    } catch (ArithmeticException e) {
      throw new IllegalArgumentException(node.describe() + ": a size overflows 64 bits", e);
    }
  }

  public Folder folder() {
    return folder;
  }

  /** Notes that the current node reads a size back from its operands. */
  void noteRead() {
    reads++;
  }

  Assumptions assumptions() {
    return assumptions;
  }

  boolean isNeeded(String name) {
    return needed.contains(name);
  }

  /**
   * Returns whether the shapes of the model's inputs settle a size, so that any body may use it.
   */
  boolean isGlobal(Size size) {
    return inputSizes.containsAll(size.names());
  }

  /** Adds the initializer of that name to a fusion, or returns null if there is none. */
  @Nullable Value initializer(Fusion fusion, String name) {
    StoredTensor stored = constants.initializer(name);
    return stored == null ? null : Labels.with(name, () -> constant(fusion, stored));
  }

  Value constant(Fusion fusion, StoredTensor stored) {
    Value value = Internals.constant(fusion, constants.tensor(stored));
    if (stored.type().isFourBit()) {
      value = FourBit.tensor(value, stored.type().isSignedFourBit(), stored.shape());
      fourBit.add(value);
    }
    return value;
  }

  /** Returns the values that are int4 or uint4 in the file. */
  Set<Value> fourBit() {
    return fourBit;
  }
}
