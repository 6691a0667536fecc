package dev.jfuser.launch.compiler;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomTensors;
import dev.jfuser.testkit.Workloads;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.BiConsumer;
import java.util.function.Function;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Each schedule is chosen where it should be, and is right there, at odd and empty sizes too. */
class ScheduleTest {
  private static final FusionRuntime RUNTIME = Harness.runtime(2, SegmentOptions.FUSED, false);

  @AfterAll
  static void close() {
    RUNTIME.close();
  }

  private static void check(Fusion fusion, Map<String, Long> sizes, String... schedules) {
    Example example = Workloads.example(fusion, sizes, 7);
    try (CompiledFusion compiled = RUNTIME.compile(fusion)) {
      assertThat(compiled.explain(sizes).kernels())
          .extracting(Explanation.Kernel::schedule)
          .containsExactly(schedules);
    }
    assertThat(Harness.check(RUNTIME, example, false).unbounded()).isZero();
    example.close();
  }

  private static void check(
      long rows, long columns, String schedule, BiConsumer<Fusion, Value> body) {
    check(
        Fusion.define(f -> body.accept(f, f.input("x", F32, "rows", "columns"))),
        Map.of("rows", rows, "columns", columns),
        schedule);
  }

  @ParameterizedTest
  @CsvSource({"3, row", "1021, row", "70001, row in two stages"})
  void eachFormOfTheTransformerBlockIsOneKernel(long width, String schedule) {
    for (Workloads.Norm norm : Workloads.Norm.values()) {
      check(
          Workloads.transformerBlock(norm, F32, "width", 0.1),
          Map.of("batch", 1L, "seq", 2L, "width", width),
          schedule);
    }
  }

  @ParameterizedTest
  @CsvSource({
    "0, 5, empty reduction",
    "5, 0, column",
    "200, 1100, column",
    "1001, 1100, column in two stages",
    "9000, 3, column in two stages"
  })
  void columnsWithWorkBetweenTheirReductions(long rows, long columns, String schedule) {
    check(
        rows,
        columns,
        schedule,
        (f, x) -> {
          Value shifted = x.sub(x.max(Axes.keep(0)).maximum(0));
          Value total = shifted.exp().sum(Axes.keep(0));
          f.output("y", shifted.div(total.add(1).sqrt()));
          f.output("total", total);
        });
  }

  @ParameterizedTest
  @CsvSource({
    "0, 5, row and column",
    "5, 0, empty reduction",
    "1100, 77, row and column",
    "9, 17000, 'row, then column'"
  })
  void rowsAndColumnsTogether(long rows, long columns, String schedule) {
    check(
        rows,
        columns,
        schedule,
        (f, x) -> {
          Value centred = x.sub(x.max(Axes.keep(1)));
          f.output("y", centred);
          f.output("squares", centred.square().sum(0).cast(BF16));
          f.output("top", x.max(0));
        });
  }

  @Test
  void aTransposedInputTurnsRowsIntoColumns() {
    check(100, 70, "column", (f, x) -> f.output("y", x.transpose(0, 1).sum(1)));
  }

  @Test
  void reductionsOverSeparatedAxes() {
    check(
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, "n", 6, "area");
              f.output("y", x.sub(x.mean(Axes.keep(0, 2))).mul(f.input("w", F32, 6, 1)));
            }),
        Map.of("n", 5L, "area", 4999L),
        "row");
  }

  @Test
  void transposesGoThroughTiles() {
    check(
        131,
        67,
        "tiled transpose",
        (f, x) -> f.output("y", x.transpose(0, 1).add(f.input("z", F32, "columns", "rows"))));
  }

  @Test
  void permutedResultsAreStoredWhereTheyBelong() {
    check(9, 33, "column", (f, x) -> f.output("y", x.softmax(1).transpose(0, 1)));
    check(
        9,
        33,
        "matmul",
        (f, x) ->
            f.output(
                "y",
                x.matmul(f.input("w", F32, "columns", 12))
                    .relu()
                    .reshape(-1, 3, 4)
                    .permute(1, 0, 2)));
  }

  @Test
  void productsWithOperandsThatAreComputedAndReadNoTensor() {
    List<Function<Fusion, Value>> operands =
        List.of(
            f -> f.full(F32, 3, 20, 20),
            f -> f.full(F32, 1, 20, 20).triu(0),
            f -> f.iota(400).cast(F32).reshape(20, 20),
            f -> f.valueOf("rows").cast(F32).expand(20, 20),
            f -> f.scalarInput("s", F32).expand(20, 20));
    for (Function<Fusion, Value> operand : operands) {
      for (boolean onTheRight : List.of(true, false)) {
        Fusion fusion =
            Fusion.define(
                f -> {
                  Value x = f.input("x", F32, "rows", 20, 20);
                  Value other = operand.apply(f);
                  f.output("y", onTheRight ? x.matmul(other) : other.matmul(x));
                });
        check(fusion, Map.of("rows", 3L), "matmul");
      }
    }
  }

  @Test
  void aProductWhoseOperandsAreComputedFromOneConstant() {
    try (Tensor table = RandomTensors.normal(new SplittableRandom(1), BF16, 20, 20)) {
      check(
          Fusion.define(
              f -> {
                Value wide = f.constant(table).cast(F32);
                f.output("y", wide.matmul(wide.transpose(0, 1)));
              }),
          Map.of(),
          "matmul");
    }
  }

  @ParameterizedTest
  @CsvSource({"0, 5", "5, 0", "1, 5000", "300, 70"})
  void scansAndScatters(long rows, long columns) {
    check(rows, columns, "scan", (f, x) -> f.output("y", x.mul(2).cumsum(1).sub(x)));
    check(rows, columns, "scan", (f, x) -> f.output("y", x.cumsum(0)));
    check(
        rows,
        columns,
        "scatter",
        (f, x) ->
            f.output("y", f.full(F32, 1, 3, "columns").indexAdd(0, f.iota("rows").and(1), x)));
  }
}
