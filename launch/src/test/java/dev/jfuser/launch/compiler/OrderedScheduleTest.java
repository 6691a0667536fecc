package dev.jfuser.launch.compiler;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.ScatterMode;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.GuardedMemory;
import dev.jfuser.testkit.Runner;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Sorts, scans and scatters equal the interpreter's, at sizes that reach their chunks and merges.
 * The tiny runtime lowers as for a GPU. Inputs are small integers, so ties abound and sums are
 * exact.
 */
class OrderedScheduleTest {
  private static final FusionRuntime REAL = Harness.runtime(2, SegmentOptions.FUSED, false);
  private static final FusionRuntime TINY = Harness.runtime(2, SegmentOptions.FUSED, true);
  private static final long[][] SHAPES = {
    {0, 9}, {3, 1}, {5, 70}, {2, 1500}, {300, 5}, {1, 140_001}
  };

  @AfterAll
  static void close() {
    REAL.close();
    TINY.close();
  }

  private static void check(boolean tiny, DataType type, UnaryOperator<Value> body) {
    try (Fusion fusion =
            Fusion.define(f -> f.output("y", body.apply(f.input("x", type, "rows", "columns"))));
        CompiledFusion compiled = (tiny ? TINY : REAL).compile(fusion)) {
      for (long[] shape : SHAPES) {
        try (GuardedMemory memory = new GuardedMemory(shape[1])) {
          Tensor x =
              memory.copyOf(input(type, shape[0], tiny ? Math.min(shape[1], 40_001) : shape[1]));
          double[] expected =
              Runner.INTERPRETER.run(fusion, List.of(x), 0, 0).getFirst().toDoubleArray();
          assertThat(Arrays.mismatch(compiled.call(x).getFirst().toDoubleArray(), expected))
              .as("the first difference for %s", x)
              .isEqualTo(-1);
        }
      }
    }
  }

  private static Tensor input(DataType type, long rows, long columns) {
    int range = (int) Math.min(columns, 3000);
    return Tensor.of(
            new SplittableRandom(columns).ints(rows * columns, -range, range).toArray(),
            rows,
            columns)
        .cast(type);
  }

  /** Brings in NaN, both infinities and both zeros. */
  private static Value special(Value x) {
    return x.fmod(5).div(x.fmod(3)).mul(x);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void sortsAreStableWithNanGreatest(boolean tiny) {
    check(tiny, DataType.F32, x -> special(x).argsort(1, false));
    check(tiny, DataType.F64, x -> special(x).argsort(0, true));
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void topKKeepsTheFirstOfEqualElements(boolean tiny) {
    check(tiny, DataType.I32, x -> x.concat(1, x, x).topK(1, 3).indices());
    check(tiny, DataType.I64, x -> x.abs().cumsum(1).pad(1, 0, 40, 0).topK(1, 40).indices());
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void scansCarryFromChunkToChunk(boolean tiny) {
    check(tiny, DataType.F64, x -> x.cumsum(1).add(x));
    check(tiny, DataType.F32, x -> x.cummax(0));
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void scattersApplyUpdatesInOrder(boolean tiny) {
    check(
        tiny,
        DataType.I32,
        x -> x.scatter(1, x.cast(DataType.I64), x.add(1).mul(x.flip(1)), ScatterMode.SET));
    check(
        tiny,
        DataType.F64,
        x ->
            x.transpose(0, 1)
                .indexAdd(0, x.max(0).maximum(0).cast(DataType.I64), x.transpose(0, 1)));
  }

  @Test
  void aScatterThatFailsInPlaceLeavesItsTarget() {
    try (Fusion fusion =
            Fusion.define(
                f ->
                    f.output(
                        "y",
                        f.input("x", DataType.F32, 4)
                            .indexAdd(
                                0,
                                f.input("at", DataType.I64, 2),
                                f.input("by", DataType.F32, 2))));
        CompiledFusion compiled = REAL.compile(fusion);
        Tensor x = Tensor.of(new float[] {1, 2, 3, 4})) {
      Tensor[] inputs = {x, Tensor.of(new long[] {0, 9}), Tensor.of(new float[] {5, 5})};
      assertThatThrownBy(() -> compiled.callInto(inputs, new Tensor[] {x}))
          .isInstanceOf(IndexOutOfBoundsException.class);
      assertThat(x.toFloatArray()).containsExactly(1, 2, 3, 4);
    }
  }
}
