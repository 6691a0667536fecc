package dev.jfuser.launch.internal.runtime;

import dev.jfuser.cache.internal.disk.DiskCache;
import dev.jfuser.compile.internal.driver.CompileDriver;
import dev.jfuser.compile.internal.driver.Signatures;
import dev.jfuser.compile.internal.executable.Executable;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.internal.bind.Signature;
import dev.jfuser.launch.internal.dispatch.Program;
import dev.jfuser.launch.internal.explain.Explainer;
import dev.jfuser.launch.internal.kernels.Deadline;
import dev.jfuser.launch.internal.kernels.ExecutableStore;
import dev.jfuser.launch.internal.store.DiskExecutable;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One graph with its compiler and its program. */
record CompiledGraph(Explainer explainer, GraphSource source) implements Programs {
  /** A program, and inputs that suit it. */
  record Binding(CompiledGraph graph, Signature.Bound bound) {
    void warmUp(Deadline deadline) {
      graph.program().warmUp(bound, deadline);
    }

    Explanation explain() {
      return graph.explainer.explain(bound);
    }
  }

  /** Takes over a graph that has no specializer. */
  static CompiledGraph of(Graph graph, FusionParts parts) {
    CompileTarget target = parts.runtime().target;
    DiskCache disk = parts.runtime().disk;
    ExecutableStore store =
        disk == null || !target.isStorable()
            ? ExecutableStore.NONE
            : new DiskExecutable(disk, () -> DiskExecutable.Key.of(target.identity(), graph));
    Executable empty = new Executable(Signatures.of(graph));
    return of(empty, new GraphSource.Given(graph), store, target, parts);
  }

  static CompiledGraph of(
      Executable executable,
      GraphSource graph,
      ExecutableStore store,
      CompileTarget target,
      FusionParts parts) {
    CompileDriver driver = new CompileDriver(graph, target.backend(), target.options());
    Program program = parts.program(parts.library(executable, driver, store, target.backend()));
    return new CompiledGraph(
        new Explainer(program, driver, target.backend(), target.device()), graph);
  }

  Program program() {
    return explainer.program();
  }

  @Override
  public Signature signature() {
    return program().signature;
  }

  @Override
  public List<String> outputNames() {
    return signature().outputNames;
  }

  @Override
  public Graph graph() {
    return source.get();
  }

  @Override
  public @Nullable CompiledGraph known(Tensor[] inputs) {
    return program().hasPlanFor(inputs) ? this : null;
  }

  @Override
  public CompiledGraph select(Tensor[] inputs) {
    return this;
  }

  @Override
  public Binding bind(Map<String, Long> sizes) {
    return new Binding(this, signature().bind(sizes));
  }

  @Override
  public void close() {
    program().close();
    explainer.driver().close();
    source.close();
  }
}
