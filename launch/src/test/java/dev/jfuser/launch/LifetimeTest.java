package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.launch.Fixtures.await;
import static dev.jfuser.launch.Fixtures.eventually;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.interpret;
import static dev.jfuser.launch.Fixtures.mlp;
import static dev.jfuser.launch.Fixtures.open;
import static dev.jfuser.launch.Fixtures.random;
import static dev.jfuser.launch.Fixtures.scale;
import static dev.jfuser.launch.Fixtures.tensors;
import static dev.jfuser.launch.Fixtures.together;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.internal.runtime.Hooks;
import java.lang.foreign.Arena;
import java.lang.foreign.ValueLayout;
import java.lang.ref.WeakReference;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class LifetimeTest {
  private final Probe probe = new Probe();

  @AfterEach
  void noCodeRanUnloaded() {
    assertThat(probe.violations).hasValue(0);
  }

  private static <T> CompletableFuture<T> elsewhere(Supplier<T> action) {
    return CompletableFuture.supplyAsync(action, task -> Thread.ofPlatform().daemon().start(task));
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aRunningCallOutlivesEveryClose(boolean cached) throws Exception {
    Fusion fusion = mlp(40, 40, 40);
    Tensor x = random(1, 50, 40);
    float[] expected = first(interpret(fusion, x));
    FusionRuntime runtime = probe.open("");
    CompiledFusion layers = runtime.compile(fusion);
    if (cached) {
      layers.call(x);
    }
    Probe.Gate gate = probe.holdRuns();
    CompletableFuture<float[]> call = elsewhere(() -> first(layers.call(x)));
    gate.awaitArrivals(1);
    x.close();
    layers.close();
    runtime.close();
    runtime.close();
    // These would take the freed blocks, if any had been freed.
    List<Tensor> others =
        LongStream.rangeClosed(1, 64).mapToObj(i -> Tensor.empty(F32, 64 * i).fill(99)).toList();
    assertThat(probe.closed).isFalse();
    gate.open();
    assertThat(await(call)).isEqualTo(expected);
    assertThat(probe.closed).isTrue();
    others.forEach(Tensor::close);
  }

  @Test
  void whatIsClosedSaysSo() {
    FusionRuntime runtime = open("");
    CompiledFusion closed = runtime.compile(scale(2));
    CompiledFusion other = runtime.compile(scale(2));
    Tensor result = closed.call(vector(1)).getFirst();
    closed.close();
    assertThatIllegalStateException()
        .isThrownBy(() -> closed.callInto(tensors(vector(1)), result))
        .withMessage("the compiled fusion is closed");
    assertThat(first(other.call(vector(2)))).containsExactly(4);
    runtime.close();
    List<Runnable> uses =
        List.of(
            () -> other.call(vector(1)),
            () -> other.callInto(tensors(vector(1)), result),
            () -> other.explain(vector(1)),
            other::stream,
            () -> runtime.compile(scale(2)),
            () -> runtime.empty(F32));
    uses.forEach(
        use ->
            assertThatIllegalStateException()
                .isThrownBy(use::run)
                .withMessage("the runtime is closed"));
    assertThat(result.toFloatArray()).containsExactly(2);
  }

  @Test
  void closingDuringACompileFailsTheWaiter() throws Exception {
    FusionRuntime runtime = probe.open("");
    Probe.Gate gate = probe.holdCompiles();
    CompletableFuture<List<Tensor>> call =
        elsewhere(() -> runtime.compile(scale(2)).call(vector(1)));
    gate.awaitArrivals(1);
    runtime.close();
    gate.open();
    assertThatThrownBy(() -> await(call)).cause().hasMessage("the runtime is closed");
    eventually(() -> probe.closed);
  }

  @Test
  void anArenaCannotCloseUnderACall() throws Exception {
    try (FusionRuntime runtime = probe.open("")) {
      CompiledFusion twice = runtime.compile(scale(2));
      Arena arena = Arena.ofShared();
      Tensor x = Tensor.wrap(arena.allocateFrom(ValueLayout.JAVA_FLOAT, 1, 2), F32, 2);
      for (int round = 0; round < 2; round++) {
        Probe.Gate gate = probe.holdRuns();
        CompletableFuture<float[]> call = elsewhere(() -> first(twice.call(x)));
        gate.awaitArrivals(1);
        assertThatIllegalStateException().isThrownBy(arena::close);
        gate.open();
        assertThat(await(call)).containsExactly(2, 4);
      }
      arena.close();
      assertThatIllegalStateException()
          .isThrownBy(() -> twice.call(x))
          .withMessage("input 'x': its arena is closed");
    }
  }

  @Test
  void aConfinedArenaServesItsOwnThread() {
    try (FusionRuntime runtime = open("");
        Arena arena = Arena.ofConfined()) {
      CompiledFusion twice = runtime.compile(scale(2));
      Tensor x = Tensor.wrap(arena.allocateFrom(ValueLayout.JAVA_FLOAT, 3).asReadOnly(), F32, 1);
      assertThat(first(twice.call(x))).containsExactly(6);
      assertThatThrownBy(elsewhere(() -> twice.call(x))::join)
          .cause()
          .hasMessage("input 'x': its arena is confined to another thread");
    }
  }

  @Test
  void callsClosesAndEvictionsRace(@TempDir Path folder) throws Exception {
    AtomicInteger right = new AtomicInteger();
    try (FusionRuntime runtime = probe.open("maximumKernels=2,maximumPlans=4,cacheDir=" + folder)) {
      List<CompiledFusion> fusions =
          IntStream.range(2, 5).mapToObj(factor -> runtime.compile(scale(factor))).toList();
      AtomicReferenceArray<Tensor> shared = new AtomicReferenceArray<>(6);
      IntFunction<Tensor> fresh = i -> Tensor.empty(F32, 1000 + i).fill(i);
      IntStream.range(0, 6).forEach(i -> shared.set(i, fresh.apply(i)));
      together(
          8,
          thread -> {
            SplittableRandom random = new SplittableRandom(thread);
            for (int round = 0; round < Integer.getInteger("jfuser.raceRounds", 1000); round++) {
              int i = random.nextInt(6);
              int fusion = random.nextInt(20) == 0 ? 2 : random.nextInt(2);
              if (random.nextInt(4) == 0) {
                shared.getAndSet(i, fresh.apply(i)).close();
              }
              try (Tensor y = fusions.get(fusion).call(shared.get(i)).getFirst()) {
                float[] expected = new float[1000 + i];
                Arrays.fill(expected, i * (fusion + 2));
                assertThat(Arrays.equals(y.toFloatArray(), expected)).isTrue();
                right.incrementAndGet();
              } catch (IllegalStateException e) {
                assertThat(e).hasMessage("input 'x': the tensor is closed");
              }
            }
            return null;
          });
      assertThat(runtime.statistics().evictions()).isPositive();
    }
    assertThat(right).hasValueGreaterThan(100);
    eventually(() -> probe.closed);
  }

  @Test
  void aFailedAllocationLeaksNothingAndIsNotKept() {
    // More layers than one kernel holds, so that a call needs workspace.
    Fusion fusion = mlp(64, 64, 64, 64, 64, 64, 64, 64);
    Tensor x = random(1, 1, 64).expand(4096, 64);
    AtomicInteger untilFailure = new AtomicInteger();
    Hooks hooks =
        probe
            .hooks()
            .withBeforeAllocation(
                _ -> {
                  if (untilFailure.decrementAndGet() == 0) {
                    throw new OutOfMemoryError("injected");
                  }
                });
    try (FusionRuntime runtime = open("", hooks)) {
      for (int failing = 1; failing <= 4; failing++) {
        long before = runtime.statistics().nativeBytes();
        try (CompiledFusion layers = runtime.compile(fusion)) {
          untilFailure.set(failing);
          assertThatThrownBy(() -> layers.call(x)).hasMessage("injected");
          try (Tensor y = layers.call(x).getFirst()) {
            assertThat(y.slice(0, 0, 1).toFloatArray())
                .isEqualTo(first(interpret(fusion, x.slice(0, 0, 1))));
          }
        }
        assertThat(runtime.statistics().nativeBytes() - before).isLessThan(1 << 19);
      }
    }
    assertThat(probe.closed).isTrue();
  }

  @Test
  void aFusionThatIsNeverClosedIsCollected() throws Exception {
    try (FusionRuntime runtime = open("")) {
      CompiledFusion layers = runtime.compile(mlp(8, 8));
      layers.call(random(1, 2, 8));
      WeakReference<CompiledFusion> weak = new WeakReference<>(layers);
      layers = null;
      eventually(
          () -> {
            System.gc();
            return weak.refersTo(null);
          });
    }
  }

  @Test
  void aMillionReadsAndCopiesKeepMemoryFlat() {
    try (FusionRuntime runtime = open("")) {
      Tensor y = runtime.compile(scale(2)).call(vector(1, 2)).getFirst();
      long before = runtime.statistics().nativeBytes();
      double sum = 0;
      for (int i = 0; i < 500_000; i++) {
        sum += y.getFloat(0) + y.toFloatArray()[1];
      }
      assertThat(sum).isEqualTo(3_000_000);
      assertThat(runtime.statistics().nativeBytes()).isLessThanOrEqualTo(before);
    }
  }

  @Test
  void threadsAreBudgetedSleepWhenIdleAndEnd() throws Exception {
    Set<Thread> before = Thread.getAllStackTraces().keySet();
    Supplier<List<Thread>> ours =
        () ->
            Thread.getAllStackTraces().keySet().stream()
                .filter(thread -> !before.contains(thread))
                .filter(thread -> thread.getName().matches("jfuser-(?!memory).*"))
                .toList();
    try (FusionRuntime runtime = open("threads=2,compileThreads=1")) {
      Tensor large = Tensor.zeros(F32, 1 << 21);
      for (int model = 2; model < 10; model++) {
        runtime.compile(scale(model)).call(large).getFirst().close();
      }
      await(runtime.compile(scale(2)).stream().submit(vector(1)));
      assertThat(ours.get())
          .as("one each to help compute, to compile, and for the stream")
          .hasSize(3);
      eventually(() -> ours.get().stream().allMatch(t -> t.getState() == Thread.State.WAITING));
    }
    eventually(() -> ours.get().isEmpty());
  }
}
