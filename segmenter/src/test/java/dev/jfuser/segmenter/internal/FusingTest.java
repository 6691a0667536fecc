package dev.jfuser.segmenter.internal;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.segmenter.internal.Cuts.reasons;
import static dev.jfuser.segmenter.internal.Cuts.schedules;
import static dev.jfuser.segmenter.internal.Cuts.steps;
import static dev.jfuser.segmenter.internal.schedule.Schedule.MATMUL;
import static dev.jfuser.segmenter.internal.schedule.Schedule.POINTWISE;
import static dev.jfuser.segmenter.internal.schedule.Schedule.REDUCTION;
import static dev.jfuser.segmenter.internal.schedule.Schedule.ROW_AND_COLUMN;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.Refusal;
import dev.jfuser.segmenter.internal.schedule.Schedule;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.List;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;

class FusingTest {
  private static Value activations(Fusion f, String name) {
    return f.input(name, F32, "batch", "seq", 1024);
  }

  private static Value vector(Fusion f, String name) {
    return f.input(name, F32, 1024);
  }

  @Test
  void aNormThatTheUserInventsIsOneKernel() {
    assertThat(
            schedules(
                f -> {
                  Value x =
                      activations(f, "x")
                          .add(vector(f, "bias"))
                          .dropout(0.1)
                          .add(activations(f, "residual"));
                  Value centred = x.sub(x.max(Axes.keep(-1)));
                  Value scale = centred.abs().mean(Axes.keep(-1)).add(1).log();
                  f.output("y", centred.div(scale).mul(vector(f, "weight")));
                  f.output("scale", scale.squeeze(2));
                }))
        .containsExactly(REDUCTION);
  }

  @Test
  void maskedSoftmaxWithDropoutIsOneKernel() {
    assertThat(
            schedules(
                f -> {
                  Value scores = f.input("scores", BF16, "batch", 12, "seq", "seq");
                  f.output(
                      "p",
                      scores
                          .mul(0.125)
                          .add(f.input("mask", BF16, "batch", 1, 1, "seq"))
                          .softmax(-1)
                          .dropout(0.1));
                }))
        .containsExactly(REDUCTION);
  }

  @Test
  void geluGateAndRotaryEmbeddingAreOneKernelEach() {
    assertThat(schedules(f -> f.output("y", activations(f, "x").add(vector(f, "b")).gelu())))
        .containsExactly(POINTWISE);
    assertThat(
            schedules(f -> f.output("y", activations(f, "x").silu().mul(activations(f, "gate")))))
        .containsExactly(POINTWISE);
    assertThat(
            schedules(
                f -> {
                  Value x = f.input("x", F32, "batch", 12, "seq", 64);
                  Value rotated = x.slice(3, 32, 64).neg().concat(3, x.slice(3, 0, 32));
                  f.output(
                      "y",
                      x.mul(f.input("cos", F32, "seq", 64))
                          .add(rotated.mul(f.input("sin", F32, "seq", 64))));
                }))
        .containsExactly(POINTWISE);
  }

  @Test
  void linearTakesItsBiasReluAndDropout() {
    assertThat(
            schedules(
                f ->
                    f.output(
                        "y",
                        activations(f, "x")
                            .linear(f.input("w", F32, 1024, 1024), vector(f, "b"))
                            .relu()
                            .dropout(0.1))))
        .containsExactly(MATMUL);
  }

  @Test
  void groupNormBatchNormAndCrossEntropyRowsAreOneKernelEach() {
    assertThat(
            schedules(
                f ->
                    f.output(
                        "y",
                        f.input("x", F32, "n", 32, "h", "w")
                            .groupNorm(4, f.input("w", F32, 32), f.input("b", F32, 32), 1e-5))))
        .containsExactly(REDUCTION);
    assertThat(
            schedules(
                f -> {
                  Value x = f.input("x", F32, "n", 32, "h", "w");
                  f.output(
                      "y", x.sub(x.mean(Axes.keep(0, 2, 3))).div(x.std(Axes.keep(0, 2, 3), 0)));
                }))
        .containsExactly(REDUCTION);
    assertThat(
            schedules(
                f ->
                    f.output(
                        "loss",
                        f.input("x", F32, "n", 1000)
                            .crossEntropyPerSample(f.input("labels", I64, "n")))))
        .containsExactly(REDUCTION);
  }

