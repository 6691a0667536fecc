package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.launch.Fixtures.await;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.interpret;
import static dev.jfuser.launch.Fixtures.ramp;
import static dev.jfuser.launch.Fixtures.random;
import static dev.jfuser.launch.Fixtures.tensors;
import static dev.jfuser.launch.Fixtures.together;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

class ControlFlowTest {
  private final Probe probe = new Probe();

  private static Tensor number(long value) {
    return Tensor.scalar(I64, value);
  }

  private static Fusion positives() {
    return Fusion.define(
        f -> {
          Value x = f.input("x", F32, "n");
          f.output("kept", x.compress(0, x.gt(0)).mul(2));
          f.output("all", x.neg());
        });
  }

  /** {@code h = relu(h w + x[step])}, with every h stacked. */
  private static Fusion recurrence() {
    return Fusion.define(
        f -> {
          Value x = f.input("x", F32, "steps", 1, 4);
          Value w = f.constant(random(1, 4, 4));
          List<Value> results =
              f.loop(
                  "steps",
                  List.of(f.input("h", F32, 1, 4)),
                  (step, carried) -> {
                    Value h = carried.getFirst().matmul(w).add(x.gather(0, step)).clamp(-3, 3);
                    return Iteration.carrying(h).stacking(h);
                  });
          f.output("last", results.get(0));
          f.output("all", results.get(1));
        });
  }

  @Test
  void aNewSizeFromDataCompilesNothing() {
    try (FusionRuntime runtime = probe.open("")) {
      CompiledFusion compiled = runtime.compile(positives());
      assertThat(first(compiled.call(vector(1, -1, 3, 4, -5)))).containsExactly(2, 6, 8);
      long kernels = runtime.statistics().kernelsCompiled();
      assertThat(first(compiled.call(vector(1, 2, 3, 4, 5)))).containsExactly(2, 4, 6, 8, 10);
      assertThat(first(compiled.call(vector(-1, 2, -3, -4, -5, -6)))).containsExactly(4);
      assertThat(first(compiled.call(vector(-1, -2)))).isEmpty();
      assertThat(runtime.statistics().kernelsCompiled()).isEqualTo(kernels);
    }
  }

  @Test
  void callIntoTakesAShapeFromDataOnlyIfItFits() {
    try (FusionRuntime runtime = probe.open("")) {
      CompiledFusion compiled = runtime.compile(positives());
      Tensor kept = Tensor.zeros(F32, 4).slice(0, 0, 4, 2);
      Tensor all = Tensor.zeros(F32, 3);
      compiled.callInto(tensors(vector(1, -1, 3)), kept, all);
      assertThat(kept.toFloatArray()).containsExactly(2, 6);
      assertThatThrownBy(() -> compiled.callInto(tensors(vector(1, 2, 3)), kept, all))
          .isInstanceOf(IllegalArgumentException.class)
          .hasMessageContainingAll("output 'kept'", "depends on the data", "f32[3]", "f32[2]");
    }
  }

  @Test
  void aLoopTakesAnyCountAndStridesAndUpdatesItsStateInPlace() throws Exception {
    Fusion fusion = recurrence();
    try (FusionRuntime runtime = probe.open("maximumPlans=4")) {
      CompiledFusion compiled = runtime.compile(fusion);
      together(
          6,
          thread -> {
            for (int steps = 0; steps < 40; steps += 1 + thread) {
              Tensor x = random(steps, steps, 1, 8).slice(2, 0, 8, 2);
              Tensor h = random(thread, 1, 4);
              List<Tensor> expected = interpret(fusion, x, h);
              Tensor all = Tensor.empty(F32, steps, 1, 4);
              compiled.callInto(tensors(x, h), h, all);
              assertThat(h.toFloatArray()).isEqualTo(expected.get(0).toFloatArray());
              assertThat(all.toFloatArray()).isEqualTo(expected.get(1).toFloatArray());
            }
            return thread;
          });
    }
    assertThat(probe.violations).hasValue(0);
  }

  @Test
  void aLoopRunsThoughItsKernelsDoNotFit() {
    Fusion fusion = recurrence();
    try (FusionRuntime runtime = probe.open("maximumKernels=0")) {
      Tensor[] inputs = {random(1, 2, 1, 4), random(2, 1, 4)};
      assertThat(first(runtime.compile(fusion).call(inputs)))
          .isEqualTo(first(interpret(fusion, inputs)));
    }
    assertThat(probe.violations).hasValue(0);
  }

