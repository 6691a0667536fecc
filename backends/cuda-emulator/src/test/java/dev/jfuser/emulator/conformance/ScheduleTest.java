package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.F64;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.emulator.DeviceProperties;
import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomTensors;
import dev.jfuser.testkit.Runner;
import dev.jfuser.testkit.Workloads;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Each way in which a kernel is laid over threads, at the shapes that bring it out. */
class ScheduleTest {
  @RegisterExtension final Rig rig = new Rig();

  private final SplittableRandom random = new SplittableRandom(5);

  private Tensor normal(long... shape) {
    return RandomTensors.normal(random, F32, shape);
  }

  @ParameterizedTest
  @CsvSource({"3, 4", "20, 8", "128, 32", "1000, 128", "8192, 512"})
  void rowsStayInTheRegistersOfAGroupThatSuitsThem(long width, int threads) {
    Fusion fusion =
        Fusion.define(f -> f.output("y", f.input("x", F32, "rows", width).exp().softmax(1)));
    assertThat(Rig.launchOf(Rig.agree(rig.open(), fusion, Map.of("rows", 11L))))
        .contains("groups of " + threads + ",")
        .doesNotContain("locals in shared memory");
  }

  @Test
  void aLoopOfManyCopiesHidesItsIndicesBehindTheMagicZero() {
    Explanation explanation =
        Rig.agree(rig.open(), Workloads.softmax(F32, 16_384), Rig.sizes(1, 2));
    assertThat(explanation.kernels().getFirst().source()).contains("(step + magicZero)");
  }

  @Test
  void aHeavyRowMovesToSharedMemoryPast48Kilobytes() {
    Fusion fusion =
        Fusion.define(f -> f.output("y", f.input("x", F32, "rows", 15_001).sin().softmax(1)));
    assertThat(Rig.launchOf(Rig.agree(rig.open(), fusion, Map.of("rows", 2L))))
        .contains("locals in shared memory");
  }

  @Test
  void foldsOfEveryKindAndType() {
    Fusion fusion =
        Fusion.define(
            f -> {
              for (DataType type : List.of(I32, I64, F32, F64)) {
                Value x = f.input("x" + type, type, "rows", "width");
                f.output("sum" + type, x.sum(1));
                f.output("min" + type, x.min(1));
                f.output("argmax" + type, x.argmax(1));
                f.output("prod" + type, type.isFloat() ? x.mul(0.001).add(1).prod(1) : x.prod(1));
              }
            });
    FusionRuntime runtime = rig.open();
    Rig.agree(runtime, fusion, Map.of("rows", 9L, "width", 13L));
    Rig.agree(runtime, fusion, Map.of("rows", 3L, "width", 700L));
  }

