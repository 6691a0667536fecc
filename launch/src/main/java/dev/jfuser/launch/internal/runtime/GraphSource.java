package dev.jfuser.launch.internal.runtime;

import dev.jfuser.ir.internal.graph.Graph;
import java.util.function.Supplier;

/** The graph behind an executable, which the compiled fusion closes. Thread-safe. */
interface GraphSource extends Supplier<Graph> {
  /** Frees the graph, and whatever it came from. */
  void close();

  /** A graph that is at hand. */
  record Given(Graph get) implements GraphSource {
    @Override
    public void close() {
      get.close();
    }
  }
}
