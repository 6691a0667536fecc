package dev.jfuser.segmenter.internal;

import static dev.jfuser.ir.DataType.BOOL;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.segmenter.internal.Cuts.schedules;
import static dev.jfuser.segmenter.internal.Cuts.steps;
import static dev.jfuser.segmenter.internal.schedule.Schedule.MATMUL;
import static dev.jfuser.segmenter.internal.schedule.Schedule.REDUCTION;
import static dev.jfuser.segmenter.internal.schedule.Schedule.STRIP;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.Attention;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.Schedule;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;

class StripsTest {
  private static final SegmentOptions GPU =
      SegmentOptions.FUSED.withCosts(Costs.gpu(108, Costs.Strips.SOFTMAX));

  private static Value heads(Fusion f, String name, String length) {
    return f.input(name, F32, "batch", 4, length, 32);
  }

  private static Value weight(Fusion f, int out, int in) {
    return f.constant(Tensor.zeros(F32, out, in));
  }

  /** Attention whose scores and weights are changed as asked. */
  private static Consumer<Fusion> attention(
      BiFunction<Fusion, Value, Value> scores, UnaryOperator<Value> weights) {
    return f -> {
      Value products = heads(f, "q", "n").matmul(heads(f, "k", "m").transpose(2, 3));
      Value softmax = scores.apply(f, products).softmax(-1);
      f.output("y", weights.apply(softmax).matmul(heads(f, "v", "m")));
    };
  }

  private static Value ahead(Fusion f, Value scores) {
    return f.iota(scores.size(3)).sub(f.iota(scores.size(2)).unsqueeze(1));
  }

  private static Attention onlyAttention(SegmentOptions options, Consumer<Fusion> definition) {
    List<Step> steps = steps(options, definition);
    assertThat(steps).hasSize(1);
    return requireNonNull(requireNonNull(steps.getFirst().segment().strip()).attention());
  }

  private static Attention.@Nullable Causal causal(BiFunction<Fusion, Value, Value> mask) {
    return onlyAttention(SegmentOptions.FUSED, attention(mask, weights -> weights)).causal();
  }

  @Test
  void attentionIsOneKernelWhateverIsDoneToItsScores() {
    Consumer<Fusion> everything =
        attention(
            (f, s) -> s.div(30).tanh().mul(30).add(f.input("bias", F32, 4, "n", "m")),
            weights -> weights.dropout(0.1));
    assertThat(onlyAttention(SegmentOptions.FUSED, everything).causal()).isNull();
    assertThat(onlyAttention(GPU, everything).softmax()).isEqualTo(Attention.Softmax.WITH_FACTORS);
    assertThat(onlyAttention(GPU, attention((_, s) -> s, w -> w.isNan().where(0, w)))).isNotNull();
  }

  @Test
  void aTargetGetsOnlyTheStripsThatItTakes() {
    Consumer<Fusion> squared = attention((_, s) -> s, weights -> weights.mul(weights));
    assertThat(schedules(squared)).containsExactly(STRIP);
    assertThat(steps(GPU, squared)).hasSize(3);
    SegmentOptions none = SegmentOptions.FUSED.withCosts(Costs.gpu(108, Costs.Strips.NONE));
    assertThat(steps(none, attention((_, s) -> s, weights -> weights))).hasSize(3);
  }

  @Test
  void aCausalMaskIsProvedHoweverItIsWritten() {
    double hidden = Double.NEGATIVE_INFINITY;
    assertThat(causal((f, s) -> ahead(f, s).le(0).where(s, hidden)))
        .extracting(Attention.Causal::offset, Attention.Causal::finite)
        .containsExactly(Poly.ZERO, false);
    assertThat(causal((f, s) -> s.add(ahead(f, s).gt(3).where(f.full(F32, -3e38), 0))))
        .extracting(Attention.Causal::offset, Attention.Causal::finite)
        .containsExactly(Poly.of(3), true);
    assertThat(causal((f, s) -> ahead(f, s).lt(0).and(f.input("real", BOOL, "m")).where(s, hidden)))
        .extracting(Attention.Causal::offset)
        .isEqualTo(Poly.of(-1));
  }

