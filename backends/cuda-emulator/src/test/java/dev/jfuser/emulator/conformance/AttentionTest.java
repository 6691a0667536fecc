package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.emulator.Counters;
import dev.jfuser.emulator.Emulator;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomTensors;
import dev.jfuser.testkit.Runner;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Attention is one kernel with an online softmax, however its scores are masked or shared out. */
class AttentionTest {
  @RegisterExtension final Rig rig = new Rig();

  private final SplittableRandom random = new SplittableRandom(8);

  private static Fusion attention(DataType type, long rows, long keys, long depth, boolean causal) {
    return Fusion.define(
        f -> {
          Value q = f.input("q", type, 2, rows, depth);
          Value k = f.input("k", type, 2, keys, depth);
          Value v = f.input("v", type, 2, keys, depth);
          f.output("y", causal ? q.causalAttention(k, v) : q.attention(k, v, null));
        });
  }

  private String launch(Fusion fusion) {
    return Rig.launchOf(Rig.agree(rig.open(), fusion, Map.of()));
  }

  @Test
  void writesNoScores() {
    Emulator emulator = rig.emulator();
    assertThat(launch(attention(F32, 70, 130, 8, false))).contains("online softmax");
    assertThat(emulator.launches()).hasSize(1);
    assertThat(emulator.counters().sectorsWritten() * Counters.SECTOR_BYTES)
        .isEqualTo(2 * 70 * 8 * Float.BYTES);
  }

  @ParameterizedTest
  @CsvSource({"F16, 24", "BF16, 136"})
  void halvesTakeBothProductsOnTensorCores(DataType type, long depth) {
    Fusion fusion =
        Fusion.define(
            f -> {
              // The result stays f32, so that weights with fewer bits would show.
              Value q = f.input("q", type, 20, depth).cast(F32);
              Value v = f.input("v", type, 70, depth);
              f.output("y", q.attention(f.input("k", type, 70, depth), v, null));
            });
    Explanation explanation = Rig.agree(rig.open(), fusion, Map.of());
    assertThat(Rig.launchOf(explanation)).contains("online softmax", "tensor cores");
    assertThat(explanation.kernels().getFirst().source()).contains("WeighOnTensorCores<MmaType");
  }

  /** The weights are rounded before they are divided by their total, which errs by as little. */
  @ParameterizedTest
  @CsvSource({"F16, 0x1p-11", "BF16, 0x1p-8"})
  void weightsThatTheGraphRoundsStayWithinThatRounding(DataType type, float error) {
    Function<DataType, Fusion> withWeightsIn =
        weights ->
            Fusion.define(
                f -> {
                  Value k = f.input("k", type, 70, 8);
                  Value scores = f.input("q", type, 20, 8).matmul(k.transpose(0, 1), F32);
                  f.output(
                      "y", scores.softmax(-1).cast(weights).matmul(f.input("v", type, 70, 8), F32));
                });
    // No value is above 1, so a result errs by no more than a weight's relative error.
    Tensor values = RandomTensors.integers(random, I32, -1, 1, 70, 8).cast(type);
    Tensor[] inputs = {
      RandomTensors.normal(random, type, 70, 8), RandomTensors.normal(random, type, 20, 8), values
    };
    CompiledFusion rounding = rig.open().compile(withWeightsIn.apply(type));

    assertThat(Rig.launchOf(rounding.explain(inputs))).contains("online softmax", "tensor cores");
    assertThat(rounding.call(inputs).getFirst().toFloatArray())
        .containsExactly(
            Runner.INTERPRETER.run(withWeightsIn.apply(F32), inputs).getFirst().toFloatArray(),
            within(error));
  }

  @Test
  void fewRowsShareOutTheirKeys() {
    assertThat(launch(attention(F32, 2, 300, 70, false))).contains("online softmax", "split in 3");
  }

  @Test
  void aCausalMaskSkipsTheKeysPastTheDiagonal() {
    Emulator emulator = rig.emulator();
    launch(attention(F32, 128, 128, 8, true));
    // Each strip reads its queries for each tile of keys, and three tiles in four are needed.
    assertThat(emulator.counters().sectorsRead()).isEqualTo(2 * 3 * 3 * 64);
  }

  /** Row 0 is masked everywhere, and row 1 in its first tile of keys only. */
  @ParameterizedTest
  @ValueSource(floats = {Float.NEGATIVE_INFINITY, -Float.MAX_VALUE})
  void maskedRowsAreAsTheInterpreterHasThem(float masked) {
    float[] mask = new float[3 * 70];
    Arrays.fill(mask, 0, 70 + 64, masked);
    Fusion fusion =
        Fusion.define(
            f -> {
              Value k = f.input("k", F32, 70, 4);
              f.output("y", f.input("q", F32, 3, 4).attention(k, k, f.input("mask", F32, 3, 70)));
            });
    List<Tensor> inputs =
        List.of(
            RandomTensors.normal(random, F32, 70, 4),
            RandomTensors.normal(random, F32, 3, 4),
            Tensor.of(mask, 3, 70));
    Agreement.check(new Example("masked", fusion, inputs, 0, 0), Rig.runner(rig.open()));
  }

  @Test
  void dropoutMultipliesTheWeights() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, 2, 20, 8);
              f.output("y", x.matmul(x.transpose(1, 2)).softmax(-1).dropout(0.25).matmul(x));
            });
    assertThat(launch(fusion)).contains("online softmax");
  }
}
