package dev.jfuser.ir.internal.interpreter;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.graph.Specializer;
import java.util.List;
import java.util.function.Supplier;

/**
 * Runs a graph one primitive at a time, on the Java heap, sharing no code with the compiler. What
 * it gives is what a fusion means. Nodes that no output needs are not run.
 */
public final class Interpreter {
  private Interpreter() {}

  /** As {@link #run(Graph, List, long, long)}, with a seed and an offset of 0. */
  public static List<Tensor> run(Fusion fusion, Tensor... inputs) {
    return run(fusion, List.of(inputs), 0, 0);
  }

  /** As {@link #run(Graph, List, long, long)}. */
  public static List<Tensor> run(Fusion fusion, List<Tensor> inputs, long seed, long offset) {
    return run(Internals.graph(fusion), inputs, seed, offset);
  }

  /**
   * Returns the outputs as new dense tensors.
   *
   * @throws IllegalArgumentException if the inputs do not suit the graph
   * @throws IndexOutOfBoundsException if an index of a gather or a scatter is out of range
   */
  public static List<Tensor> run(Graph graph, List<Tensor> inputs, long seed, long offset) {
    try {
      return runAsItIs(graph, inputs, seed, offset);
    } catch (IllegalArgumentException refusal) {
      return runFallback(graph, inputs, seed, offset, refusal);
    }
  }

  private static List<Tensor> runAsItIs(Graph graph, List<Tensor> inputs, long seed, long offset) {
    Specializer specializer = graph.specializer();
    if (specializer != null) {
      SizeBinding.of(graph).bind(inputs);
      try (Graph specialized = specialize(specializer, graph, inputs)) {
        return run(specialized, inputs, seed, offset);
      }
    }
    return Evaluation.run(graph, inputs, seed, offset, new Exact()).stream()
        .map(Dense::toTensor)
        .toList();
  }

  /** A fallback knows nothing of inputs or outputs that were added to the graph after it. */
  private static List<Tensor> runFallback(
      Graph graph, List<Tensor> inputs, long seed, long offset, IllegalArgumentException refusal) {
    Supplier<Graph> fallback = graph.fallback();
    if (fallback != null) {
      try (Graph plainer = fallback.get()) {
        Fusion a = Internals.fusion(graph);
        Fusion b = Internals.fusion(plainer);
        if (a.inputNames().equals(b.inputNames()) && a.outputNames().equals(b.outputNames())) {
          return run(plainer, inputs, seed, offset);
        }
      } catch (IllegalArgumentException again) {
        refusal.addSuppressed(again);
      }
    }
    throw refusal;
  }

  private static Graph specialize(Specializer specializer, Graph graph, List<Tensor> inputs) {
    List<String> names = Internals.fusion(graph).inputNames();
    return specializer.specialize(specializer.key(name -> inputs.get(names.indexOf(name))));
  }

  /** The domain in which a value is its elements. */
  private static final class Exact implements Evaluation.Domain<Dense> {
    @Override
    public Dense apply(Primitives primitives, Node node, List<Dense> operands) {
      return primitives.apply(node, operands);
    }

    @Override
    public Dense of(Dense elements) {
      return elements;
    }

    @Override
    public long[] shape(Dense value) {
      return value.shape();
    }

    @Override
    public long read(Dense value) {
      return value.bits()[0];
    }

    @Override
    public Dense stack(List<Dense> parts, DataType type, long[] shape) {
      return Dense.stack(parts, type, shape);
    }
  }
}