  @Test
  void noOtherMaskIsTakenForCausal() {
    double hidden = Double.NEGATIVE_INFINITY;
    assertThat(causal((f, s) -> ahead(f, s).ge(0).where(s, hidden))).isNull();
    assertThat(causal((f, s) -> ahead(f, s).le(0).where(s, -100))).isNull();
    assertThat(causal((f, s) -> ahead(f, s).le(0).or(f.input("all", BOOL, "m")).where(s, hidden)))
        .isNull();
    assertThat(causal((f, s) -> ahead(f, s).le(0).where(s, hidden).neg())).isNull();
  }

  @Test
  void anEncoderLayerIsThreeKernelsAndEqualLayersShareThem() {
    List<Step> steps =
        steps(
            f -> {
              Value x = f.input("x", F32, "batch", "n", 64);
              for (int layer = 0; layer < 3; layer++) {
                Value[] split = new Value[3];
                for (int i = 0; i < split.length; i++) {
                  split[i] =
                      x.linear(weight(f, 64, 64), null)
                          .reshape(x.size(0), x.size(1), 4, 16)
                          .transpose(1, 2);
                }
                Value mixed =
                    split[0].attention(split[1], split[2], null).transpose(1, 2).reshape(x.shape());
                x = mixed.linear(weight(f, 64, 64), null).add(x).layerNorm(null, null, 1e-5);
                Value wide = x.linear(weight(f, 256, 64), null).gelu();
                x = wide.linear(weight(f, 64, 256), null).add(x).layerNorm(null, null, 1e-5);
              }
              f.output("y", x);
            });
    assertThat(steps).hasSize(9);
    assertThat(steps.stream().map(Step::segment).distinct()).hasSize(3);
  }

  @Test
  void twoProductsShareAStripOnlyAroundAWideValue() {
    IntFunction<List<Schedule>> around =
        width ->
            schedules(
                f -> {
                  Value h = f.input("x", F32, "n", 64).linear(weight(f, width, 64), null).relu();
                  f.output("y", h.linear(weight(f, 64, width), null));
                });
    assertThat(around.apply(256)).containsExactly(STRIP);
    assertThat(around.apply(16)).containsExactly(MATMUL, MATMUL);
  }

  @Test
  void theRangeOfAProductIsTakenRowByRowInItsStrip() {
    assertThat(
            schedules(
                f ->
                    f.output(
                        "top", f.input("x", F32, "n", 64).linear(weight(f, 256, 64), null).max())))
        .containsExactly(STRIP, REDUCTION);
  }

  @Test
  void aSmallProductLeavesTheScalingOfAnImageToAllThreads() {
    assertThat(
            schedules(
                f -> {
                  Value scales = f.input("x", F32, "n", 24).linear(weight(f, 96, 24), null);
                  f.output("y", f.input("image", F32, "n", 96, 25_600).mul(scales.unsqueeze(2)));
                }))
        .containsExactly(MATMUL, Schedule.POINTWISE);
  }

  @Test
  void workThatMixesRowsStaysOutOfAStrip() {
    Function<UnaryOperator<Value>, List<Schedule>> between =
        mix ->
            schedules(
                f -> {
                  Value h = f.input("x", F32, 64, 64).linear(weight(f, 64, 64), null);
                  f.output("y", mix.apply(h).linear(weight(f, 64, 64), null));
                });
    assertThat(between.apply(h -> h.flip(1))).containsExactly(STRIP);
    assertThat(between.apply(h -> h.flip(0))).containsExactly(MATMUL, MATMUL);
    assertThat(between.apply(h -> h.transpose(0, 1))).containsExactly(MATMUL, MATMUL);
    assertThat(between.apply(h -> h.softmax(0))).containsExactly(MATMUL, REDUCTION, MATMUL);
  }
}
