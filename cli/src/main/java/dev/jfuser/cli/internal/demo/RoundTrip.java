package dev.jfuser.cli.internal.demo;

import dev.jfuser.cli.internal.common.Comparison;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.cli.internal.common.Timing;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Gradients;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;

/**
 * A block's forward and backward passes, timed together.
 *
 * @param savedBytes what the forward pass keeps for the backward pass, beyond its inputs
 * @param millis the median time at the full shape
 * @param varyingMillis the median time when each call has another shape
 * @param newCompiles the compiles that those other shapes cause
 * @param error the larger {@linkplain Comparison#error difference}, at most 1: from one kernel per
 *     op at the full shape, and from the interpreter on a few rows
 */
record RoundTrip(
    int forwardKernels,
    int backwardKernels,
    long savedBytes,
    double millis,
    double varyingMillis,
    double unfusedMillis,
    long newCompiles,
    double error) {
  private static final int TIMED_CALLS = 11;
  private static final int UNFUSED_CALLS = 3;
  private static final int INTERPRETED_ROWS = 32;

  /**
   * Measures the gradients of all the block's inputs.
   *
   * @param arguments the block's inputs, and then the gradient of {@code y}
   * @param nearby the same at other shapes
   */
  static RoundTrip of(Settings settings, Fusion block, Tensor[] arguments, List<Tensor[]> nearby) {
    try (Gradients.Pair pair = Gradients.split(block, List.of("y"), block.inputNames());
        var fused = new Passes(settings, pair);
        var unfused = new Passes(settings.toBuilder().fuse(false).build(), pair);
        Call call = fused.call(arguments);
        Call reference = unfused.call(arguments)) {
      double error =
          Math.max(
              Comparison.error(reference.gradients(), call.gradients()),
              errorOnFewRows(fused, block, arguments));
      double millis = Timing.medianMillis(TIMED_CALLS, call::repeat);
      long misses = fused.runtime.statistics().kernelMisses();
      Iterator<Tensor[]> shapes = nearby.iterator();
      double varyingMillis =
          Timing.medianMillis(nearby.size(), () -> fused.call(shapes.next()).close());
      return new RoundTrip(
          fused.forward.explain(call.inputs).kernels().size(),
          fused.backward.explain(call.backwardInputs).kernels().size(),
          call.saved.stream().mapToLong(t -> t.elementCount() * t.type().bytes()).sum(),
          millis,
          varyingMillis,
          Timing.medianMillis(UNFUSED_CALLS, reference::repeat),
          fused.runtime.statistics().kernelMisses() - misses,
          Math.min(1, error));
    }
  }

  /** The interpreter runs both passes as one fusion, so that it shares no saved value with ours. */
  private static double errorOnFewRows(Passes passes, Fusion block, Tensor[] arguments) {
    Tensor[] few =
        BlockForm.resized(arguments, 1, Math.min(INTERPRETED_ROWS, arguments[0].size(1)));
    try (Fusion weighted = block.copy();
        Call call = passes.call(few)) {
      var y = Objects.requireNonNull(weighted.outputs().get("y"));
      weighted.output("loss", y.mul(weighted.input("grad_y", y.type(), y.shape())).sum());
      try (Fusion joint = Gradients.append(weighted, "loss", block.inputNames())) {
        List<Tensor> expected =
            Interpreter.run(
                joint, List.of(few), Measurement.RANDOM.seed(), Measurement.RANDOM.offset());
        return Comparison.error(
            expected.subList(weighted.outputNames().size(), expected.size()), call.gradients());
      }
    }
  }

  static List<String> headings() {
    return List.of(
        "", "kernels", "saved", "fixed shape", "varying shapes", "one kernel per op", "error");
  }

  List<String> cells(String title) {
    return List.of(
        title,
        forwardKernels + " + " + backwardKernels,
        Text.bytes(savedBytes),
        Text.time(millis),
        Text.time(varyingMillis),
        Text.time(unfusedMillis),
        Text.format("%.1e", error));
  }

  boolean isRight() {
    return error <= Measurement.TOLERANCE;
  }

  /** A pair, compiled in a runtime of its own. */
  private static final class Passes implements AutoCloseable {
    final FusionRuntime runtime;
    final CompiledFusion forward;
    final CompiledFusion backward;
    final List<String> saved;

    Passes(Settings settings, Gradients.Pair pair) {
      runtime = FusionRuntime.from(settings);
      forward = runtime.compile(pair.forward());
      backward = runtime.compile(pair.backward());
      saved = pair.saved();
    }

    Call call(Tensor[] arguments) {
      return new Call(this, arguments);
    }

    @Override
    public void close() {
      runtime.close();
    }
  }

  /** One run of both passes, which can be repeated into the same tensors. */
  private static final class Call implements AutoCloseable {
    final Passes passes;
    final Tensor[] inputs;
    final Tensor[] outputs;
    final List<Tensor> saved;
    final Tensor[] backwardInputs;
    final Tensor[] gradients;

    Call(Passes passes, Tensor[] arguments) {
      this.passes = passes;
      inputs = Arrays.copyOf(arguments, arguments.length - 1);
      List<Tensor> results = passes.forward.call(Measurement.RANDOM, inputs);
      outputs = results.toArray(Tensor[]::new);
      saved =
          passes.saved.stream()
              .map(passes.forward.outputNames()::indexOf)
              .map(results::get)
              .toList();
      List<Tensor> all = new ArrayList<>(List.of(arguments));
      all.addAll(inputs.length, saved);
      backwardInputs = all.toArray(Tensor[]::new);
      gradients = passes.backward.call(backwardInputs).toArray(Tensor[]::new);
    }

    List<Tensor> gradients() {
      return List.of(gradients);
    }

    void repeat() {
      passes.forward.callInto(Measurement.RANDOM, inputs, outputs);
      passes.backward.callInto(backwardInputs, gradients);
    }

    @Override
    public void close() {
      Stream.of(outputs, gradients).flatMap(Arrays::stream).forEach(Tensor::close);
    }
  }
}
