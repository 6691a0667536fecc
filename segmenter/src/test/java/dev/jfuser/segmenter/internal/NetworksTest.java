package dev.jfuser.segmenter.internal;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I8;
import static dev.jfuser.ir.DataType.U8;
import static dev.jfuser.segmenter.internal.Cuts.ops;
import static dev.jfuser.segmenter.internal.Cuts.schedules;
import static dev.jfuser.segmenter.internal.Cuts.steps;
import static dev.jfuser.segmenter.internal.schedule.Schedule.MATMUL;
import static dev.jfuser.segmenter.internal.schedule.Schedule.POINTWISE;
import static dev.jfuser.segmenter.internal.schedule.Schedule.REDUCTION;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Interpolation;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.Schedule;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import org.junit.jupiter.api.Test;

/** How convolutional networks are laid out, and quantised ones kept in integers. */
class NetworksTest {
  private static final int CHANNELS = 24;

  private static Value image(Fusion fusion) {
    return fusion.input("x", F32, "batch", CHANNELS, "height", "width");
  }

  private static Value zeros(Value like, DataType type, long... shape) {
    return like.fusion().constant(Tensor.zeros(type, shape));
  }

  private static Value conv(Value x, int taps) {
    long channels = x.size(1).fixed().orElseThrow();
    return x.conv(
        zeros(x, F32, CHANNELS, channels, taps, taps), zeros(x, F32, CHANNELS), 1, taps / 2);
  }

  private static Value quantized(Value x) {
    return x.div(0.1).round().add(7).clamp(0, 255).cast(U8).cast(I32).sub(7).cast(F32).mul(0.1);
  }

  private static Value quantizedConv(Value x) {
    Value weight =
        zeros(x, I8, CHANNELS, CHANNELS, 3, 3).cast(F32).mul(zeros(x, F32, CHANNELS, 1, 1, 1));
    return quantized(x.conv(weight, zeros(x, F32, CHANNELS), 1, 1));
  }

  private static List<Slot> activations(Consumer<Fusion> definition) {
    return steps(definition).stream()
        .flatMap(step -> step.outputs().stream())
        .filter(slot -> slot.kind() == Slot.Kind.INTERMEDIATE)
        .filter(slot -> !Poly.product(slot.shape()).isConstant())
        .toList();
  }

  @Test
  void normsActivationsAndResidualsJoinTheirConvolutions() {
    assertThat(
            schedules(
                f -> {
                  Value first = conv(image(f), 3).relu();
                  Value statistic = zeros(first, F32, CHANNELS);
                  Value second = conv(first, 3).mul(statistic.reshape(CHANNELS, 1, 1)).relu();
                  f.output("y", conv(second, 1).add(first).relu());
                }))
        .containsExactly(MATMUL, MATMUL, MATMUL);
  }

  @Test
  void channelsStayLastThroughPoolsResizingAndConcatenation() {
    Consumer<Fusion> network =
        f -> {
          Value fine = conv(image(f), 3).relu();
          Value coarse = conv(fine.maxPool(3, 2, 1), 1);
          Value grown = coarse.resize(Interpolation.NEAREST, fine.size(2), fine.size(3));
          f.output("y", conv(fine.concat(1, grown), 3).mean(2, 3));
        };
    assertThat(activations(network))
        .filteredOn(slot -> slot.type() == F32)
        .hasSizeGreaterThan(3)
        .allSatisfy(slot -> assertThat(slot.shape().getLast().constant() % CHANNELS).isZero())
        .allSatisfy(slot -> assertThat(slot.shape().getLast().isConstant()).isTrue());
  }

  @Test
  void depthwiseFiltersAreTransposedOnce() {
    Consumer<Fusion> network =
        f -> {
          Value x = conv(image(f), 1);
          int[] one = {1};
          Value filtered = x.conv(zeros(x, F32, CHANNELS, 1, 3, 3), null, one, one, one, CHANNELS);
          f.output("y", conv(filtered.relu(), 1));
        };
    assertThat(schedules(network)).containsExactlyInAnyOrder(MATMUL, POINTWISE, REDUCTION, MATMUL);
  }

  @Test
  void aBatchNormsFactorsAreComputedApartFromItsConvolution() {
    List<Step> steps =
        steps(
            f -> {
              Value x = conv(image(f), 3);
              Value statistic = zeros(x, F32, CHANNELS);
              f.output("y", x.batchNorm(statistic, statistic, null, null, 0.1));
            });
    assertThat(steps).hasSize(2);
    assertThat(steps.getLast().nodes())
        .extracting(Node::op)
        .doesNotContain(new Op.Unary(UnaryOp.SQRT));
  }

  @Test
  void fewChannelsThatComeLastArePaddedInMemory() {
    IntFunction<List<Schedule>> stem =
        channels ->
            schedules(
                f ->
                    f.output(
                        "y", conv(f.input("x", F32, 1, 64, 64, channels).permute(0, 3, 1, 2), 3)));
    assertThat(stem.apply(3)).containsExactly(POINTWISE, MATMUL);
    assertThat(stem.apply(16)).containsExactly(MATMUL);
  }

  @Test
  void aPermuteStaysWhereMovingItWouldTransposeMore() {
    assertThat(
            ops(
                f -> {
                  Value gradient = f.input("a", F32, 64, 32).matmul(f.input("b", F32, 32, 48));
                  Value moment = f.input("m", F32, 48, 64).add(gradient.transpose(0, 1).mul(0.1));
                  f.output("m2", moment);
                  f.output("w2", f.input("w", F32, 48, 64).sub(moment));
                }))
        .filteredOn(Op.Permute.class::isInstance)
        .hasSize(1);
  }

  @Test
  void aQuantisedNetworkStoresNothingButBytes() {
    Consumer<Fusion> network =
        f -> {
          Value first = quantized(quantizedConv(quantized(image(f))).maxPool(3, 2, 1));
          Value sum = quantized(quantizedConv(quantizedConv(first)).add(first));
          f.output("y", quantizedConv(sum));
        };
    assertThat(activations(network)).hasSize(5).allMatch(slot -> slot.type() == U8);
    assertThat(productTypes(network)).containsExactly(I32, I32, I32, I32);
  }

  @Test
  void aProductStaysInFloatsIfItsScaleChangesAlongTheSumOrItCouldOverflow() {
    assertThat(productTypes(f -> dequantizedProduct(f, 33_025, 1))).containsExactly(I32);
    assertThat(productTypes(f -> dequantizedProduct(f, 33_026, 1))).containsExactly(F32);
    assertThat(productTypes(f -> dequantizedProduct(f, "depth", 1))).containsExactly(F32);
    assertThat(productTypes(f -> dequantizedProduct(f, 64, 64))).containsExactly(F32);
  }

  private static void dequantizedProduct(Fusion f, Object depth, int scales) {
    Value a = f.input("a", U8, "rows", depth).cast(F32).sub(3).mul(f.input("s", F32, "rows", 1));
    Value b = f.input("b", I8, depth, 8).cast(F32).mul(f.input("t", F32, scales, 8));
    f.output("y", a.matmul(b));
  }

  private static List<DataType> productTypes(Consumer<Fusion> definition) {
    return steps(definition).stream()
        .flatMap(step -> step.nodes().stream())
        .filter(node -> node.op() instanceof Op.Matmul)
        .map(Node::type)
        .toList();
  }
}
