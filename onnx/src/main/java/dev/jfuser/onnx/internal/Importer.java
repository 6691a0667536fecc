package dev.jfuser.onnx.internal;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Shared;
import dev.jfuser.memory.internal.Storage;
import dev.jfuser.onnx.internal.fold.Pruner;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.Weights;
import dev.jfuser.onnx.internal.operators.Assumptions;
import dev.jfuser.onnx.internal.operators.Constants;
import dev.jfuser.onnx.internal.operators.Translation;
import dev.jfuser.onnx.internal.operators.Undecided;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;

/**
 * A checked model with its weights in memory, from which graphs are built. All of them share the
 * weights. It never changes after it is made, so any thread may build from it.
 */
final class Importer implements Supplier<Graph>, Shared {
  private final Dataflow dataflow;

  private final Constants constants;
  private final List<Storage> mappings;

  private Importer(Dataflow dataflow, Weights weights) throws IOException {
    this.dataflow = dataflow;
    this.constants = new Constants(dataflow.blocks(), weights);
    this.mappings = weights.mappings();
  }

  /** Returns the graph for the usual calls, which has the other as its fallback. */
  static Graph graph(Dataflow dataflow, Weights weights) throws IOException {
    List<Op.Input> inputs = ModelInputs.of(dataflow.graph().inputs(), true);
    Importer importer = new Importer(dataflow, weights);
    Graph graph = SpecializedGraphs.graph(importer, inputs, Assumptions.USUAL);
    graph.fallback(importer);
    return graph;
  }

  /**
   * Returns the graph for the calls that the first one refuses. Exporters give one name to axes of
   * different sizes, so here every axis has its own.
   */
  @Override
  public Graph get() {
    return SpecializedGraphs.graph(
        this, ModelInputs.of(dataflow.graph().inputs(), false), Assumptions.NONE);
  }

  @Override
  public void hold() {
    for (Storage mapping : mappings) {
      mapping.hold();
    }
  }

  @Override
  public void letGo() {
    for (Storage mapping : mappings) {
      mapping.letGo();
    }
  }

  Dataflow dataflow() {
    return dataflow;
  }

  /** A value that is an output twice is {@code name} and then {@code name_2}. */
  List<String> outputNames() {
    Set<String> taken = new HashSet<>();
    for (ModelFile.Port port : dataflow.graph().outputs()) {
      taken.add(port.name());
    }
    Map<String, Integer> repeats = new HashMap<>();
    List<String> names = new ArrayList<>();
    for (ModelFile.Port port : dataflow.graph().outputs()) {
      String name = port.name();
      if (repeats.putIfAbsent(name, 1) != null) {
        while (!taken.add(name)) {
          name = port.name() + "_" + repeats.merge(port.name(), 1, Integer::sum);
        }
      }
      names.add(name);
    }
    return names;
  }

  /**
   * Returns a new graph.
   *
   * @param signature the inputs, with numbers for any of the names in their shapes
   * @param known the elements of the deciding inputs
   * @throws Undecided if a node needs to know more of the inputs
   */
  Graph build(List<Op.Input> signature, Map<String, List<Literal>> known, Assumptions assumptions) {
    try (Fusion draft = Fusion.create()) {
      Translation translation = new Translation(constants, dataflow.needed(), assumptions);
      List<Value> results = translation.run(draft, signature, known, dataflow.graph());
      List<String> names = outputNames();
      for (int i = 0; i < results.size(); i++) {
        ModelFile.Port port = dataflow.graph().outputs().get(i);
        if (port.type().isSupported() && port.type().dataType() != results.get(i).type()) {
          throw new IllegalArgumentException(
              "output '%s' is declared as %s, but is %s"
                  .formatted(port.name(), port.type().dataType(), results.get(i)));
        }
        draft.output(names.get(i), results.get(i));
      }
      return Pruner.prune(Internals.graph(draft), translation.folder());
    }
  }
}
