package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.Check;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.Runner;
import dev.jfuser.testkit.Workloads;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Inputs that broke other tensor compilers, compiled for the CPU. */
class ResultPitfallsTest {
  /** Compiles each fusion once, so that a later call meets what an earlier one left. */
  private static Runner runner(FusionRuntime runtime) {
    Map<Fusion, CompiledFusion> compiled = new HashMap<>();
    return (fusion, inputs, seed, offset) ->
        compiled
            .computeIfAbsent(fusion, runtime::compile)
            .call(new RandomState(seed, offset), inputs.toArray(Tensor[]::new));
  }

  private static void run(Check check, String settings) {
    try (FusionRuntime runtime = FusionRuntime.from("cacheDir=none," + settings)) {
      check.run(runner(runtime));
    }
  }

  @ParameterizedTest
  @MethodSource({
    "dev.jfuser.testkit.ResultPitfalls#checks",
    "dev.jfuser.testkit.ResultPitfalls#hugeChecks"
  })
  void fused(Check check) {
    run(check, "fuse=true");
  }

  @ParameterizedTest
  @MethodSource("dev.jfuser.testkit.ResultPitfalls#checks")
  void unfused(Check check) {
    run(check, "fuse=false");
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3})
  void randomOpsGiveTheSameBitsUnderEveryCutAndThreadCount(int threads) {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, "rows", "width");
              Value noisy = x.dropout(0.25).add(f.uniform(F32, "width"));
              f.output(
                  "y", noisy.dropout(0.5).transpose(0, 1).mul(f.uniform(F32, "width", "rows")));
            });
    int nodes = Internals.graph(fusion).size();
    try (Example example = Workloads.example(fusion, Map.of("rows", 131, "width", 515), 7)) {
      float[] expected = example.run(Runner.INTERPRETER).getFirst().toFloatArray();
      Settings settings = Settings.parse("cacheDir=none,threads=" + threads);
      // The thread counts share out the places to cut, and each also runs with no cut.
      for (int cut = -threads; cut < nodes; cut += 3) {
        int position = cut;
        Hooks hooks = Hooks.NONE.withSegmentOptions(new SegmentOptions(true, at -> at == position));
        try (FusionRuntime runtime = new DefaultFusionRuntime(settings, hooks)) {
          float[] actual = example.run(runner(runtime)).getFirst().toFloatArray();
          assertThat(Arrays.mismatch(actual, expected)).as("cut after %d", cut).isEqualTo(-1);
        }
      }
    }
  }
}