  @Test
  void aRepeatedCallWithALoopAllocatesNothing() {
    try (FusionRuntime runtime = Fixtures.open("")) {
      CompiledFusion compiled = runtime.compile(recurrence());
      Tensor[] inputs = {random(1, 5, 1, 4), random(2, 1, 4)};
      Tensor[] outputs = {Tensor.empty(F32, 1, 4), Tensor.empty(F32, 5, 1, 4)};
      assertThat(Fixtures.leastAllocated(() -> compiled.callInto(inputs, outputs))).isZero();
    }
  }

  @Test
  void aCarriedValueMayGrowUntilTheLoopSaysStop() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value limit = f.scalarInput("limit", I64);
              List<Value> results =
                  f.loop(
                      Long.MAX_VALUE,
                      List.of(f.input("x", F32, 2)),
                      (step, carried) -> {
                        Value x = carried.getFirst();
                        return Iteration.carrying(
                                x.concat(0, x.slice(0, -1, Long.MAX_VALUE).add(1)))
                            .stacking(step)
                            .continuingIf(step.lt(limit));
                      });
              f.output("grown", results.get(0));
              f.output("steps", results.get(1));
            });
    try (FusionRuntime runtime = probe.open("")) {
      List<Tensor> outputs = runtime.compile(fusion).call(number(99), vector(0, 1));
      assertThat(first(outputs)).isEqualTo(ramp(102).toFloatArray());
      assertThat(outputs.get(1).toFloatArray()).isEqualTo(ramp(100).toFloatArray());
    }
  }

  @Test
  void anEndlessLoopStopsWhenInterrupted() throws Exception {
    Fusion endless =
        Fusion.define(
            f ->
                f.output(
                    "y",
                    f.loop(
                            Long.MAX_VALUE,
                            List.of(f.input("x", F32, 2)),
                            (_, carried) -> Iteration.carrying(carried.getFirst().add(1)))
                        .getFirst()));
    for (Thread.Builder kind : List.of(Thread.ofPlatform().daemon(), Thread.ofVirtual())) {
      try (FusionRuntime runtime = probe.open("")) {
        AtomicInteger runs = new AtomicInteger();
        probe.beforeRun = runs::incrementAndGet;
        CompiledFusion compiled = runtime.compile(endless);
        FutureTask<List<Tensor>> call = new FutureTask<>(() -> compiled.call(vector(1, 2)));
        Thread caller = kind.start(call);
        Fixtures.eventually(() -> runs.get() > 100);
        caller.interrupt();
        assertThatThrownBy(() -> await(call)).hasCauseInstanceOf(CancellationException.class);
      }
    }
  }

  @Test
  void aBranchThatIsNotTakenNeitherRunsNorFails() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, "n");
              Value index = f.scalarInput("index", I64);
              f.output(
                  "y",
                  f.branch(
                          index.lt(0),
                          () -> List.of(x.neg()),
                          () -> List.of(x.reshape(-1, 2).gather(0, index)))
                      .getFirst());
            });
    try (FusionRuntime runtime = probe.open("")) {
      CompiledFusion compiled = runtime.compile(fusion);
      assertThat(first(compiled.call(vector(1, 2, 3), number(-9)))).containsExactly(-1, -2, -3);
      assertThat(first(compiled.call(vector(1, 2, 3, 4), number(1)))).containsExactly(3, 4);
      assertThatThrownBy(() -> compiled.call(vector(1, 2, 3), number(0)))
          .isInstanceOf(IllegalArgumentException.class)
          .hasMessageContaining("n = 3");
      assertThatThrownBy(() -> compiled.call(vector(1, 2, 3, 4), number(2)))
          .isInstanceOf(IndexOutOfBoundsException.class);
      assertThat(first(compiled.call(vector(1, 2, 3, 4), number(0)))).containsExactly(1, 2);
    }
  }

  @Test
  void bodiesCompileWithTheRest() throws Exception {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, "n");
              f.output(
                  "y",
                  f.branch(x.sum().gt(0), () -> List.of(x.exp()), () -> List.of(x.neg()))
                      .getFirst());
            });
    try (FusionRuntime runtime = probe.open("compileThreads=4")) {
      Probe.Gate gate = probe.holdCompiles();
      CompiledFusion compiled = runtime.compile(fusion);
      FutureTask<List<Tensor>> call = new FutureTask<>(() -> compiled.call(vector(-1, -2)));
      Thread.ofPlatform().daemon().start(call);
      gate.awaitArrivals(3);
      gate.open();
      assertThat(first(await(call))).containsExactly(1, 2);
      assertThat(compiled.profile(vector(-1, -2)).kernels())
          .filteredOn(kernel -> kernel.time().orElseThrow().isZero())
          .singleElement()
          .satisfies(idle -> assertThat(idle.primitives().toString()).contains("exp"));
    }
  }
}
