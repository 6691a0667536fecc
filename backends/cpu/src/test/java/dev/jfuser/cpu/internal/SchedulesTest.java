package dev.jfuser.cpu.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomGraphs;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.BiFunction;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * What the lowering writes, on each instruction set. The inputs are small integers and the work is
 * exact, so results must equal the interpreter's whatever the order of additions.
 */
class SchedulesTest {
  private record Case(
      String name, DataType type, int rows, int columns, BiFunction<Fusion, Value, Value> body) {
    Fusion fusion() {
      return Fusion.define(
          f -> f.output("y", body.apply(f, f.input("x", type, "rows", "columns"))));
    }

    List<Tensor> inputs() {
      int[] values = new SplittableRandom(rows).ints((long) rows * columns, -4, 5).toArray();
      return List.of(Tensor.of(values, rows, columns).cast(type));
    }

    @Override
    public String toString() {
      return name;
    }
  }

  private static final Case GATHER =
      new Case(
          "gather", DataType.I32, 9, 83, (_, x) -> x.takeAlongAxis(1, x.abs().cast(DataType.I64)));

  private static final List<Case> CASES =
      List.of(
          new Case("flip", DataType.F32, 3, 83, (_, x) -> x.flip(1).add(x)),
          new Case("steps of two", DataType.F32, 3, 259, (_, x) -> x.slice(1, 0, 259, 2)),
          new Case("steps of three", DataType.I8, 3, 193, (_, x) -> x.slice(1, 0, 193, 3)),
          new Case("steps of nine", DataType.F64, 2, 700, (_, x) -> x.slice(1, 6, 700, 9)),
          new Case(
              "pad and join",
              DataType.BF16,
              5,
              37,
              (_, x) -> x.pad(1, 3, 70, 2).concat(1, x.flip(1))),
          new Case(
              "regroup",
              DataType.I64,
              35,
              6,
              (_, x) -> x.transpose(0, 1).reshape(-1).slice(0, 1, 200)),
          new Case("transpose", DataType.F32, 131, 70, (_, x) -> x.transpose(0, 1).add(1)),
          new Case("transpose bytes", DataType.U8, 67, 99, (_, x) -> x.transpose(0, 1).add(1)),
          new Case("transpose doubles", DataType.F64, 19, 75, (_, x) -> x.transpose(0, 1).add(1)),
          new Case(
              "rows",
              DataType.F32,
              300,
              1021,
              (_, x) -> x.mul(x).add(x).sub(x.max(Axes.keep(1))).mul(x.sum(Axes.keep(1)))),
          new Case("short rows", DataType.I32, 7, 3, (_, x) -> x.prod(1).add(x.min(1))),
          new Case("long rows", DataType.F32, 2, 70_001, (_, x) -> x.sub(x.sum(Axes.keep(1)))),
          new Case("columns", DataType.F64, 700, 70, (_, x) -> x.sum(0)),
          new Case("argmax", DataType.F16, 5, 77, (_, x) -> x.argmax(1)),
          new Case(
              "running sum", DataType.F32, 21, 50, (_, x) -> x.cumsum(1).reshape(-1).cumsum(0)),
          new Case(
              "scatter",
              DataType.I32,
              21,
              50,
              (_, x) -> x.scatterAdd(0, x.abs().cast(DataType.I64), x)),
          GATHER,
          new Case(
              "borders on two axes",
              DataType.I32,
              5,
              37,
              (_, x) -> {
                Value tall = x.slice(0, 1, 3).flip(0).concat(0, x);
                return tall.concat(1, tall.slice(1, 0, 2).flip(1));
              }),
          new Case(
              "gather from afar",
              DataType.F32,
              3,
              211,
              (f, x) ->
                  x.takeAlongAxis(1, f.iota("columns").mul(x.abs().cast(DataType.I64)).mod(211))),
          new Case(
              "gather of rising indices",
              DataType.F32,
              3,
              211,
              (f, x) ->
                  x.takeAlongAxis(
                      1, f.iota("columns").mul(2).add(x.eq(4).cast(DataType.I64).mul(2)).mod(211))),
          new Case(
              "interleaved by three",
              DataType.U8,
              3,
              150,
              (_, x) -> x.reshape(-1, 3).flip(1).add(x.reshape(-1, 3))),
          new Case(
              "rows of eight",
              DataType.F32,
              37,
              40,
              (_, x) -> x.reshape(-1, 8).sub(x.reshape(-1, 8).max(Axes.keep(1)))),
          new Case("six planes", DataType.F64, 9, 66, (_, x) -> x.reshape(-1, 6).transpose(0, 1)),
          new Case(
              "stencil",
              DataType.F32,
              5,
              11 * 20,
              (_, x) -> windows(x, 20, 0).mul(windows(x, 20, 1)).sum(2, 4)),
          new Case("pool", DataType.I8, 6, 14 * 17, (_, x) -> windows(x, 17, -9).max(2, 4)),
          new Case(
              "pool of planes",
              DataType.F32,
              13,
              21,
              (_, x) -> windows(x.div(x.flip(1)), 1, -2).max(2, 4)),
          new Case(
              "two paddings of one load",
              DataType.F32,
              6,
              9 * 16,
              (_, x) -> windows(x, 16, 0).sum(2, 4).add(windows(x, 16, -1).min(2, 4))),
          new Case(
              "pool of wide pixels",
              DataType.F64,
              3,
              9 * 700,
              (_, x) -> windows(x, 700, 3).max(2, 4)),
          new Case(
              "few rows of columns",
              DataType.F32,
              43,
              83,
              (_, x) -> x.sub(x.max(Axes.keep(0))).sum(0)),
          new Case("pool of long rows", DataType.F32, 7, 300, (_, x) -> windows(x, 1, 1).sum(2, 4)),
          new Case(
              "unaligned long rows",
              DataType.I32,
              5,
              333,
              (_, x) -> x.slice(1, 1, 333).concat(1, x.neg())),
          new Case(
              "batches of short rows",
              DataType.F32,
              37,
              21,
              (_, x) -> x.sub(x.max(Axes.keep(1))).mul(x.sum(Axes.keep(1)))),
          new Case(
              "sort",
              DataType.F32,
              2,
              700,
              (_, x) -> x.argsort(1, true).concat(1, x.topK(1, 5).indices())),
          new Case(
              "NaN from bits",
              DataType.I32,
              2,
              37,
              (_, x) -> x.add(0x7f800000).bitCast(DataType.F32).cast(DataType.BF16)),
          new Case(
              "cast after a clamp",
              DataType.F32,
              2,
              37,
              (_, x) -> x.mul(90).div(x.flip(1)).clamp(0, 255).cast(DataType.U8)),
          new Case(
              "cast of a clamp from an earlier pass",
              DataType.F32,
              21,
              40,
              (_, x) -> {
                Value clamped = x.sum(Axes.keep(1)).clamp(0, 50);
                Value centred = x.sub(x.mul(clamped).max(Axes.keep(1)));
                return centred.cast(DataType.I32).add(clamped.cast(DataType.I32));
              }),
          new Case(
              "aligned bits",
              DataType.I32,
              3,
              91,
              (f, x) -> x.xor(f.randomBits("rows", "columns"))),
          new Case(
              "unaligned bits",
              DataType.I32,
              5,
              91,
              (f, x) -> x.sum(Axes.keep(1)).xor(f.randomBits("rows", "columns"))),
          new Case(
              "scattered bits",
              DataType.I32,
              5,
              91,
              (f, x) -> x.xor(f.randomBits("rows", "columns").flip(1))),
          new Case(
              "product",
              DataType.F32,
              23,
              41,
              (_, x) -> x.matmul(x.transpose(0, 1)).relu().add(x.sum(1))));

