package dev.jfuser.segmenter.internal;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.U8;
import static dev.jfuser.segmenter.internal.Cuts.schedules;
import static dev.jfuser.segmenter.internal.Cuts.steps;
import static dev.jfuser.segmenter.internal.schedule.Schedule.MATMUL;
import static dev.jfuser.segmenter.internal.schedule.Schedule.REDUCTION;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.List;
import java.util.function.BinaryOperator;
import java.util.function.Consumer;
import java.util.function.Function;
import org.junit.jupiter.api.Test;

class ProductsTest {
  private static Node product(Consumer<Fusion> definition) {
    List<Step> steps = steps(definition);
    assertThat(steps).hasSize(1);
    return steps.getFirst().nodes().stream()
        .filter(node -> node.op() instanceof Op.Matmul)
        .findAny()
        .orElseThrow();
  }

  @Test
  void aNarrowOperandIsNeverStoredWide() {
    assertThat(
            schedules(
                f -> {
                  Value packed = f.input("w", U8, 64, 16, 1);
                  Value nibbles = packed.and(15).concat(2, packed.shiftRight(4)).reshape(64, 32);
                  Value weights = nibbles.cast(F32).sub(8).mul(f.input("scales", F32, 64, 1));
                  f.output("y", f.input("x", F32, "n", 32).linear(weights, null));
                }))
        .containsExactly(MATMUL);
  }

  @Test
  void aBroadcastMultiplicationAndASumAreAProduct() {
    Node product =
        product(
            f ->
                f.output(
                    "y", f.input("x", F32, 20, 1, 30).mul(f.input("w", F32, 1, 40, 30)).sum(-1)));
    assertThat(product.shape()).containsExactly(Poly.ONE, Poly.of(20), Poly.of(40));
    assertThat(
            schedules(
                f -> f.output("y", f.input("x", F32, 30).mul(f.input("w", F32, 40, 30)).sum(-1))))
        .containsExactly(REDUCTION);
  }

  @Test
  void aLinearLayerIsTheSameSegmentWithItsOperandsSwapped() {
    Function<BinaryOperator<Value>, Segment> spelt =
        layer ->
            steps(
                    f ->
                        f.output(
                            "y",
                            layer
                                .apply(
                                    f.input("x", F32, "n", 30),
                                    f.constant(Tensor.zeros(F32, 40, 30)))
                                .relu()))
                .getFirst()
                .segment();
    assertThat(spelt.apply((x, w) -> w.matmul(x.transpose(0, 1)).transpose(0, 1)))
        .isEqualTo(spelt.apply((x, w) -> x.linear(w, null)));
  }

  @Test
  void groupedHeadsReadTheirScaledKeysOnceAndInPlace() {
    Node product =
        product(
            f -> {
              Value keys =
                  f.input("k", F32, 2, 1, 100, 16).expand(2, 3, 100, 16).reshape(6, 100, 16);
              f.output("y", f.input("q", F32, 6, 5, 16).matmul(keys.transpose(1, 2).mul(0.3)));
            });
    assertThat(product.shape()).containsExactly(Poly.of(2), Poly.of(15), Poly.of(100));
    assertThat(product.operand(1).op()).isInstanceOf(Op.View.class);
  }

  @Test
  void theStepsOfAnUnrolledLoopShareTheirKernels() {
    List<Step> steps =
        steps(
            f -> {
              Value x = f.input("x", F32, 200, "batch", 32);
              Value w = f.constant(Tensor.zeros(F32, 32, 32));
              Value h = x.select(0, 0).tanh();
              for (int t = 1; t < 200; t++) {
                h = h.matmul(w).add(x.select(0, t)).tanh();
              }
              f.output("h", h);
            });
    assertThat(steps.stream().map(Step::segment).distinct()).hasSizeLessThanOrEqualTo(4);
  }

  @Test
  void anOutputThatBeginsWithAnInputIsWrittenInTwoWindows() {
    List<Step> steps =
        steps(
            SegmentOptions.FUSED.withWindows(),
            f ->
                f.output(
                    "y", f.input("past", F32, 2, "n").concat(1, f.input("x", F32, 2, 3).exp())));
    assertThat(steps.stream().flatMap(step -> step.windows().stream()))
        .containsExactlyInAnyOrder(
            new Step.Window(0, 1, Poly.ZERO, true), new Step.Window(0, 1, Poly.symbol("n"), false));
  }
}
