package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.launch.Fixtures.interpret;
import static dev.jfuser.launch.Fixtures.open;
import static dev.jfuser.launch.Fixtures.ramp;
import static dev.jfuser.launch.Fixtures.random;
import static dev.jfuser.launch.Fixtures.scale;
import static dev.jfuser.launch.Fixtures.tensors;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class InPlaceTest {
  /** Binds output {@code i} to input {@code inputOf[i]}, or to fresh memory for -1. */
  private static long copiesOfInPlaceCall(
      FusionRuntime runtime, Fusion fusion, Tensor[] inputs, int... inputOf) {
    CompiledFusion compiled = runtime.compile(fusion);
    long before = runtime.statistics().copiedOutputs();
    for (int round = 0; round < 2; round++) {
      List<Tensor> expected = interpret(fusion, inputs);
      Tensor[] outputs = new Tensor[inputOf.length];
      Arrays.setAll(
          outputs,
          i -> inputOf[i] < 0 ? Tensor.empty(F32, expected.get(i).shape()) : inputs[inputOf[i]]);
      compiled.callInto(inputs, outputs);
      for (int i = 0; i < outputs.length; i++) {
        assertThat(outputs[i].toFloatArray()).isEqualTo(expected.get(i).toFloatArray());
      }
    }
    return (runtime.statistics().copiedOutputs() - before) / 2;
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void everyReadSeesTheOldValue(boolean fuse) {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value a = f.input("a", F32, 4);
              f.output("relu", a.relu());
              f.output("sum", a.add(f.input("b", F32, 3, 4)));
            });
    try (FusionRuntime runtime = open("fuse=" + fuse)) {
      Tensor[] inputs = {Tensor.empty(F32, 4).fill(-1), Tensor.zeros(F32, 3, 4)};
      assertThat(copiesOfInPlaceCall(runtime, fusion, inputs, 0, -1)).isZero();
    }
  }

  @Test
  void anOptimiserStepPaysNoCopy() {
    Fusion step =
        Fusion.define(
            f -> {
              Value weight = f.input("weight", F32, 8, 8);
              Value moment = f.input("moment", F32, 8, 8);
              Value x = f.input("x", F32, "batch", 8);
              Value error = x.matmul(weight).sub(1);
              Value next = moment.mul(0.5).add(x.transpose(0, 1).matmul(error));
              f.output("weight", weight.sub(next.mul(0.25)));
              f.output("moment", next);
              f.output("dx", error.matmul(weight.transpose(0, 1)));
            });
    try (FusionRuntime runtime = open("")) {
      Tensor[] inputs = {random(1, 8, 8), random(2, 8, 8), random(3, 4, 8)};
      assertThat(copiesOfInPlaceCall(runtime, step, inputs, 0, 1, -1)).isZero();
    }
  }

  @Test
  void whatCannotRunInPlaceIsCopied() {
    try (FusionRuntime runtime = open("")) {
      Fusion reverse = Fusion.define(f -> f.output("y", f.input("x", F32, "n").flip(0)));
      assertThat(copiesOfInPlaceCall(runtime, reverse, tensors(ramp(1000)), 0)).isOne();
      Fusion needsBoth =
          Fusion.define(
              f -> {
                Value x = f.input("x", F32, 4, 4);
                Value next = x.add(1);
                f.output("next", next);
                f.output("product", next.matmul(x).matmul(next));
              });
      assertThat(copiesOfInPlaceCall(runtime, needsBoth, tensors(random(1, 4, 4)), 0, -1))
          .isLessThanOrEqualTo(1);
    }
  }

  @Test
  void oneShapeMayOverlapInManyWays() {
    try (FusionRuntime runtime = open("")) {
      CompiledFusion twice = runtime.compile(scale(2));
      for (int shift : new int[] {300, 0, 1, -1, 299, 0, -300, 1}) {
        Tensor all = ramp(900);
        Tensor output = all.slice(0, 300 + shift, 600 + shift);
        twice.callInto(tensors(all.slice(0, 300, 600)), output);
        assertThat(output.toIntArray())
            .isEqualTo(IntStream.range(300, 600).map(i -> 2 * i).toArray());
      }
      assertThat(runtime.statistics().copiedOutputs()).isEqualTo(4);
    }
  }

  @Test
  void aBadIndexLeavesTheInputsWhole() {
    Fusion fusion =
        Fusion.define(
            f -> {
              f.output("w", f.input("w", F32, 2).add(1));
              f.output("y", f.input("x", F32, 3).gather(0, f.input("i", I64, 2)));
            });
    for (String spec : List.of("fuse=true", "fuse=false")) {
      try (FusionRuntime runtime = open(spec)) {
        Tensor w = vector(1, 2);
        Tensor[] inputs = {w, ramp(3), Tensor.of(new long[] {0, 9})};
        assertThatThrownBy(() -> runtime.compile(fusion).callInto(inputs, w, vector(0, 0)))
            .isInstanceOf(IndexOutOfBoundsException.class);
        assertThat(w.toFloatArray()).containsExactly(1, 2);
      }
    }
  }

  @Test
  void randomGraphsAgreeUnderRandomCutsAndBindings() {
    for (int seed = 0; seed < Integer.getInteger("jfuser.inPlaceGraphs", 12); seed++) {
      SplittableRandom random = new SplittableRandom(seed);
      Fusion fusion = Fusion.define(f -> defineSquares(f, random));
      long cuts = random.nextLong();
      SegmentOptions options = new SegmentOptions(true, node -> (cuts >>> node & 1) != 0);
      try (FusionRuntime runtime = open("", Hooks.NONE.withSegmentOptions(options))) {
        Tensor[] inputs = {random(seed, 5, 5), random(~seed, 5, 5), random(seed + 1, 5, 5)};
        int first = random.nextInt(3);
        copiesOfInPlaceCall(runtime, fusion, inputs, first, (first + 1) % 3, (first + 2) % 3);
      }
    }
  }

  private static void defineSquares(Fusion f, SplittableRandom random) {
    List<Value> values = new ArrayList<>();
    Stream.of("a", "b", "c").forEach(name -> values.add(f.input(name, F32, "n", "n")));
    for (int i = 0; i < 6; i++) {
      Value left = values.get(random.nextInt(values.size()));
      Value right = values.get(random.nextInt(values.size()));
      values.add(
          switch (random.nextInt(5)) {
            case 0 -> left.transpose(0, 1).sub(right);
            case 1 -> left.matmul(right).clamp(-9, 9);
            case 2 -> left.sub(right.max(Axes.keep(random.nextInt(2))));
            default -> left.add(right);
          });
    }
    for (String name : List.of("x", "y", "z")) {
      f.output(name, values.get(random.nextInt(values.size())));
    }
  }

  @Test
  void aCacheGrowsInPlaceToItsLastRowWithNoCopyAndNoCompile() {
    Fusion step =
        Fusion.define(
            f -> {
              Value cache =
                  f.input("cache", F32, 2, "past", 4).concat(1, f.input("x", F32, 2, 1, 4).neg());
              f.output("cache", cache);
              f.output("sum", cache.sum(1));
            });
    Probe probe = new Probe();
    try (FusionRuntime own = probe.open("")) {
      CompiledFusion compiled = own.compile(step);
      int launches = compiled.explain(Map.of("past", 3L)).kernels().size();
      AtomicInteger runs = new AtomicInteger();
      probe.beforeRun = runs::incrementAndGet;
      Tensor room = Tensor.zeros(F32, 2, 12, 4);
      Tensor sum = Tensor.empty(F32, 2, 4);
      long kernels = 0;
      for (int past = 1; past < 12; past++) {
        Tensor[] inputs = {room.slice(1, 0, past), Fixtures.random(past, 2, 1, 4)};
        List<Tensor> expected = Fixtures.interpret(step, inputs);
        compiled.callInto(inputs, room.slice(1, 0, past + 1), sum);
        assertThat(room.slice(1, 0, past + 1).toFloatArray()).isEqualTo(Fixtures.first(expected));
        assertThat(sum.toFloatArray()).containsExactly(expected.get(1).toFloatArray());
        assertThat(runs.getAndSet(0)).isEqualTo(launches - 1);
        kernels = past == 1 ? own.statistics().kernelsCompiled() : kernels;
      }
      assertThat(own.statistics().kernelsCompiled()).isEqualTo(kernels);
      assertThat(own.statistics().copiedOutputs()).isZero();
    }
  }

  @Test
  void aScatterUpdatesItsTargetInPlaceOrNotAtAll() {
    Fusion add =
        Fusion.define(
            f ->
                f.output(
                    "y",
                    f.input("x", F32, 3).indexAdd(0, f.input("i", I64, 2), f.input("u", F32, 2))));
    try (FusionRuntime own = Fixtures.open("")) {
      CompiledFusion compiled = own.compile(add);
      Tensor x = Fixtures.vector(1, 2, 3);
      Tensor updates = Fixtures.vector(10, 20);
      compiled.callInto(new Tensor[] {x, Tensor.of(new long[] {2, 0}), updates}, x);
      assertThatThrownBy(
              () -> compiled.callInto(new Tensor[] {x, Tensor.of(new long[] {1, 3}), updates}, x))
          .isInstanceOf(IndexOutOfBoundsException.class);
      assertThat(x.toFloatArray()).containsExactly(21, 2, 13);
      assertThat(own.statistics().copiedOutputs()).isZero();
    }
  }
}
