package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.launch.Fixtures.addRelu;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.mlp;
import static dev.jfuser.launch.Fixtures.open;
import static dev.jfuser.launch.Fixtures.ramp;
import static dev.jfuser.launch.Fixtures.random;
import static dev.jfuser.launch.Fixtures.scale;
import static dev.jfuser.launch.Fixtures.tensors;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.sun.management.ThreadMXBean;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import java.lang.foreign.Arena;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

class CallTest {
  private static FusionRuntime runtime;
  private static CompiledFusion addRelu;

  @BeforeAll
  static void openRuntime() {
    runtime = open("");
    addRelu = runtime.compile(addRelu());
  }

  @AfterAll
  static void closeRuntime() {
    runtime.close();
  }

  @Test
  void callsByPositionByNameAndIntoOutputs() {
    Tensor a = vector(1, -5, 3);
    Tensor b = vector(1, 1, 1);
    assertThat(first(addRelu.call(a, b))).containsExactly(2, 0, 4);
    assertThat(addRelu.call(Map.of("b", b, "a", a)).get("y").toFloatArray())
        .containsExactly(2, 0, 4);
    Tensor wide = Tensor.zeros(F32, 6);
    addRelu.callInto(tensors(a, b), wide.slice(0, 5, -1, -2));
    assertThat(wide.toFloatArray()).containsExactly(0, 4, 0, 0, 0, 2);
    assertThat(addRelu.call(a, b).getFirst().isDense()).isTrue();
    assertThat(first(addRelu.call(vector(), vector()))).isEmpty();
  }

  @Test
  void compileTakesACopy() {
    Fusion fusion = scale(2);
    CompiledFusion compiled = runtime.compile(fusion);
    fusion.output("z", fusion.inputs().get("x"));
    fusion.close();
    assertThat(compiled.outputNames()).containsExactly("y");
    assertThat(first(compiled.call(vector(4)))).containsExactly(8);
  }

  @Test
  void badArgumentsAreNamed() {
    Tensor one = vector(1);
    assertThatIllegalArgumentException()
        .isThrownBy(() -> addRelu.call(one))
        .withMessage("expected 2 inputs [a, b], got 1");
    assertThatIllegalArgumentException()
        .isThrownBy(() -> addRelu.call(one, one.cast(I32)))
        .withMessage("input 'b': expected f32[n], got i32[1]");
    assertThatIllegalArgumentException()
        .isThrownBy(() -> addRelu.call(Map.of("a", one)))
        .withMessage("input 'b': it is missing");
    assertThatIllegalArgumentException()
        .isThrownBy(() -> addRelu.call(Map.of("A", one, "b", one)))
        .withMessage("unknown input 'A'; did you mean 'a'?");
    assertThatThrownBy(() -> addRelu.call(one, null)).hasMessage("input 'b': the tensor is null");
    Tensor closed = vector(1);
    addRelu.call(one, closed);
    closed.close();
    assertThatIllegalStateException()
        .isThrownBy(() -> addRelu.call(one, closed))
        .withMessage("input 'b': the tensor is closed");
  }

  @Test
  void aBadOutputIsRefusedBeforeAnythingIsWritten() {
    CompiledFusion two =
        runtime.compile(
            Fusion.define(
                f -> {
                  Value x = f.input("x", F32, "n");
                  f.output("y", x.neg());
                  f.output("z", x.abs());
                }));
    Tensor[] inputs = {vector(1, 2)};
    two.callInto(inputs, vector(0, 0), vector(0, 0));
    Tensor both = vector(7, 7, 7);
    Tensor y = both.slice(0, 0, 2);
    Map<Tensor, String> problems =
        Map.of(
            vector(0, 0, 0), "expected f32[2], got f32[3]",
            Tensor.zeros(I32, 2), "expected f32[2], got i32[2]",
            vector(0).expand(2), "strides [0] make it overlap itself",
            both.slice(0, 1, 3), "it overlaps output 'y'",
            Tensor.wrap(Arena.ofAuto().allocate(8, 4).asReadOnly(), F32, 2),
                "the tensor is read-only");
    problems.forEach(
        (z, problem) ->
            assertThatIllegalArgumentException()
                .isThrownBy(() -> two.callInto(inputs, y, z))
                .withMessage("output 'z': " + problem));
    assertThat(both.toFloatArray()).containsOnly(7);
  }

  @Test
  void aScalarIsAnArgument() {
    CompiledFusion least =
        runtime.compile(
            Fusion.define(
                f -> f.output("y", f.input("x", F32, 1).minimum(f.scalarInput("c", F32)))));
    long before = runtime.statistics().kernelsCompiled();
    assertThat(first(least.call(vector(2), Tensor.scalar(F32, 0.5)))).containsExactly(0.5f);
    assertThat(first(least.call(vector(2), Tensor.scalar(F32, 1)))).containsExactly(1);
    assertThat(runtime.statistics().kernelsCompiled() - before).isOne();
  }

