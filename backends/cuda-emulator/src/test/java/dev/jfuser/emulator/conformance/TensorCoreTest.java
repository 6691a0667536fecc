package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.emulator.Counters;
import dev.jfuser.emulator.Emulator;
import dev.jfuser.emulator.KernelRun;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomTensors;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.UnaryOperator;
import java.util.logging.SimpleFormatter;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Products on tensor cores: every type and layout, what they may round, and their self-check. */
class TensorCoreTest {
  @RegisterExtension final Rig rig = new Rig();

  private final SplittableRandom random = new SplittableRandom(5);

  private Tensor values(DataType type, long... shape) {
    return type.isFloat()
        ? RandomTensors.normal(random, type, shape)
        : RandomTensors.integers(random, I32, -128, 127, shape).cast(type);
  }

  private static Fusion product(
      DataType left, DataType right, DataType sum, long m, long k, long n) {
    return Fusion.define(
        f -> f.output("y", f.input("a", left, m, k).matmul(f.input("b", right, k, n), sum)));
  }

  /** The sizes leave ragged tiles, and rows that start at every alignment or at the best one. */
  @ParameterizedTest
  @CsvSource({
    "F16, F16, F32, false, false, 72, 168",
    "BF16, I8, F32, true, true, 67, 75",
    "U8, I8, I32, false, false, 80, 336",
    "I8, U8, I32, true, true, 67, 75",
    "I8, I8, I32, false, true, 16, 32",
    "U8, U8, I32, true, false, 16, 32"
  })
  void everyTypeAndLayoutAgrees(
      DataType left,
      DataType right,
      DataType sum,
      boolean turnLeft,
      boolean turnRight,
      int side,
      int k) {
    Tensor a = turnLeft ? values(left, k, side).permute(1, 0) : values(left, side, k);
    Tensor b = turnRight ? values(right, side, k).permute(1, 0) : values(right, k, side);
    Explanation explanation = Rig.agree(rig.open(), product(left, right, sum, side, k, side), a, b);
    assertThat(Rig.launchOf(explanation)).contains("on tensor cores");
  }

  @Test
  void theLargeTileCopiesAsynchronouslyWithNoBankConflict() {
    Emulator emulator = rig.emulator();
    Fusion fusion = product(F16, F16, F32, 256, 160, 256);
    Explanation explanation =
        Rig.agree(rig.open(), fusion, values(F16, 256, 160), values(F16, 160, 256));
    assertThat(Rig.launchOf(explanation)).contains("tiles of 128 by 128 on tensor cores");
    Counters counters = emulator.launches().getLast().counters();
    assertThat(counters.bankConflicts()).isZero();
    // Four tiles read 128 lines of each operand, 16 bytes to a thread.
    assertThat(counters.readRequests()).isEqualTo(4 * 2 * 128 * 160 * 2 / 16 / 32);
  }

  static List<String> architectures() {
    return Rig.FULL ? List.of("sm_80", "sm_90", "sm_100", "sm_120") : List.of("sm_80");
  }

  @ParameterizedTest
  @MethodSource("architectures")
  void aLargeHalfProductCompilesWithNoSpills(String architecture) {
    Explanation.Kernel kernel =
        rig.open("ptx=false", "arch=" + architecture)
            .compile(product(F16, F16, F32, 4096, 4096, 4096))
            .explain(Map.of())
            .kernels()
            .getFirst();
    assertThat(String.join("\n", kernel.launch()))
        .contains("grid 1024", "128 by 128 on tensor cores", " 0 bytes of spills, 0 bytes of stack")
        .containsPattern("occupancy \\d+% \\(\\d blocks? to a multiprocessor\\), [\\d.]+ waves");
  }

  @Test
  void aPaddedConvolutionIsCopiedAsynchronously() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value x = f.input("x", F16, 1, 6, 7, 16).permute(0, 3, 1, 2);
              Value w = f.input("w", F16, 24, 3, 3, 16).permute(0, 3, 1, 2);
              f.output("y", x.conv(w, null, 1, 1).relu().permute(0, 2, 3, 1));
            });
    Explanation explanation =
        Rig.agree(rig.open(), fusion, values(F16, 1, 6, 7, 16), values(F16, 24, 3, 3, 16));
    assertThat(Rig.launchOf(explanation)).contains("on tensor cores");
    String source = explanation.kernels().getFirst().source();
    assertThat(source.lines().filter(line -> line.contains("return spanOf(a."))).hasSize(2);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void singlesAreRoundedToTf32OnlyByTheSetting(boolean turned) {
    // Tf32 rounds the last bit away, and sums of these are exact either way.
    Tensor whole = RandomTensors.integers(random, I32, 1, 2, 24, 24).cast(F32);
    float[] fine = whole.toFloatArray();
    for (int i = 0; i < fine.length; i++) {
      fine[i] += 0x1p-12f;
    }
    UnaryOperator<Tensor> layOut = tensor -> turned ? tensor.permute(1, 0) : tensor;
    Tensor b = layOut.apply(RandomTensors.integers(random, I32, -4, 4, 24, 24).cast(F32));
    Fusion fusion = product(F32, F32, F32, 24, 24, 24);
    List<Tensor> inputs = List.of(layOut.apply(Tensor.of(fine, 24, 24)), b);
    List<Tensor> rounded = Rig.runner(rig.open("tf32=true")).run(fusion, inputs, 0, 0);
    Agreement.check(new Example("tf32", fusion, List.of(layOut.apply(whole), b), 0, 0), rounded);
    Explanation exact = Rig.agree(rig.open(), new Example("f32", fusion, inputs, 0, 0));
    assertThat(Rig.launchOf(exact)).doesNotContain("tensor cores");
  }

  @ParameterizedTest
  @ValueSource(strings = {"tensorCores=false", "arch=sm_75"})
  void olderDevicesAndTheSettingKeepMultiplyAdds(String setting) {
    Explanation explanation =
        Rig.agree(
            rig.open(setting, "ptx=true"),
            product(F16, F16, F32, 16, 16, 16),
            values(F16, 16, 16),
            values(F16, 16, 16));
    assertThat(explanation.kernels().getFirst().source()).doesNotContain("mma.sync");
  }

  @Test
  void aDeviceThatFailsTheProbeFallsBackWithOneWarning() {
    Emulator emulator = rig.emulator();
    emulator.rewritePtx(ptx -> ptx.replace(".x4.trans", ".x4"));
    List<String> warnings = new ArrayList<>();
    java.util.logging.Logger logger =
        java.util.logging.Logger.getLogger("dev.jfuser.cuda.internal.driver.TensorCoreCheck");
    logger.setFilter(entry -> !warnings.add(new SimpleFormatter().formatMessage(entry)));
    try {
      FusionRuntime runtime = rig.open();
      for (int k : new int[] {16, 24}) {
        Explanation explanation =
            Rig.agree(
                runtime, product(F16, F16, F32, 16, k, 16), values(F16, 16, k), values(F16, k, 16));
        assertThat(Rig.launchOf(explanation)).doesNotContain("tensor cores");
      }
    } finally {
      logger.setFilter(null);
    }
    assertThat(warnings)
        .singleElement()
        .asString()
        .contains("cuda:0", "f16 by f16", "multiply-adds");
    assertThat(emulator.launches())
        .extracting(KernelRun::kernel)
        .containsExactly("stage0_probe", "stage0_64x64", "stage0_64x64");
  }
}