  /** Returns the padded 3 by 3 windows of an image whose rows hold so many channels a pixel. */
  private static Value windows(Value x, int channels, int padding) {
    Value image = x.reshape(1, x.size(0), -1, channels).pad(1, 1, 1, padding).pad(2, 1, 1, padding);
    return image.windows(2, 3, 1, 1).windows(1, 3, 1, 1);
  }

  static Stream<Object[]> cases() {
    return Machines.runnable().stream()
        .flatMap(isa -> CASES.stream().map(c -> new Object[] {isa, c}));
  }

  @ParameterizedTest
  @MethodSource("cases")
  void agreesWithTheInterpreter(Isa isa, Case example) {
    try (Fusion fusion = example.fusion()) {
      Tensor expected =
          Interpreter.run(fusion, example.inputs(), Compiled.SEED, Compiled.OFFSET).getFirst();
      for (IndexWidth width :
          isa == HostProcessor.isa() ? List.of(IndexWidth.values()) : List.of(IndexWidth.BITS_32)) {
        Tensor actual = Pipeline.run(Machines.of(isa), width, fusion, example.inputs()).getFirst();
        assertThat(Arrays.mismatch(values(actual), values(expected)))
            .as("first wrong element with %s", width)
            .isEqualTo(-1);
      }
    }
  }