  @Test
  void anIndexOutOfRangeFailsOnlyItsOwnCall() {
    CompiledFusion lookUp =
        runtime.compile(
            Fusion.define(
                f -> f.output("y", f.input("x", F32, 3).gather(0, f.input("i", I32, "n")))));
    Tensor table = vector(5, 6, 7);
    for (int round = 0; round < 2; round++) {
      assertThatThrownBy(() -> lookUp.call(table, Tensor.of(new int[] {0, 3})))
          .isInstanceOf(IndexOutOfBoundsException.class);
      assertThat(first(lookUp.call(table, Tensor.of(new int[] {2, 0})))).containsExactly(7, 5);
    }
  }

  @Test
  void randomCallsDifferAndCanBeRepeated() {
    Fusion fusion = Fusion.define(f -> f.output("y", f.input("x", F32, "n").dropout(0.5)));
    Tensor ones = vector(1).expand(200);
    try (FusionRuntime seeded = open("seed=42")) {
      CompiledFusion dropout = seeded.compile(fusion);
      float[] atZero = first(dropout.call(ones));
      seeded.compile(scale(2)).call(vector(1));
      float[] atOne = first(dropout.call(ones));
      assertThat(atOne).isNotEqualTo(atZero);
      assertThat(first(dropout.call(new RandomState(42, 1), ones))).isEqualTo(atOne);
      assertThat(first(Interpreter.run(fusion, List.of(ones), 42, 0))).isEqualTo(atZero);
      assertThat(seeded.nextRandomState()).isEqualTo(new RandomState(42, 2));
    }
    assertThatIllegalArgumentException().isThrownBy(() -> new RandomState(0, 1L << 48));
  }

  @Test
  void aCachedCallAllocatesNothing() {
    CompiledFusion layers = runtime.compile(mlp(16, 16, 16, 16));
    List<Runnable> calls = new ArrayList<>();
    for (int rows = 1; rows <= 20; rows++) {
      Tensor[] inputs = {random(rows, rows, 16)};
      Tensor[] outputs = {Tensor.empty(F32, rows, 16)};
      calls.add(() -> layers.callInto(inputs, outputs));
      Tensor[] pair = {ramp(rows), ramp(rows)};
      Tensor[] inPlace = {pair[0]};
      calls.add(() -> addRelu.callInto(pair, inPlace));
    }
    Runnable[] all = calls.toArray(new Runnable[0]);
    ThreadMXBean threads = (ThreadMXBean) ManagementFactory.getThreadMXBean();
    long least = Long.MAX_VALUE;
    for (int round = 0; round < 200 && least > 0; round++) {
      long before = threads.getCurrentThreadAllocatedBytes();
      for (int i = 0; i < 2000; i++) {
        all[i % all.length].run();
      }
      least = Math.min(least, threads.getCurrentThreadAllocatedBytes() - before);
    }
    assertThat(least).isZero();
  }

  @Test
  void inputValuesMayDecideTheGraph() {
    Function<Fusion, Value> inputs =
        f -> {
          f.scalarInput("axis", I32);
          return f.input("x", F32, 2, 2);
        };
    List<Long> built = new ArrayList<>();
    Fusion fusion = Fusion.create();
    inputs.apply(fusion);
    Internals.graph(fusion)
        .specializer(
            new Specializer() {
              @Override
              public List<String> decidingInputs() {
                return List.of("axis");
              }

              @Override
              public List<String> outputNames() {
                return List.of("y");
              }

              @Override
              public Graph specialize(List<Specializer.Argument> arguments) {
                long axis = arguments.getFirst().elements().getFirst().bits();
                built.add(axis);
                return Internals.graph(
                    Fusion.define(f -> f.output("y", inputs.apply(f).sum((int) axis))));
              }
            });
    CompiledFusion sum = runtime.compile(fusion);
    for (int round = 0; round < 2; round++) {
      assertThat(first(sum.call(Tensor.scalar(I32, 0), ramp(2, 2)))).containsExactly(2, 4);
      assertThat(first(sum.call(Tensor.scalar(I32, 1), ramp(2, 2)))).containsExactly(1, 5);
      assertThatIllegalArgumentException()
          .isThrownBy(() -> sum.call(Tensor.scalar(I32, 5), ramp(2, 2)));
    }
    assertThat(built).containsExactly(0L, 1L, 5L, 5L);
    Tensor[] again = {Tensor.scalar(I32, 1), ramp(2, 2)};
    Tensor[] into = {Tensor.empty(F32, 2)};
    assertThat(Fixtures.leastAllocated(() -> sum.callInto(again, into))).isZero();
    assertThatIllegalArgumentException()
        .isThrownBy(() -> sum.explain(Map.of()))
        .withMessageContaining("[axis]");
  }

  @Test
  void aLaunchOnConstantsAloneRunsOnce() {
    Fusion fusion =
        Fusion.define(
            f ->
                f.output(
                    "y", f.input("x", F32, "n", 1).add(f.constant(ramp(2, 3)).cumsum(0).sum(0))));
    Probe probe = new Probe();
    try (FusionRuntime own = probe.open("")) {
      CompiledFusion compiled = own.compile(fusion);
      compiled.call(ramp(1, 1));
      AtomicInteger runs = new AtomicInteger();
      probe.beforeRun = runs::incrementAndGet;
      assertThat(Fixtures.first(compiled.call(ramp(2, 1)))).containsExactly(3, 6, 9, 4, 7, 10);
      assertThat(runs).hasValue(1);
    }
  }
}
