package dev.jfuser.onnx.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.onnx.internal.fold.Folder;
import dev.jfuser.onnx.internal.fold.Pruner;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.ModelReader;
import dev.jfuser.onnx.internal.format.Source;
import dev.jfuser.onnx.internal.format.StoredTensor;
import dev.jfuser.onnx.internal.format.Weights;
import dev.jfuser.onnx.internal.operators.FourBit;
import dev.jfuser.onnx.internal.operators.NodeCall;
import dev.jfuser.onnx.internal.operators.Operators;
import dev.jfuser.onnx.internal.operators.Undecided;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A checked model with its weights in memory, from which graphs are built. All of them share the
 * weights. It never changes after it is made, so any thread may build from it.
 */
public final class Importer {
  private static final int MAXIMUM_PRIMITIVES = 1_000_000;

  private final ModelFile model;
  private final Dataflow dataflow;
  private final List<Op.Input> inputs;
  private final IdentityHashMap<StoredTensor, Tensor> tensors = new IdentityHashMap<>();

  private Importer(ModelFile model, Weights weights) throws IOException {
    Support.check(model);
    if (model.opset() > Operators.LATEST_OPSET) {
      System.getLogger(Importer.class.getName())
          .log(
              System.Logger.Level.WARNING,
              "the model uses ONNX opset "
                  + model.opset()
                  + "; its operators are read as in opset "
                  + Operators.LATEST_OPSET
                  + ", the latest that jfuser knows");
    }
    this.model = model;
    this.dataflow = Dataflow.of(model);
    this.inputs = ModelInputs.of(dataflow.inputs());
    for (StoredTensor stored : dataflow.initializers()) {
      tensors.put(stored, weights.read(stored));
    }
    for (ModelFile.Step node : dataflow.nodes()) {
      for (ModelFile.Attribute attribute : node.attributes().values()) {
        if (attribute instanceof ModelFile.Data(StoredTensor stored)) {
          tensors.put(stored, weights.read(stored));
        }
      }
    }
  }

  /** Imports a model. The folder holds its external data, and is null if it is not a file. */
  public static Graph load(Source source, @Nullable Path folder) throws IOException {
    Importer importer;
    try (Weights weights = new Weights(source, folder)) {
      importer = new Importer(ModelReader.model(source), weights);
    }
    return SpecializedGraphs.graph(importer);
  }

  /** Returns the inputs as the model declares them. */
  List<Op.Input> inputs() {
    return inputs;
  }

  Dataflow dataflow() {
    return dataflow;
  }

  List<String> outputNames() {
    return model.outputs().stream().map(ModelFile.Port::name).distinct().toList();
  }

  /**
   * Returns a new graph.
   *
   * @param signature the inputs, with numbers for any of the names in their shapes
   * @param known the elements of the deciding inputs
   * @param namesAreNotOne whether no size that is still named can be 1
   * @throws Undecided if a node needs to know more of the sizes
   */
  Graph build(List<Op.Input> signature, Map<String, List<Literal>> known, boolean namesAreNotOne) {
    try (Fusion draft = Fusion.create()) {
      Graph graph = Internals.graph(draft);
      Folder folder = new Folder();
      Map<String, Value> values = new HashMap<>();
      for (Op.Input input : signature) {
        Node node = graph.add(input);
        values.put(input.name(), Internals.value(draft, node));
        if (known.containsKey(input.name())) {
          folder.bind(node, known.get(input.name()));
        }
      }
      Set<Value> fourBit = new HashSet<>();
      Function<StoredTensor, Value> constants =
          stored -> {
            Value value = Internals.constant(draft, requireNonNull(tensors.get(stored)));
            if (stored.type().isFourBit()) {
              value = FourBit.tensor(value, stored.type().isSignedFourBit(), stored.shape());
              fourBit.add(value);
            }
            return value;
          };
      dataflow.initializers().forEach(stored -> values.put(stored.name(), constants.apply(stored)));
      NodeCall.Scope scope =
          new NodeCall.Scope(draft, model.opset(), folder, constants, fourBit, namesAreNotOne);
      for (ModelFile.Step node : dataflow.nodes()) {
        translate(node, scope, values);
        if (graph.size() > MAXIMUM_PRIMITIVES) {
          throw new IllegalArgumentException(
              "too large: it needs more than " + MAXIMUM_PRIMITIVES + " primitives");
        }
      }
      declareOutputs(graph, values);
      return Pruner.prune(graph, folder);
    }
  }

  private static void translate(
      ModelFile.Step node, NodeCall.Scope scope, Map<String, Value> values) {
    List<@Nullable Value> operands = new ArrayList<>();
    node.inputs().forEach(name -> operands.add(values.get(name)));
    List<Value> results;
    try {
      results =
          new NodeCall(scope, node, operands)
              .apply(requireNonNull(Operators.find(node.operator())));
    } catch (Undecided e) {
      throw new Undecided(node.describe() + ": " + e.getMessage());
    } catch (IllegalArgumentException e) {
      String cause = String.valueOf(e.getMessage());
      throw cause.startsWith(node.describe())
          ? e
          : new IllegalArgumentException(node.describe() + ": " + cause, e);
    } catch (ArithmeticException e) {
      throw new IllegalArgumentException(node.describe() + ": a size overflows 64 bits", e);
    }
    for (int i = 0; i < node.outputs().size(); i++) {
      if (!node.outputs().get(i).isEmpty()) {
        values.put(node.outputs().get(i), results.get(i));
      }
    }
  }

  private void declareOutputs(Graph graph, Map<String, Value> values) {
    Set<String> declared = new HashSet<>();
    for (ModelFile.Port port : model.outputs()) {
      Value value = requireNonNull(values.get(port.name()));
      if (port.type().isSupported() && port.type().dataType() != value.type()) {
        throw new IllegalArgumentException(
            "output '%s' is declared as %s, but is %s"
                .formatted(port.name(), port.type().dataType(), value));
      }
      if (declared.add(port.name())) {
        graph.output(port.name(), Internals.node(value));
      }
    }
  }
}
