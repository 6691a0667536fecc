package dev.jfuser.launch.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionStream;
import dev.jfuser.launch.RandomState;
import dev.jfuser.launch.internal.stream.Batcher;
import dev.jfuser.launch.internal.stream.RingStream;
import dev.jfuser.memory.internal.Reclaimable;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/** A compiled fusion: the public calls, in terms of its one program or of its specialised ones. */
// OPEN -> CLOSING (streams drain) -> CLOSED. Every plan announces `life`, so the memory that the
// fusion keeps is freed after its last running call.
final class DefaultCompiledFusion implements CompiledFusion, Batcher.Host {
  private final DefaultFusionRuntime engine;
  private final Graph graph;
  private final Signature signature;
  private final long seed;
  private final ResidentWeights constants = new ResidentWeights();
  private final AtomicBoolean closing = new AtomicBoolean();
  private final Reclaimable life = Reclaimable.freedBy(() -> {});

  // Exactly one of these two is null.
  private final @Nullable Program only;
  private final @Nullable Specializations specializations;

  /** Takes over the graph. */
  DefaultCompiledFusion(DefaultFusionRuntime engine, Graph graph) {
    this.engine = engine;
    this.graph = graph;
    this.seed = engine.seed();
    Specializer specializer = graph.specializer();
    if (specializer == null) {
      this.only = new Program(engine, graph, life, constants);
      this.signature = only.signature;
      this.specializations = null;
    } else {
      this.only = null;
      this.signature = new Signature(graph);
      this.specializations =
          new Specializations(
              specializer, signature, built -> new Program(engine, built, life, constants));
    }
  }

  private Program program(Tensor[] inputs) {
    return only != null ? only : requireNonNull(specializations).programFor(inputs);
  }

  private Program program(Map<String, Long> sizes) {
    return only != null ? only : program(requireNonNull(specializations).standIns(sizes));
  }

  /** A specialised program may have numbers where the fusion has names. */
  private Signature.Bound bind(Program program, Map<String, Long> sizes) {
    return program.signature.bind(signature.bind(sizes).inputs());
  }

  @Override
  public List<String> inputNames() {
    return signature.inputNames;
  }

  @Override
  public List<String> outputNames() {
    return signature.outputNames;
  }

  @Override
  public List<Tensor> call(Tensor... inputs) {
    return call(inputs, seed, Program.NEXT_OFFSET);
  }

  @Override
  public List<Tensor> call(RandomState random, Tensor... inputs) {
    return call(inputs, random.seed(), random.offset());
  }

  @Override
  public Map<String, Tensor> call(Map<String, Tensor> inputs) {
    List<Tensor> outputs = call(signature.inOrder(inputs));
    Map<String, Tensor> named = new LinkedHashMap<>();
    for (int i = 0; i < outputs.size(); i++) {
      named.put(signature.outputNames.get(i), outputs.get(i));
    }
    return Collections.unmodifiableMap(named);
  }

  private List<Tensor> call(Tensor[] inputs, long callSeed, long offset) {
    Program program = program(inputs);
    program.requireOpen();
    Tensor[] outputs = program.newOutputs(inputs);
    try {
      program.callInto(inputs, outputs, callSeed, offset);
    } catch (RuntimeException | Error e) {
      Arrays.stream(outputs).forEach(Tensor::close);
      throw e;
    }
    return List.of(outputs);
  }

  @Override
  public void callInto(Tensor[] inputs, Tensor... outputs) {
    program(inputs).callInto(inputs, outputs, seed, Program.NEXT_OFFSET);
  }

  @Override
  public void callInto(RandomState random, Tensor[] inputs, Tensor... outputs) {
    program(inputs).callInto(inputs, outputs, random.seed(), random.offset());
  }

  @Override
  public void warmUp(Map<String, Long> sizes) {
    Program program = program(sizes);
    program.warmUp(bind(program, sizes), engine.deadline());
  }

  @Override
  public void warmUp(Tensor... inputs) {
    Program program = program(inputs);
    program.warmUp(program.signature.bind(inputs), engine.deadline());
  }

  @Override
  public CompletableFuture<Void> warmUpAsync(Map<String, Long> sizes) {
    Program program = program(sizes);
    return warmUpAsync(program, bind(program, sizes));
  }

  @Override
  public CompletableFuture<Void> warmUpAsync(Tensor... inputs) {
    Program program = program(inputs);
    return warmUpAsync(program, program.signature.bind(inputs));
  }

  private static CompletableFuture<Void> warmUpAsync(Program program, Signature.Bound bound) {
    program.requireOpen();
    return CompletableFuture.runAsync(
        () -> program.warmUp(bound, new Deadline(null)), Thread::startVirtualThread);
  }

  @Override
  public Explanation explain(Map<String, Long> sizes) {
    Program program = program(sizes);
    return new Explainer(engine, program).explain(bind(program, sizes), null);
  }

  @Override
  public Explanation explain(Tensor... inputs) {
    Program program = program(inputs);
    return new Explainer(engine, program).explain(program.signature.bind(inputs), null);
  }

  @Override
  public Explanation profile(Tensor... inputs) {
    return new Explainer(engine, program(inputs)).profile(inputs.clone());
  }

  @Override
  public FusionStream stream() {
    return open(null);
  }

  @Override
  public FusionStream batchingStream(String size, int maximumRows) {
    requireNotClosing();
    return open(new Batcher(this, this, graph, size, maximumRows));
  }

  private FusionStream open(@Nullable Batcher batcher) {
    RingStream stream = new RingStream(this, engine.settings(), batcher, engine.streams::remove);
    engine.streams.add(stream);
    try {
      requireNotClosing(); // Either a close finds the stream, or this finds the close.
    } catch (IllegalStateException closed) {
      stream.close();
      throw closed;
    }
    return stream;
  }

  private void requireNotClosing() {
    if (engine.isClosing() || closing.get()) {
      throw new IllegalStateException(
          engine.isClosing() ? "the runtime is closed" : "the compiled fusion is closed");
    }
  }

  @Override
  public void check(Tensor[] inputs, Tensor @Nullable [] outputs) {
    var _ =
        outputs == null ? signature.bind(inputs) : new Arguments(signature, inputs, outputs).bound;
  }

  @Override
  public void batched(int requests, long rows) {
    engine.counters.batches.increment();
    engine.counters.batchedRequests.add(requests);
    if (Events.enabled()) {
      Events.Batch event = new Events.Batch();
      event.requests = requests;
      event.rows = rows;
      event.commit();
    }
  }

  @Override
  @SuppressWarnings("ReferenceEquality")
  public void close() {
    if (closing.compareAndSet(false, true)) {
      engine.streams.stream().filter(stream -> stream.fusion() == this).forEach(RingStream::close);
      life.retire();
      constants.close();
      if (only != null) {
        only.close();
      } else {
        requireNonNull(specializations).clear();
      }
      graph.close();
    }
  }

  @Override
  public String toString() {
    return "CompiledFusion(" + inputNames() + " -> " + outputNames() + ")";
  }
}
