package dev.jfuser.compile.internal.bounds;

import static dev.jfuser.compile.internal.kernel.IndexWidth.BITS_32;
import static dev.jfuser.compile.internal.kernel.IndexWidth.BITS_64;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.ir.DataType.U8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.ProductTiles;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.driver.Variants;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.lower.Lowering;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.segmenter.internal.Segmenter;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The proofs on kernels as lowering really writes them. */
class LoweredBoundsTest {
  private static final Target TARGET =
      new Target(
          List.of(64, 1024, 8192),
          4096,
          256,
          1 << 17,
          64,
          32,
          new ProductTiles(32, 4, 4, ProductTiles.Signs.MIXED),
          true,
          Costs.CPU);

  private record Lowered(Kernel kernel, boolean isNarrow) {}

  /** Lowers a fusion whose one named size is n. */
  private static List<Lowered> lower(long n, Function<Fusion, Value> body) {
    List<Lowered> kernels = new ArrayList<>();
    try (Fusion fusion = Fusion.define(f -> f.output("y", body.apply(f)));
        Segmenter segmenter = Segmenter.of(Internals.graph(fusion), SegmentOptions.FUSED)) {
      for (Step step :
          segmenter.segment(_ -> n).actions().stream().map(Step.class::cast).toList()) {
        long[] arguments =
            step.arguments().stream().mapToLong(size -> size.evaluate(_ -> n)).toArray();
        Variants variants = Variants.of(step.segment(), TARGET);
        Variant variant = variants.guards().select(arguments, null, variants::prefersColumns);
        Kernel kernel = Lowering.lower(step.segment(), variant, TARGET);
        long[] parameters = Walk.parameters(kernel, variant.symbolValues(arguments, null));
        kernels.add(new Lowered(kernel, IndexBounds.of(kernel).guard().isNarrow(parameters)));
      }
    }
    return kernels;
  }

  private static IndexWidth width(long n, Function<Fusion, Value> body) {
    return lower(n, body).stream().allMatch(Lowered::isNarrow) ? BITS_32 : BITS_64;
  }

  static Stream<Function<Value, Value>> schedules() {
    return Stream.of(
        Value::relu,
        x -> x.dropout(0.1),
        x -> x.softmax(-1),
        x -> x.sum(0),
        x -> x.sum(),
        x -> x.cumsum(1),
        x -> x.permute(1, 0).relu(),
        x -> x.permute(1, 0).reshape(-1).relu(),
        x -> x.matmul(x.fusion().input("w", F32, 1024, 8)));
  }

  @ParameterizedTest
  @MethodSource("schedules")
  void everyScheduleStays32BitUntilNearlyTwoToThe31Elements(Function<Value, Value> schedule) {
    Function<Fusion, Value> body = f -> schedule.apply(f.input("x", F32, "n", 1024));
    assertThat(width(3, body)).isEqualTo(BITS_32);
    assertThat(width(2_000_000, body)).isEqualTo(BITS_32);
    assertThat(width((1 << 21) + 1, body)).isEqualTo(BITS_64);
  }

  @Test
  void smallTensorsWithOneLargeIntermediateIndexGet64Bits() {
    Function<Fusion, Value> corner =
        f -> {
          Value x = f.input("x", F32, "n");
          Value sums = x.reshape(-1, 1).add(x.reshape(1, -1)).reshape(-1);
          return sums.slice(0, -8, Long.MAX_VALUE);
        };
    assertThat(width(40_000, corner)).isEqualTo(BITS_32);
    assertThat(width(50_000, corner)).isEqualTo(BITS_64);
  }

  @Test
  void oneElementExpandedPastTwoToThe31IsSummedWith64Bits() {
    assertThat(width(0, f -> f.input("x", U8, 1).expand((1L << 31) + 8).cast(I64).sum()))
        .isEqualTo(BITS_64);
  }

  @Test
  void slicingThePaddingOffAgainLeavesNoGuard() {
    Function<Fusion, Value> padded = f -> f.input("x", F32, "n", 100).pad(1, 2, 3, 0);
    assertThat(Walk.guards(lower(5, padded.andThen(x -> x.sum(1))).getFirst().kernel)).isPositive();
    assertThat(
            Walk.guards(lower(5, padded.andThen(x -> x.slice(1, 2, 102).relu())).getFirst().kernel))
        .isZero();
  }
}