  @Test
  void sumsAlongRowsAndDownColumnsShareOnePass() {
    assertThat(
            schedules(
                f -> {
                  Value x = activations(f, "x");
                  Value dy = activations(f, "dy");
                  f.output("dx", dy.sub(dy.mul(x).mean(Axes.keep(-1)).mul(x)));
                  f.output("dw", dy.mul(x).sum(0, 1));
                  f.output("db", dy.sum(0, 1));
                }))
        .containsExactly(ROW_AND_COLUMN);
  }

  @Test
  void siblingsShareTheirRead() {
    assertThat(
            schedules(
                f -> {
                  Value x = activations(f, "x");
                  f.output("sin", x.sin());
                  f.output("top", x.max(-1));
                  f.output("cos", x.cos());
                }))
        .containsExactly(REDUCTION);
  }

  @Test
  void aPermutedOutputIsStoredByTheKernelThatComputesIt() {
    assertThat(schedules(f -> f.output("y", activations(f, "x").softmax(-1).permute(1, 0, 2))))
        .containsExactly(REDUCTION);
  }

  @Test
  void aDearValueIsStoredRatherThanComputedForEveryRow() {
    assertThat(reasons(f -> f.output("y", activations(f, "x").mul(vector(f, "w").exp()))))
        .containsExactly(Refusal.RECOMPUTING_COSTS_MORE.reason);
  }

  @Test
  void aCheapValueIsComputedAgainRatherThanStored() {
    List<Step> steps =
        steps(
            f -> {
              Value shifted = activations(f, "x").add(vector(f, "b"));
              f.output("byBatch", shifted.sum(0));
              f.output("bySequence", shifted.sum(1));
            });
    assertThat(steps).hasSize(2).allSatisfy(step -> assertThat(step.cuts()).isEmpty());
  }

  @Test
  void eachCutSaysWhyItStayed() {
    assertThat(
            reasons(
                f ->
                    f.output(
                        "y", f.input("w", F32, 8, 1024).matmul(f.input("x", F32, 1024, 64).exp()))))
        .containsExactly(Refusal.OTHER_ROWS.reason);
    assertThat(reasons(f -> f.output("y", activations(f, "x").sum(2).sum(1))))
        .containsExactly(Refusal.AXES_DIFFER.reason);
    assertThat(
            reasons(
                f -> {
                  Value e = activations(f, "x").exp();
                  f.output("y", e.matmul(f.input("w", F32, 1024, 1024)));
                  f.output("e", e);
                }))
        .containsOnly(Refusal.READ_AGAIN.reason);
    assertThat(
            reasons(
                f -> {
                  Value e = activations(f, "x").exp();
                  f.output("y", e.cumsum(0).flip(0).add(e));
                }))
        .containsOnly(Refusal.OUT_OF_ORDER.reason);
  }

  @Test
  void aGatherIsComputedWholeSoThatEveryIndexIsChecked() {
    assertThat(
            reasons(
                f ->
                    f.output(
                        "y", vector(f, "table").gather(0, f.input("i", I64, 8)).slice(0, 0, 4))))
        .containsExactly(Refusal.UNCHECKED_INDICES.reason);
  }

  @Test
  void aGpuCutsForLaunchesAndOccupancy() {
    SegmentOptions gpu = SegmentOptions.FUSED.withCosts(Costs.gpu(108, Costs.Strips.SOFTMAX));
    Consumer<Fusion> small =
        f -> f.output("y", f.input("x", F32, 64, 1024).mul(vector(f, "w").exp()));
    assertThat(steps(small)).hasSize(2);
    assertThat(steps(gpu, small)).hasSize(1);
    Consumer<Fusion> fewRows =
        f -> f.output("y", f.input("x", F32, 2, 60_000).sin().exp().tanh().sum(-1));
    assertThat(steps(fewRows)).hasSize(1);
    assertThat(steps(gpu, fewRows)).hasSize(2);
  }

  @Test
  void aSortTakesTheWorkBeforeItAndNoneAfter() {
    assertThat(schedules(f -> f.output("y", vector(f, "x").exp().argsort(0, false).add(1))))
        .containsExactly(Schedule.SORT, POINTWISE);
  }

  @Test
  void unfusedGivesAKernelForEachComputingPrimitive() {
    assertThat(
            steps(
                SegmentOptions.UNFUSED,
                f -> f.output("y", activations(f, "x").add(vector(f, "b")).exp().sum(-1))))
        .hasSize(3);
  }

  @Test
  void forcedCutsStay() {
    assertThat(
            steps(
                new SegmentOptions(true, _ -> true),
                f -> f.output("y", vector(f, "x").sin().cos().exp())))
        .hasSize(3);
  }
}