  @Test
  void allThreadsOfARowSeeOneMaximumOfBothZeros() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, 2, 512);
              f.output("y", x.add(1).div(x.max(Axes.keep(1))));
            });
    float[] zeros = new float[1024];
    for (int i = 0; i < zeros.length; i++) {
      zeros[i] = random.nextBoolean() ? 0f : -0f;
    }
    float[] y =
        Rig.runner(rig.open()).run(fusion, Tensor.of(zeros, 2, 512)).getFirst().toFloatArray();
    assertThat(y[0]).isInfinite();
    assertThat(Arrays.copyOf(y, 512)).containsOnly(y[0]);
  }

  @Test
  void columnsAndWholeTensorsReduceInTwoStages() {
    FusionRuntime runtime = rig.open();
    assertThat(Rig.launchOf(Rig.agree(runtime, Workloads.sum(F32, 261, 0, 1), Rig.sizes(3, 301))))
        .contains("stage1");
    assertThat(Rig.launchOf(Rig.agree(runtime, Workloads.sum(F16, 261), Rig.sizes(3, 301))))
        .contains("stage1");
  }

  @Test
  void rowsAndColumnsReduceInOnePass() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, "rows", 600);
              Value centred = x.sub(x.mean(Axes.keep(1)));
              f.output("y", centred);
              f.output("columns", centred.mul(x).sum(0));
            });
    assertThat(Rig.agree(rig.open(), fusion, Map.of("rows", 70L)).kernels())
        .extracting(Explanation.Kernel::schedule)
        .containsExactly("row and column");
  }

  @Test
  void manyTransposedInputsShareOneBlock() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value sum = f.input("first", F64, 40, 45);
              for (int i = 0; i < 7; i++) {
                sum = sum.add(f.input("x" + i, i == 0 ? F16 : F64, 45, 40).transpose(0, 1));
              }
              f.output("y", sum);
            });
    assertThat(Rig.agree(rig.open(), fusion, Map.of()).kernels())
        .extracting(Explanation.Kernel::schedule)
        .containsExactly("tiled transpose");
  }

  @Test
  void scansGathersAndScatters() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, 70, 70);
              Value at = f.input("at", I64, 150);
              f.output("down", x.cumsum(0));
              f.output("along", x.cumsum(1));
              f.output("scattered", x.indexAdd(0, at, x.gather(0, at)));
              f.output("padded", x.pad(1, 4, 2, 7).concat(1, x));
            });
    Rig.agree(rig.open(), fusion, Map.of());
  }

  @Test
  void anIndexOutOfRangeIsAnErrorAndReadsNothing() {
    Fusion fusion =
        Fusion.define(f -> f.output("y", f.input("x", F32, 4, 8).gather(0, f.input("at", I64, 3))));
    Runner runner = Rig.runner(rig.open());
    assertThatThrownBy(
            () -> runner.run(fusion, normal(4, 8), Tensor.of(new long[] {0, 1L << 40, 2}, 3)))
        .isInstanceOf(IndexOutOfBoundsException.class);
    assertThat(runner.run(fusion, normal(4, 8), Tensor.of(new long[] {0, -1, 2}, 3))).hasSize(1);
  }

  @Test
  void productsTakeTheTileThatSuitsTheirRows() {
    FusionRuntime runtime = rig.open();
    Fusion linear = Workloads.linearRelu(F32, 37, 258, 0.1);
    assertThat(Rig.launchOf(Rig.agree(runtime, linear, Rig.sizes(1, 3)))).contains("matrix-vector");
    assertThat(Rig.launchOf(Rig.agree(runtime, linear, Rig.sizes(1, 5)))).contains("16 by 64");
    assertThat(Rig.launchOf(Rig.agree(runtime, linear, Rig.sizes(2, 35)))).contains("64 by 64");
    String tall = Rig.launchOf(Rig.agree(runtime, linear, Rig.sizes(2, 70)));
    assertThat(tall).contains(Rig.REAL ? "tiles of" : "128 by 128");
  }

  @ParameterizedTest
  @EnumSource(names = {"F32", "F64"})
  void productsReadOperandsOfAnyStrides(DataType type) {
    Fusion fusion =
        Fusion.define(
            f ->
                f.output("y", f.input("a", type, 2, 40, 36).matmul(f.input("b", type, 2, 36, 44))));
    FusionRuntime runtime = rig.open();
    Tensor a = RandomTensors.normal(random, type, 2, 88, 88);
    Tensor dense = a.slice(1, 0, 44).slice(2, 0, 44);
    Tensor stepped = a.slice(1, 0, 88, 2).slice(2, 1, 88, 2);
    for (Tensor both : List.of(dense, dense.permute(0, 2, 1), stepped)) {
      Rig.agree(runtime, fusion, both.slice(1, 0, 40).slice(2, 0, 36), both.slice(1, 0, 36));
    }
  }

  @Test
  void alignmentChangesNoBitAndCompilesNothing() {
    Fusion fusion = Fusion.define(f -> f.output("y", f.input("x", F32, 3, 512).softmax(1)));
    FusionRuntime runtime = rig.open();
    CompiledFusion softmax = runtime.compile(fusion);
    Tensor x = normal(3, 512);
    float[] expected = softmax.call(x).getFirst().toFloatArray();
    for (int shift = 1; shift < 4; shift++) {
      Tensor input =
          runtime.empty(F32, 1540).slice(0, shift, shift + 1536).reshape(3, 512).copyFrom(x);
      Tensor output = runtime.empty(F32, 1540).slice(0, 4 - shift, 1540 - shift).reshape(3, 512);
      softmax.callInto(new Tensor[] {input}, output);
      assertThat(output.toFloatArray()).isEqualTo(expected);
    }
    assertThat(runtime.statistics().kernelsCompiled()).isOne();
  }

  @Test
  void outputsMayOverwriteTheirInputs() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value scale = f.input("scale", F32, 3, 1);
              Value x = f.input("x", F32, 3, 1024);
              Value sum = x.sum(Axes.keep(1));
              f.output("next", scale.add(sum));
              f.output("y", x.mul(scale).sub(sum));
            });
    FusionRuntime runtime = rig.open();
    Example example = Workloads.example(fusion, Map.of(), 1);
    Tensor[] both = example.inputs().stream().map(runtime::toDevice).toArray(Tensor[]::new);
    runtime.compile(fusion).callInto(both, both);
    Agreement.check(example, Stream.of(both).map(Rig::toHost).toList());
  }

  @Test
  void wideIndicesGiveTheSameResults() {
    FusionRuntime runtime =
        rig.open(
            Hooks.NONE.withBackend(
                backend ->
                    Rewriter.of(backend, kernel -> kernel.withIndexWidth(IndexWidth.BITS_64))));
    for (Fusion fusion :
        List.of(
            Workloads.transformerBlock(Workloads.Norm.RMS, F32, 200, 0.1),
            Workloads.rotary(F32, 64),
            Workloads.transpose(F32, 50),
            Workloads.crossEntropy(F32, 50))) {
      assertThat(Rig.agree(runtime, fusion, Rig.sizes(2, 35)).kernels().getFirst().source())
          .contains("typedef long long Index");
    }
  }

  @Test
  void argumentsPastTheDriversLimitGoThroughMemory() {
    FusionRuntime runtime =
        rig.open(
            Hooks.NONE.withBackend(
                backend -> Rewriter.of(backend, ScheduleTest::withUnusedParameters)));
    Explanation explanation = Rig.agree(runtime, Workloads.biasGelu(F32, 40), Rig.sizes(2, 3));
    assertThat(explanation.kernels().getFirst().source()).contains("const Arguments& ");
  }

  private static Kernel withUnusedParameters(Kernel kernel) {
    List<Poly> parameters = new ArrayList<>(kernel.parameters());
    parameters.addAll(Collections.nCopies(512, Poly.ONE));
    return new Kernel(
        kernel.schedule(),
        kernel.buffers(),
        kernel.symbols(),
        parameters,
        kernel.stages(),
        kernel.inPlace(),
        kernel.indexWidth());
  }

  @Test
  void workPastTheLargestGridTakesSeveral() {
    rig.emulator().reset(DeviceProperties.of(90).withMaximumGrid(3));
    FusionRuntime runtime = rig.open();
    Rig.agree(runtime, Workloads.softmax(F32, 100), Rig.sizes(5, 17));
    assertThat(rig.emulator().launches()).hasSize(4);
    Rig.agree(
        runtime,
        Fusion.define(
            f -> f.output("y", f.input("a", F32, 7, 5, 6).matmul(f.input("b", F32, 7, 6, 5)))),
        Map.of());
    assertThat(rig.emulator().launches()).hasSize(4 + 3);
  }
}
