package dev.jfuser.onnx.internal;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.operators.Undecided;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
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
final class SpecializedGraphs implements Specializer {
  /** Stands in a key for every size but 1. */
  private static final long NOT_ONE = -1;

  private final Importer importer;
  private final Set<String> unranked = new HashSet<>();

  /** Whether all that the graph needs to know of the sizes is which of them are 1. */
  private final boolean onesDecide;

  private SpecializedGraphs(Importer importer, boolean onesDecide) {
    this.importer = importer;
    this.onesDecide = onesDecide;
    for (ModelFile.Port port : importer.dataflow().inputs()) {
      if (port.shape() == null) {
        unranked.add(port.name());
      }
    }
  }

  /** Returns one graph for all calls if there is one, and else one that only has the inputs. */
  static Graph graph(Importer importer) {
    SpecializedGraphs variants = new SpecializedGraphs(importer, false);
    if (!variants.decidingInputs().isEmpty() || !variants.unranked.isEmpty()) {
      return variants.stub();
    }
    try {
      return importer.build(importer.inputs(), Map.of(), false);
    } catch (Undecided e) {
      if (importer.inputs().stream()
          .flatMap(input -> input.shape().stream())
          .allMatch(Poly::isConstant)) {
        throw e;
      }
    }
    try {
      importer.build(importer.inputs(), Map.of(), true).close();
      return new SpecializedGraphs(importer, true).stub();
    } catch (IllegalArgumentException _) {
      // It needs the sizes themselves, or makes sense only when some are 1. A call will tell.
      return variants.stub();
    }
  }

  private Graph stub() {
    Graph graph = new Graph();
    for (Op.Input input : importer.inputs()) {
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
  public List<String> decidingInputs() {
    return importer.dataflow().deciding();
  }

  @Override
  public List<String> outputNames() {
    return importer.outputNames();
  }

  @Override
  public boolean takesAnyRank(String input) {
    return unranked.contains(input);
  }

  /** After the deciding inputs comes the shape of every input. */
  @Override
  public List<Argument> key(Function<String, Tensor> inputs) {
    List<Argument> key = new ArrayList<>(Specializer.super.key(inputs));
    for (Op.Input input : importer.inputs()) {
      List<Long> shape = new ArrayList<>();
      for (long size : inputs.apply(input.name()).shape()) {
        shape.add(onesDecide && size != 1 ? NOT_ONE : size);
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
    if (onesDecide) {
      return importer.build(signature(shapes, size -> size == 1), known, true);
    }
    try {
      return importer.build(signature(shapes, _ -> false), known, false);
    } catch (Undecided _) {
      return importer.build(signature(shapes, _ -> true), known, false);
    }
  }

  /**
   * Returns the inputs with numbers for the chosen sizes and for those of the deciding inputs. An
   * input with no declared rank has numbers throughout.
   */
  private List<Op.Input> signature(List<Argument> shapes, LongPredicate chosen) {
    List<Op.Input> declared = importer.inputs();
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
