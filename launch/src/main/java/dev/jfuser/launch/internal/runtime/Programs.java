package dev.jfuser.launch.internal.runtime;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.launch.internal.bind.Signature;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The programs behind one compiled fusion, and which of them a call's inputs choose. Thread-safe.
 */
interface Programs {
  /** Takes over a graph. */
  static Programs of(Graph graph, FusionParts parts) {
    Specializer specializer = graph.specializer();
    Programs programs =
        specializer == null
            ? CompiledGraph.of(graph, parts)
            : new Specializations(graph, specializer, parts);
    Supplier<Graph> fallback = graph.fallback();
    return fallback == null
        ? programs
        : new WithFallback(programs, () -> of(fallback.get(), parts));
  }

  /** Returns the inputs as the fusion declares them. */
  Signature signature();

  List<String> outputNames();

  /** Returns the fusion's own graph. */
  Graph graph();

  /** Returns the program that has run inputs like these before, or null. It allocates nothing. */
  @Nullable CompiledGraph known(Tensor[] inputs);

  /** Returns the program for these inputs, which may still refuse them. */
  CompiledGraph select(Tensor[] inputs);

  /** Returns the program for these inputs, with their sizes. */
  default CompiledGraph.Binding bind(Tensor[] inputs) {
    CompiledGraph chosen = select(inputs);
    return new CompiledGraph.Binding(chosen, chosen.signature().bind(inputs));
  }

  /** Returns the program for dense inputs with these named sizes. */
  CompiledGraph.Binding bind(Map<String, Long> sizes);

  /** Returns the program to try when the data of these inputs did not suit the first, or throws. */
  default CompiledGraph afterRefusal(Tensor[] inputs, IllegalArgumentException refusal) {
    throw refusal;
  }

  /** Closes the graphs, and lets go of the plans. */
  void close();
}
