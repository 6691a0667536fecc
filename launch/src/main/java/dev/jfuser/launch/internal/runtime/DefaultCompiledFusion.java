package dev.jfuser.launch.internal.runtime;

import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionStream;
import dev.jfuser.launch.RandomState;
import dev.jfuser.launch.internal.bind.Arguments;
import dev.jfuser.launch.internal.bind.Signature;
import dev.jfuser.launch.internal.dispatch.DataSizeException;
import dev.jfuser.launch.internal.dispatch.Program;
import dev.jfuser.launch.internal.kernels.Deadline;
import dev.jfuser.launch.internal.kernels.Events;
import dev.jfuser.launch.internal.stream.Batcher;
import dev.jfuser.launch.internal.stream.RingStream;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** A compiled fusion: the public calls, in terms of its one program or of its specialised ones. */
// OPEN -> CLOSING (streams drain) -> CLOSED. Every plan announces its life, so the memory that the
// fusion keeps is freed after its last running call.
public final class DefaultCompiledFusion implements CompiledFusion, Batcher.Host {
  private final DefaultFusionRuntime runtime;
  private final long seed;
  private final AtomicBoolean closing = new AtomicBoolean();
  private final FusionParts parts;
  private final Programs programs;

  /** The one program, if no argument can choose another; this saves a cached call a dispatch. */
  private final @Nullable Program only;

  DefaultCompiledFusion(DefaultFusionRuntime runtime, Function<FusionParts, Programs> programs) {
    this.runtime = runtime;
    this.seed = runtime.seed();
    this.parts = new FusionParts(runtime);
    this.programs = programs.apply(parts);
    this.only = this.programs instanceof CompiledGraph one ? one.program() : null;
  }

  private Program program(Tensor[] inputs) {
    return only != null ? only : programs.select(inputs).program();
  }

  @Override
  public List<String> inputNames() {
    return programs.signature().inputNames;
  }

  @Override
  public List<String> outputNames() {
    return programs.outputNames();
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
    List<Tensor> outputs = call(programs.signature().inOrder(inputs));
    Map<String, Tensor> named = new LinkedHashMap<>();
    for (int i = 0; i < outputs.size(); i++) {
      named.put(outputNames().get(i), outputs.get(i));
    }
    return Collections.unmodifiableMap(named);
  }

  private List<Tensor> call(Tensor[] inputs, long callSeed, long offset) {
    try {
      return program(inputs).call(inputs, callSeed, offset, null);
    } catch (DataSizeException refusal) {
      return programs.afterRefusal(inputs, refusal).program().call(inputs, callSeed, offset, null);
    }
  }

  @Override
  public void callInto(Tensor[] inputs, Tensor... outputs) {
    callInto(inputs, outputs, seed, Program.NEXT_OFFSET);
  }

  @Override
  public void callInto(RandomState random, Tensor[] inputs, Tensor... outputs) {
    callInto(inputs, outputs, random.seed(), random.offset());
  }

  private void callInto(Tensor[] inputs, Tensor[] outputs, long callSeed, long offset) {
    try {
      program(inputs).callInto(inputs, outputs, callSeed, offset);
    } catch (DataSizeException refusal) {
      programs.afterRefusal(inputs, refusal).program().callInto(inputs, outputs, callSeed, offset);
    }
  }

  @Override
  public void warmUp(Map<String, Long> sizes) {
    programs.bind(sizes).warmUp(runtime.deadline());
  }

  @Override
  public void warmUp(Tensor... inputs) {
    programs.bind(inputs).warmUp(runtime.deadline());
  }

  @Override
  public CompletableFuture<Void> warmUpAsync(Map<String, Long> sizes) {
    return warmUpAsync(programs.bind(sizes));
  }

  @Override
  public CompletableFuture<Void> warmUpAsync(Tensor... inputs) {
    return warmUpAsync(programs.bind(inputs));
  }

  private static CompletableFuture<Void> warmUpAsync(CompiledGraph.Binding call) {
    call.graph().program().requireOpen();
    return CompletableFuture.runAsync(
        () -> call.warmUp(new Deadline(null)), Thread::startVirtualThread);
  }

  @Override
  public Explanation explain(Map<String, Long> sizes) {
    return programs.bind(sizes).explain();
  }

  @Override
  public Explanation explain(Tensor... inputs) {
    return programs.bind(inputs).explain();
  }

  /**
   * Returns how many kernels {@link #explain} would list, without asking the compiler about them.
   */
  public int launchCount(Tensor... inputs) {
    CompiledGraph.Binding call = programs.bind(inputs);
    return call.graph().program().inspect(call.bound(), List::size);
  }

  @Override
  public Explanation profile(Tensor... inputs) {
    Tensor[] copy = inputs.clone();
    return programs.select(copy).explainer().profile(copy, seed);
  }

  @Override
  public FusionStream stream() {
    return open(null);
  }

  @Override
  public FusionStream batchingStream(String size, int maximumRows) {
    requireNotClosing();
    return open(new Batcher(this, this, programs.graph(), size, maximumRows));
  }

  private FusionStream open(@Nullable Batcher batcher) {
    RingStream stream = new RingStream(this, runtime.settings(), batcher, runtime.streams::remove);
    runtime.streams.add(stream);
    try {
      requireNotClosing(); // Either a close finds the stream, or this finds the close.
    } catch (IllegalStateException closed) {
      stream.close();
      throw closed;
    }
    return stream;
  }

  private void requireNotClosing() {
    if (runtime.isClosing() || closing.get()) {
      throw new IllegalStateException(
          runtime.isClosing() ? "the runtime is closed" : "the compiled fusion is closed");
    }
  }

  @Override
  public void check(Tensor[] inputs, Tensor @Nullable [] outputs) {
    Signature signature = programs.signature();
    var _ =
        outputs == null ? signature.bind(inputs) : new Arguments(signature, inputs, outputs).bound;
  }

  @Override
  public void batched(int requests, long rows) {
    runtime.counters.batches.increment();
    runtime.counters.batchedRequests.add(requests);
    if (Events.enabled()) {
      Events.Batch event = new Events.Batch();
      event.requests = requests;
      event.rows = rows;
      event.commit();
    }
  }

  @Override
  public void batchFailed() {
    runtime.counters.failedBatches.increment();
  }

  @Override
  @SuppressWarnings("ReferenceEquality")
  public void close() {
    if (closing.compareAndSet(false, true)) {
      runtime.streams.stream().filter(stream -> stream.fusion() == this).forEach(RingStream::close);
      parts.life().retire();
      parts.weights().close();
      programs.close();
    }
  }

  @Override
  public String toString() {
    return "CompiledFusion(" + inputNames() + " -> " + outputNames() + ")";
  }
}
