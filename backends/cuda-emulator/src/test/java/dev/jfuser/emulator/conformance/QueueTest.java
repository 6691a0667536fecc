package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.I64;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.emulator.Emulator;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.PointerScope;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A call queues and returns: replayed graphs, index checks at the next wait, and parked waits. */
class QueueTest {
  private static final int LAYERS = 5;

  @RegisterExtension final Rig rig = new Rig();

  /** Looks rows up, and rotates them once in each of several kernels. */
  private final Fusion model =
      Fusion.define(
          f -> {
            Value h =
                f.constant(Tensor.of(new float[] {1, 2, 3, 4}, 2, 2))
                    .gather(0, f.input("ids", I64, 1));
            Value swap = f.constant(Tensor.of(new float[] {0, 1, 1, 0}, 2, 2));
            for (int i = 0; i < LAYERS; i++) {
              h = h.matmul(swap).relu();
            }
            f.output("y", h);
          });

  private static Tensor ids(FusionRuntime runtime, long id) {
    return runtime.toDevice(Tensor.of(new long[] {id}, 1));
  }

  private static float[] call(CompiledFusion compiled, Tensor ids) {
    return Rig.toHost(compiled.call(ids).getFirst()).toFloatArray();
  }

  /** Returns the driver calls since the counters were cleared, besides setting the context. */
  static Map<String, Long> calls(Emulator emulator) {
    Map<String, Long> calls = emulator.calls();
    calls.keySet().removeIf(function -> function.startsWith("cuCtxP"));
    return calls;
  }

  @Test
  void aRepeatedCallIsOneGraphLaunchAndFollowsItsArguments() {
    Emulator emulator = rig.emulator();
    rig.usePool();
    FusionRuntime runtime = rig.open();
    CompiledFusion compiled = runtime.compile(model);
    Tensor first = ids(runtime, 0);
    Tensor second = ids(runtime, 1);
    for (int i = 0; i < 3; i++) {
      assertThat(call(compiled, first)).containsExactly(2, 1);
    }
    emulator.clearCounters();
    Tensor queued = compiled.call(first).getFirst();
    assertThat(calls(emulator)).isEqualTo(Map.of("cuGraphLaunch", 1L));
    Tensor other = compiled.call(second).getFirst();
    assertThat(emulator.launches()).as("launches that have run").isEmpty();
    assertThat(emulator.calls("cuLaunchKernel")).isZero();
    assertThat(queued.toFloatArray()).containsExactly(2, 1);
    assertThat(other.toFloatArray()).containsExactly(4, 3);
  }

  @ParameterizedTest
  @ValueSource(strings = {"cuGraphCreate", "cuGraphInstantiateWithFlags", "cuGraphLaunch"})
  void aRefusedGraphLeavesPlainLaunches(String function) {
    rig.emulator().failNext(function, cudart.CUDA_ERROR_OUT_OF_MEMORY);
    FusionRuntime runtime = rig.open();
    CompiledFusion compiled = runtime.compile(model);
    for (int i = 0; i < 6; i++) {
      assertThat(call(compiled, ids(runtime, i % 2))).containsExactly(2 + i % 2 * 2, 1 + i % 2 * 2);
    }
    assertThat(rig.emulator().calls(function)).isGreaterThan(1);
  }

  @Test
  void aGraphOutlivesAPointerScopeOfTheCaller() {
    rig.usePool();
    FusionRuntime runtime = rig.open();
    CompiledFusion compiled = runtime.compile(model);
    List<Tensor> rows = List.of(ids(runtime, 0), ids(runtime, 1));

    for (int i = 0; i < 4; i++) {
      try (var _ = new PointerScope()) {
        assertThat(call(compiled, rows.get(i % 2))).containsExactly(2 + i % 2 * 2, 1 + i % 2 * 2);
      }
    }

    assertThat(rig.emulator().calls("cuGraphExecKernelNodeSetParams")).isPositive();
  }

  @Test
  void aBadIndexShowsOnceAtTheNextWaitOfItsOwnThread() throws Exception {
    FusionRuntime runtime = rig.open("cudaGraphs=false");
    CompiledFusion compiled = runtime.compile(model);
    Tensor bad = compiled.call(ids(runtime, 40_000)).getFirst();
    assertThat(elsewhere(() -> call(compiled, ids(runtime, 1)))).containsExactly(4, 3);
    assertThatThrownBy(bad::toFloatArray)
        .isInstanceOf(IndexOutOfBoundsException.class)
        .hasMessageContaining("40000");
    assertThat(call(compiled, ids(runtime, 0))).containsExactly(2, 1);
  }

  @Test
  void aBadIndexFollowsAnOutputToAnotherThreadAndStillShowsAtHome() {
    FusionRuntime runtime = rig.open();
    Tensor bad = runtime.compile(model).call(ids(runtime, 2)).getFirst();
    assertThatThrownBy(() -> elsewhere(bad::toFloatArray))
        .hasCauseInstanceOf(IndexOutOfBoundsException.class);
    assertThatThrownBy(runtime::synchronize).isInstanceOf(IndexOutOfBoundsException.class);
    runtime.synchronize();
  }

  @Test
  void threadsThatHaveEndedGiveUpTheirStatusBuffers() throws Exception {
    Emulator emulator = rig.emulator();
    DeviceMemory memory = requireNonNull(rig.backend().device().memory());
    for (int i = 0; i < 2100; i++) {
      Thread.startVirtualThread(memory::status).join();
    }
    assertThat(emulator.liveAllocations()).isOne();
  }

  @Test
  void aVirtualThreadWaitsOutsideTheDriver() throws Exception {
    Emulator emulator = rig.emulator();
    FusionRuntime runtime = rig.open();
    Tensor output = runtime.compile(model).call(ids(runtime, 0)).getFirst();
    emulator.clearCounters();
    boolean stillInterrupted =
        elsewhere(
            () -> {
              Thread.currentThread().interrupt();
              runtime.synchronize();
              assertThat(output.toFloatArray()).containsExactly(2, 1);
              return Thread.interrupted();
            });
    assertThat(stillInterrupted).isTrue();
    assertThat(emulator.calls().keySet())
        .contains("cuEventQuery")
        .noneMatch(f -> f.contains("Synchronize"));
  }

  private static <T> T elsewhere(Callable<T> work) throws Exception {
    FutureTask<T> task = new FutureTask<>(work);
    Thread.startVirtualThread(task);
    return task.get();
  }
}
