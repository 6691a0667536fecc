package dev.jfuser.launch.internal.runtime;

import com.github.benmanes.caffeine.cache.AsyncCache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.jfuser.compile.internal.driver.Signatures;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.launch.internal.bind.Signature;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** The programs of a fusion whose arguments decide its graph, by their key. Thread-safe. */
// An evicted program is not closed, since a call may be inside it. It holds nothing native: its
// kernels are the cache's, and its packed buffers are the fusion's.
final class Specializations implements Programs {
  private static final int MOST_PROGRAMS = 64;

  private final Graph graph;
  private final Specializer specializer;
  private final Signature signature;
  private final List<String> outputNames;
  private final FusionParts parts;
  private final RecentArguments<CompiledGraph> recent;
  private final AsyncCache<List<Specializer.Argument>, CompiledGraph> programs =
      Caffeine.newBuilder().executor(Runnable::run).maximumSize(MOST_PROGRAMS).buildAsync();

  Specializations(Graph graph, Specializer specializer, FusionParts parts) {
    this.graph = graph;
    this.specializer = specializer;
    this.signature = new Signature(Signatures.of(graph));
    this.outputNames = List.copyOf(specializer.outputNames());
    this.parts = parts;
    this.recent =
        new RecentArguments<>(
            specializer.decidingInputs().stream()
                .mapToInt(signature.inputNames::indexOf)
                .toArray());
  }

  @Override
  public Signature signature() {
    return signature;
  }

  @Override
  public List<String> outputNames() {
    return outputNames;
  }

  @Override
  public Graph graph() {
    return graph;
  }

  @Override
  public @Nullable CompiledGraph known(Tensor[] inputs) {
    CompiledGraph seen = recent.get(inputs);
    return seen == null ? null : seen.known(inputs);
  }

  @Override
  public CompiledGraph select(Tensor[] given) {
    CompiledGraph seen = recent.get(given);
    if (seen != null) {
      return seen;
    }
    Tensor[] inputs = given.clone();
    Layout[] layouts = signature.inputLayouts(inputs);
    for (int i = 0; i < layouts.length; i++) {
      if (specializer.takesAnyRank(signature.inputNames.get(i))) { // It is declared as a vector.
        layouts[i] = Layout.dense(layouts[i].type(), layouts[i].elements());
      }
    }
    var _ = signature.bind(layouts);
    return recent.put(
        inputs,
        fixed -> programFor(specializer.key(name -> fixed[signature.inputNames.indexOf(name)])));
  }

  private CompiledGraph programFor(List<Specializer.Argument> key) {
    while (true) {
      CompletableFuture<@Nullable CompiledGraph> fresh = new CompletableFuture<>();
      var known = programs.asMap().putIfAbsent(key, fresh);
      if (known == null) {
        return build(key, fresh);
      }
      CompiledGraph program = known.join();
      if (program != null) {
        return program;
      }
      programs.asMap().remove(key, known); // It failed, so this thread tries and fails for itself.
    }
  }

  private CompiledGraph build(
      List<Specializer.Argument> key, CompletableFuture<@Nullable CompiledGraph> result) {
    CompiledGraph program = null;
    try {
      parts.requireOpen();
      program = CompiledGraph.of(specializer.specialize(key), parts);
      return program;
    } finally {
      result.complete(program);
    }
  }

  /** Chooses by inputs of these sizes that take no memory. The program may have fewer names. */
  @Override
  public CompiledGraph.Binding bind(Map<String, Long> sizes) {
    if (!specializer.decidingInputs().isEmpty()) {
      throw new IllegalArgumentException(
          "the values of %s decide this fusion's shapes, so sizes alone do not; give tensors"
              .formatted(specializer.decidingInputs()));
    }
    Layout[] layouts = signature.bind(sizes).inputs();
    CompiledGraph chosen =
        select(
            Arrays.stream(layouts)
                .map(layout -> Tensor.scalar(layout.type(), 0).expand(layout.shape()))
                .toArray(Tensor[]::new));
    return new CompiledGraph.Binding(chosen, chosen.signature().bind(layouts));
  }

  @Override
  public void close() {
    recent.clear();
    programs.synchronous().asMap().values().forEach(CompiledGraph::close);
    programs.synchronous().invalidateAll();
    graph.close();
  }
}
