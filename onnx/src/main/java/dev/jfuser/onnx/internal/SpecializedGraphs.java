package dev.jfuser.onnx.internal;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Shared;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.operators.Assumptions;
import dev.jfuser.onnx.internal.operators.Undecided;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.function.LongPredicate;
import java.util.stream.Stream;

/**
 * The graphs of a model that no single graph can express. Each keeps as many names as it can, so
 * that they share kernels. Immutable.
 */
final class SpecializedGraphs implements Specializer, Shared {
  /** Stands in a key for every size but 1. */
  private static final long NOT_ONE = -1;

  private final Importer importer;
  private final List<Op.Input> declared;
  private final List<String> deciding;
  private final Assumptions assumptions;

  private SpecializedGraphs(
      Importer importer, List<Op.Input> declared, List<String> deciding, Assumptions assumptions) {
    this.importer = importer;
    this.declared = declared;
    this.deciding = deciding;
    this.assumptions = assumptions;
  }

  /** Returns one graph for all calls if there is one, and else one that only has the inputs. */
  static Graph graph(Importer importer, List<Op.Input> inputs, Assumptions assumptions) {
    Dataflow dataflow = importer.dataflow();
    for (ModelFile.Port port : dataflow.graph().inputs()) {
      if (port.shape() == null) {
        return new SpecializedGraphs(
                importer, inputs, dataflow.decidingInputs(Set.of()), assumptions)
            .stub();
      }
    }
    List<String> deciding;
    try {
      return importer.build(inputs, Map.of(), assumptions);
    } catch (Undecided e) {
      deciding = deciding(dataflow, inputs, e);
      if (deciding.isEmpty()
          && inputs.stream().flatMap(input -> input.shape().stream()).allMatch(Poly::isConstant)) {
        throw e;
      }
    }
    Assumptions notOne = assumptions.withNamesNotOne();
    try {
      importer.build(inputs, Map.of(), notOne).close();
      return new SpecializedGraphs(importer, inputs, List.of(), notOne).stub();
    } catch (IllegalArgumentException _) {
      // It needs values or the sizes themselves, or makes sense only when some are 1.
      return new SpecializedGraphs(importer, inputs, deciding, assumptions).stub();
    }
  }

  /** An input that may merely help is left out unless it is sure to be small. */
  private static List<String> deciding(Dataflow dataflow, List<Op.Input> inputs, Undecided cause) {
    List<String> needed = dataflow.decidingInputs(cause.wanted());
    List<String> helpful = dataflow.decidingInputs(cause.helpful());
    return inputs.stream()
        .filter(
            input ->
                needed.contains(input.name())
                    || (helpful.contains(input.name())
                        && Limits.elements(input.shape()).isAtMost(Poly.of(MAXIMUM_ELEMENTS))))
        .map(Op.Input::name)
        .toList();
  }

  private Graph stub() {
    Graph graph = new Graph();
    for (Op.Input input : declared) {
      Node node = graph.add(input);
      if (decidingInputs().contains(input.name())
          && Poly.of(MAXIMUM_ELEMENTS + 1).isAtMost(Limits.elements(node.shape()))) {
        throw new IllegalArgumentException(
            "the value of input '%s' decides a shape, so it may have at most %s elements"
                .formatted(input.name(), MAXIMUM_ELEMENTS));
      }
    }
    graph.specializer(this);
    return graph;
  }

  @Override
  public void hold() {
    importer.hold();
  }

  @Override
  public void letGo() {
    importer.letGo();
  }

  @Override
  public List<String> decidingInputs() {
    return deciding;
  }

  @Override
  public List<String> outputNames() {
    return importer.outputNames();
  }

  @Override
  public boolean takesAnyRank(String input) {
    return importer.dataflow().graph().inputs().stream()
        .anyMatch(port -> port.shape() == null && port.name().equals(input));
  }

  /** After the deciding inputs comes the shape of every input. */
  @Override
  public List<Argument> key(Function<String, Tensor> inputs) {
    List<Argument> key = new ArrayList<>(Specializer.super.key(inputs));
    for (Op.Input input : declared) {
      List<Long> shape = new ArrayList<>();
      for (long size : inputs.apply(input.name()).shape()) {
        shape.add(assumptions.namesAreNotOne() && size != 1 ? NOT_ONE : size);
      }
      key.add(new Argument(shape, List.of()));
    }
    return key;
  }

  @Override
  public Graph specialize(List<Argument> key) {
    Map<String, List<Literal>> known = new HashMap<>();
    for (String name : decidingInputs()) {
      known.put(name, key.get(known.size()).elements());
    }
    List<Argument> shapes = key.subList(known.size(), key.size());
    if (assumptions.namesAreNotOne()) {
      return importer.build(signature(shapes, size -> size == 1), known, assumptions);
    }
    try {
      return importer.build(signature(shapes, _ -> false), known, assumptions);
    } catch (Undecided _) {
      return importer.build(signature(shapes, _ -> true), known, assumptions);
    }
  }

  /**
   * Returns the inputs with numbers for the chosen sizes and for those of the deciding inputs. An
   * input with no declared rank has numbers throughout.
   */
  private List<Op.Input> signature(List<Argument> shapes, LongPredicate chosen) {

    Map<Poly, Poly> numbers = new HashMap<>();
    for (int i = 0; i < declared.size(); i++) {
      Op.Input input = declared.get(i);
      for (int axis = 0; axis < input.shape().size() && !takesAnyRank(input.name()); axis++) {
        long size = shapes.get(i).shape().get(axis);
        if (chosen.test(size) || decidingInputs().contains(input.name())) {
          numbers.put(input.shape().get(axis), Poly.of(size));
        }
      }
    }
    List<Op.Input> inputs = new ArrayList<>();
    for (Op.Input input : declared) {
      Stream<Poly> shape =
          takesAnyRank(input.name())
              ? shapes.get(inputs.size()).shape().stream().map(Poly::of)
              : input.shape().stream().map(size -> numbers.getOrDefault(size, size));
      inputs.add(new Op.Input(input.name(), input.type(), shape.toList()));
    }
    return inputs;
  }
}