  static Stream<Object[]> graphs() {
    int count = Integer.getInteger("jfuser.cpu.graphs", 12);
    return Machines.runnable().stream()
        .flatMap(
            isa ->
                LongStream.range(0, count)
                    .mapToObj(i -> new Object[] {isa, isa.ordinal() * 1_000_000L + i}));
  }

  /** The property {@code jfuser.cpu.graphs} sets how many there are for each instruction set. */
  @ParameterizedTest
  @MethodSource("graphs")
  void randomGraphsAgree(Isa isa, long seed) {
    try (Example random = RandomGraphs.generate(seed)) {
      Example example =
          new Example(
              random.name(), random.fusion(), random.inputs(), Compiled.SEED, Compiled.OFFSET);
      Agreement.check(
          example,
          Pipeline.run(
              Machines.of(isa),
              IndexWidth.values()[(int) (seed % 2)],
              example.fusion(),
              example.inputs()));
    }
  }

  private static double[] values(Tensor tensor) {
    return tensor.cast(DataType.F64).toDoubleArray();
  }

  @Test
  void reportsAnIndexOutOfRangeInTheTail() {
    int[] values = new int[83];
    values[82] = 83;
    try (Fusion fusion = GATHER.fusion()) {
      assertThatThrownBy(
              () ->
                  Pipeline.run(
                      Machines.of(HostProcessor.isa()),
                      IndexWidth.BITS_32,
                      fusion,
                      List.of(Tensor.of(values, 1, 83))))
          .isInstanceOf(IndexOutOfBoundsException.class);
    }
  }

  static Stream<Object[]> streamed() {
    return Machines.runnable().stream()
        .flatMap(
            isa -> Stream.of(DataType.F32, DataType.BF16).map(type -> new Object[] {isa, type}));
  }

  /** The rows are odd and the output ends at a page, so they start at every alignment. */
  @ParameterizedTest
  @MethodSource("streamed")
  void streamsLargeOutputsAtAnyAlignment(Isa isa, DataType type) {
    int columns = 1021;
    int rows = (25 << 20) / columns / type.bytes();
    Tensor down =
        Tensor.of(IntStream.range(0, rows).map(i -> i % 101).toArray(), rows, 1).cast(type);
    Tensor across =
        Tensor.of(IntStream.range(0, columns).map(i -> i % 97).toArray(), columns).cast(type);
    try (Fusion sum =
            Fusion.define(
                f -> f.output("y", f.input("a", type, "r", 1).add(f.input("b", type, "c"))));
        Tensor actual =
            Pipeline.run(Machines.of(isa), IndexWidth.BITS_32, sum, List.of(down, across))
                .getFirst()) {
      long rowBytes = (long) columns * type.bytes();
      int[] sums =
          IntStream.range(0, 101 * columns).map(i -> i / columns + i % columns % 97).toArray();
      try (HostAccess period = Tensors.open(Tensor.of(sums, sums.length).cast(type));
          HostAccess all = Tensors.open(actual)) {
        IntPredicate wrong =
            row ->
                all.dense()
                        .asSlice(row * rowBytes, rowBytes)
                        .mismatch(period.dense().asSlice(row % 101 * rowBytes, rowBytes))
                    >= 0;
        assertThat(IntStream.range(0, rows).filter(wrong).limit(5)).isEmpty();
      }
    }
  }
}
