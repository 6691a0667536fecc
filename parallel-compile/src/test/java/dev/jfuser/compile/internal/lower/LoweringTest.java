package dev.jfuser.compile.internal.lower;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.ProductTiles;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.driver.Variants;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.segmenter.internal.Segmenter;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class LoweringTest {
  private static final Target TARGET =
      new Target(
          List.of(128, 1024),
          4096,
          1024,
          1 << 16,
          32,
          32,
          new ProductTiles(32, 2, 2, ProductTiles.Signs.ANY),
          true,
          Costs.CPU);

  private static Segment segment(Consumer<Fusion> definition) {
    List<Step> steps =
        Segmenter.of(Internals.graph(Fusion.define(definition)), SegmentOptions.FUSED)
            .segment(_ -> 8)
            .actions()
            .stream()
            .map(Step.class::cast)
            .toList();
    assertThat(steps).hasSize(1);
    return steps.getFirst().segment();
  }

  private static Kernel lower(Consumer<Fusion> definition) {
    Segment segment = segment(definition);
    long[] sizes = new long[segment.symbols().size()];
    Arrays.fill(sizes, 100);
    return Lowering.lower(segment, select(Variants.of(segment, TARGET), sizes, null), TARGET);
  }

  private static Variant select(Variants variants, long[] sizes, long[][] strides) {
    return variants.guards().select(sizes, strides, variants::prefersColumns);
  }

  private static Stream<Stmt> flatten(List<Stmt> statements) {
    return statements.stream()
        .flatMap(
            s ->
                s instanceof Stmt.Loop loop
                    ? Stream.concat(Stream.of(s), flatten(loop.body()))
                    : Stream.of(s));
  }

  private static List<Stmt> statements(Kernel kernel) {
    return flatten(
            kernel.stages().getLast() instanceof Stage.Matmul matmul
                ? matmul.epilogue()
                : ((Stage.Loops) kernel.stages().getLast()).body())
        .toList();
  }

  private static List<Expr> expressions(Kernel kernel) {
    return statements(kernel).stream()
        .flatMap(s -> s instanceof Stmt.Let let ? Stream.of(let.value()) : Stream.empty())
        .toList();
  }

  private static void assertNoLoadIsScattered(Kernel kernel) {
    assertThat(expressions(kernel))
        .filteredOn(Expr.Load.class::isInstance)
        .isNotEmpty()
        .noneMatch(load -> ((Expr.Load) load).offset().spread() == Reg.Spread.VARYING);
  }

  @Test
  void reshapesOfDenseTensorsCostNoDivision() {
    Kernel kernel =
        lower(
            f -> {
              Value x = f.input("x", F32, "a", "b", 12);
              f.output("y", x.reshape(-1, 4, 3).exp().reshape(x.size(1), -1).sin());
            });
    assertThat(statements(kernel)).filteredOn(Stmt.Loop.class::isInstance).hasSize(1);
    assertThat(expressions(kernel))
        .noneMatch(e -> e instanceof Expr.IndexMath math && math.op() == Expr.IndexOp.DIV);
  }

  @Test
  void splittingHeadsAndBroadcastingKeepEveryLoadDense() {
    assertNoLoadIsScattered(
        lower(
            f -> {
              Value x = f.input("x", F32, "batch", 12, "seq", 32);
              f.output("y", x.transpose(1, 2).flatten(2, 3).add(f.input("bias", F32, 384)));
            }));
  }

  @Test
  void anAttentionMaskIsDenseInTheEpilogue() {
    assertNoLoadIsScattered(
        lower(
            f -> {
              Value q = f.input("q", F32, "batch", 12, "seq", 32);
              f.output(
                  "y", q.matmul(q.transpose(2, 3)).add(f.input("mask", F32, "batch", 1, 1, "seq")));
            }));
  }

  @Test
  void aRowKeepsWhatIsDearToComputeTwice() {
    Kernel kernel = lower(f -> f.output("y", f.input("x", F32, "rows", "width").softmax(-1)));
    assertThat(expressions(kernel))
        .filteredOn(e -> e instanceof Expr.Unary unary && unary.op() == UnaryOp.EXP)
        .hasSize(1);
  }

  @Test
  void padsOnSeveralAxesCostOneSelectAndNoneForZeros() {
    for (int padding = 0; padding < 2; padding++) {
      int value = padding;
      Kernel kernel =
          lower(
              f ->
                  f.output(
                      "y",
                      f.input("x", F32, "a", "b").pad(0, 1, 1, value).pad(1, 1, 1, value).sum(1)));
      assertThat(expressions(kernel)).filteredOn(Expr.Select.class::isInstance).hasSize(padding);
    }
  }

  @Test
  void onlyAConstantWeightIsPackedAndOnlyOnce() {
    Kernel constant =
        lower(
            f ->
                f.output(
                    "y",
                    f.input("x", F32, "n", 40)
                        .linear(f.constant(Tensor.zeros(F32, 50, 40)), null)));
    assertThat(constant.stages()).extracting(Stage::once).containsExactly(true, false);
    assertThat(
            lower(
                    f ->
                        f.output(
                            "y",
                            f.input("x", F32, "n", 40).linear(f.input("w", F32, 50, 40), null)))
                .stages())
        .hasSize(1);
  }

  @Test
  void anOutputMayOverwriteOnlyWhatItsOwnLaneReads() {
    assertThat(
            lower(f -> f.output("y", f.input("a", F32, "n").add(f.input("b", F32, "n").flip(0))))
                .inPlace())
        .containsExactly(new Kernel.Alias(0, 0));
    assertThat(lower(f -> f.output("y", f.input("x", F32, "n", "m").softmax(1))).inPlace())
        .containsExactly(new Kernel.Alias(0, 0));
    assertThat(lower(f -> f.output("y", f.input("x", F32, "n", "n").transpose(0, 1))).inPlace())
        .isEmpty();
    assertThat(
            lower(
                    f -> {
                      Value x = f.input("x", F32, "n", "n");
                      f.output("y", x.matmul(x).add(x));
                    })
                .inPlace())
        .isEmpty();
  }

  @Test
  void variantsDifferByClassesAndPatternsAlone() {
    Variants variants =
        Variants.of(segment(f -> f.output("y", f.input("x", F32, "rows", "width").sum(1))), TARGET);
    Variant plain = select(variants, new long[] {7, 100}, null);
    assertThat(select(variants, new long[] {1 << 20, 128}, null)).isEqualTo(plain);
    assertThat(select(variants, new long[] {1, 100}, new long[][] {{12345, 1}, null}))
        .isEqualTo(plain);
    assertThat(select(variants, new long[] {7, 129}, null)).isNotEqualTo(plain);
    long[][] padded = {{112, 1}, null};
    Variant strided = select(variants, new long[] {7, 100}, padded);
    assertThat(strided)
        .isNotEqualTo(plain)
        .isEqualTo(select(variants, new long[] {7, 100}, new long[][] {{-200, 1}, null}));
    assertThat(strided.symbolValues(new long[] {7, 100}, padded)).containsExactly(7, 100, 112);
    assertThat(select(variants, new long[] {7, 100}, new long[][] {{1, 7}, null}).loops())
        .isEqualTo(Variant.Loops.COLUMNS);
  }
}
