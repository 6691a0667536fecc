package dev.jfuser.launch.compiler;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.Example;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;

/** Unrolled code stays small: steps that differ only in an offset share their kernels. */
class UnrolledLoopTest {
  private static void check(Consumer<Fusion> definition, Tensor input, int mostKernels) {
    try (FusionRuntime runtime = Harness.runtime(1, SegmentOptions.FUSED, false);
        Example example =
            new Example("unrolled", Fusion.define(definition), List.of(input), 0, 0)) {
      Harness.check(runtime, example, false);
      assertThat(runtime.statistics().kernelsCompiled()).isBetween(1L, (long) mostKernels);
    }
  }

  @Test
  void aRecurrentNetworkOfTwoHundredStepsCompilesAFewKernels() {
    SplittableRandom random = new SplittableRandom(1);
    check(
        f -> {
          Value x = f.input("x", F32, "batch", 200, 8);
          Value weight = f.constant(StripTest.random(random, 8, 8)).mul(0.1);
          Value h = x.select(1, 0).tanh();
          for (int step = 1; step < 200; step++) {
            h = h.matmul(weight).add(x.select(1, step)).tanh();
          }
          f.output("h", h);
        },
        StripTest.random(random, 3, 200, 8),
        4);
  }

  @Test
  void aPaddedWindowOverSixChannelsIsNotGathered() {
    Fusion pool =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, 1, "height", "width", 6).permute(0, 3, 1, 2);
              f.output("y", x.maxPool(3, 1, 1).permute(0, 2, 3, 1));
            });
    Tensor input = StripTest.random(new SplittableRandom(3), 1, 9, 21, 6);
    try (FusionRuntime runtime = Harness.runtime(1, SegmentOptions.FUSED, false);
        Example example = new Example("pool", pool, List.of(input), 0, 0);
        CompiledFusion compiled = runtime.compile(pool)) {
      Harness.check(runtime, example, false);
      assertThat(compiled.explain(input).toString())
          .contains("define ")
          .doesNotContain("masked.gather");
    }
  }

  @Test
  void padsThatDifferOnlyInTheirOffsetShareAKernel() {
    check(
        f -> {
          Value x = f.input("x", F32, 5);
          for (int before = 0; before <= 40; before += 4) {
            f.output("y" + before, x.pad(0, before, 40 - before, 7).cumsum(0));
          }
        },
        StripTest.random(new SplittableRandom(2), 5),
        1);
  }
}
