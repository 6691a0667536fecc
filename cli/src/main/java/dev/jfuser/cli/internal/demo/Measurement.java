package dev.jfuser.cli.internal.demo;

import dev.jfuser.cli.internal.common.Comparison;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.cli.internal.common.Timing;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import dev.jfuser.launch.Settings;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/**
 * One fusion, compiled and timed under one set of settings.
 *
 * @param gigabytesPerSecond the size of the fusion's inputs and outputs over the median time
 * @param error the {@linkplain Comparison#error difference} from the interpreter, at most 1
 */
record Measurement(
    int kernels, double compileMillis, double millis, double gigabytesPerSecond, double error) {
  static final RandomState RANDOM = new RandomState(2026, 0);
  static final double TOLERANCE = 1e-4;

  private static final int WARM_UP_CALLS = 3;
  private static final int TIMED_CALLS = 21;

  /** Measures a fusion whose outputs under {@link #RANDOM} should be {@code expected}. */
  static Measurement of(Settings settings, Fusion fusion, Tensor[] inputs, List<Tensor> expected) {
    try (var runtime = FusionRuntime.from(settings);
        CompiledFusion compiled = runtime.compile(fusion)) {
      double compileMillis = Timing.millis(() -> compiled.warmUp(inputs));
      Tensor[] outputs = compiled.call(RANDOM, inputs).toArray(Tensor[]::new);
      Runnable call = () -> compiled.callInto(RANDOM, inputs, outputs);
      Timing.medianMillis(WARM_UP_CALLS, call);
      double millis = Timing.medianMillis(TIMED_CALLS, call);
      long bytes =
          Stream.of(inputs, outputs)
              .flatMap(Arrays::stream)
              .mapToLong(tensor -> tensor.elementCount() * tensor.type().bytes())
              .sum();
      double error = Math.min(1, Comparison.error(expected, List.of(outputs)));
      Arrays.stream(outputs).forEach(Tensor::close);
      return new Measurement(
          compiled.explain(inputs).kernels().size(),
          compileMillis,
          millis,
          bytes / millis / 1e6,
          error);
    }
  }

  static List<String> headings() {
    return List.of("", "kernels", "compile", "time", "GB/s", "error");
  }

  List<String> cells(String title) {
    return List.of(
        title,
        Integer.toString(kernels),
        Text.time(compileMillis),
        Text.time(millis),
        Text.format("%.1f", gigabytesPerSecond),
        Text.format("%.1e", error));
  }

  boolean isRight() {
    return error <= TOLERANCE;
  }
}
