package dev.jfuser.cpu.internal;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomProducts;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Random products on every instruction set, with each buffer before a guard page. */
class ProductsTest {
  private static final int FIRST = Integer.getInteger("jfuser.cpu.firstProduct", 0);
  private static final int COUNT = Integer.getInteger("jfuser.cpu.products", 15);

  static Stream<Object[]> cases() {
    return Stream.of(RandomProducts.Kind.values())
        .flatMap(
            kind ->
                IntStream.range(FIRST, FIRST + COUNT).mapToObj(seed -> new Object[] {kind, seed}));
  }

  @ParameterizedTest
  @MethodSource("cases")
  void agreesWithTheInterpreter(RandomProducts.Kind kind, int seed) {
    List<String> levels = Machines.levels();
    try (Example example = RandomProducts.generate(kind, seed);
        Backend backend = Machines.open(levels.get(seed % levels.size()), 1 + seed % 3)) {
      IndexWidth width = seed % 7 == 0 ? IndexWidth.BITS_64 : IndexWidth.BITS_32;
      Agreement.check(example, Pipeline.run(backend, width, example.fusion(), example.inputs()));
    }
  }

  /**
   * Batches, m, n and k: empty ones, ragged tiles, several blocks of depth, and a distant operand.
   */
  static Stream<long[]> shapes() {
    return Stream.of(
        new long[] {1, 5, 3, 0},
        new long[] {1, 0, 3, 2},
        new long[] {0, 2, 2, 2},
        new long[] {2, 3, 0, 2},
        new long[] {2, 210, 70, 37},
        new long[] {1, 14, 65, 2100},
        new long[] {1, 2, 1056, 1001});
  }

  @ParameterizedTest
  @MethodSource("shapes")
  void multipliesNamedSizesOfEveryLength(long[] shape) {
    long k = shape[3];
    for (DataType type : List.of(DataType.F32, DataType.U8)) {
      DataType wide = type.isFloat() ? type : DataType.I32;
      boolean transposed = shape[1] % 2 == (type.isFloat() ? 1 : 0);
      Fusion fusion =
          Fusion.define(
              f -> {
                Value a = f.input("a", type, "b", "m", "k").cast(wide);
                Value b =
                    transposed
                        ? f.input("w", type, "b", "n", "k").transpose(1, 2)
                        : f.input("w", type, "b", "k", "n");
                f.output(
                    "y", type.isFloat() ? a.matmul(b) : a.sub(3).matmul(b.cast(wide).sub(200)));
              });
      Tensor right =
          transposed ? numbers(type, shape[0], shape[2], k) : numbers(type, shape[0], k, shape[2]);
      check(fusion, numbers(type, shape[0], shape[1], k), right);
    }
  }

  private static Tensor numbers(DataType type, long... shape) {
    long count = LongStream.of(shape).reduce(1, Math::multiplyExact);
    return Tensor.of(new SplittableRandom(count).ints(count, -9, 10).toArray(), shape).cast(type);
  }

  private static void check(Fusion fusion, Tensor... inputs) {
    try (Example example = new Example("product", fusion, List.of(inputs), 0, 0)) {
      Agreement.check(
          example,
          Pipeline.run(
              Machines.of(HostProcessor.isa()), IndexWidth.BITS_32, fusion, example.inputs()));
    }
  }

  /** So many views turn the scale's index into a remainder that is not written out. */
  @Test
  void aScaleThatVariesAlongTheSumStaysInIt() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value scales = f.constant(numbers(DataType.F32, 5, 1));
              Value weights =
                  f.constant(numbers(DataType.I8, 12, 5, 20)).cast(DataType.F32).mul(scales);
              for (int side : new int[] {4, 3, 5, 6, 10, 2, 4, 3, 5, 6, 10, 2, 4, 3, 5}) {
                weights = weights.reshape(side, 60 / side, 20).transpose(0, 1);
              }
              f.output("y", f.input("x", DataType.F32, 9, 60).matmul(weights.reshape(60, 20)));
            });
    check(fusion, numbers(DataType.F32, 9, 60));
  }

  /**
   * The column sums for the zero point have a task for 256 columns, so as many as there are rows.
   */
  @Test
  void everyStripSeesAllColumnSums() {
    int m = 100;
    int n = 256 * m;
    Fusion fusion =
        Fusion.define(
            f -> {
              Value a = f.input("a", DataType.U8, m, 2).cast(DataType.I32).sub(3);
              f.output("y", a.matmul(f.input("b", DataType.I8, 2, n).cast(DataType.I32)).sum(1));
            });
    check(fusion, numbers(DataType.U8, m, 2), numbers(DataType.I8, 2, n));
  }

  /** A masked weight is the zero point, whose correction sums the values of all keys. */
  @Test
  void causalAttentionWithAZeroPointSkipsNoKeys() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value seen = f.iota(128).le(f.iota(128).unsqueeze(1));
              Value x = f.input("x", DataType.F32, 128, 8);
              Value scores = seen.where(x.matmul(x.transpose(0, 1)), Double.NEGATIVE_INFINITY);
              Value bytes = scores.softmax(-1).mul(200.3).add(3).cast(DataType.U8);
              Value values = f.input("v", DataType.I8, 128, 16).cast(DataType.I32);
              f.output("y", seen.where(bytes.cast(DataType.I32).sub(3), 0).matmul(values));
            });
    check(fusion, Tensor.zeros(DataType.F32, 128, 8), numbers(DataType.I8, 128, 16));
  }

  /** The last keys are masked in every row, so their column's maximum cancels the mask. */
  @Test
  void aMaximumDownTheColumnsLeavesNoScoreMasked() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value bias = f.input("bias", DataType.F32, 96, 128);
              Value masked = f.iota(128).le(f.iota(96).unsqueeze(1)).where(bias, -Float.MAX_VALUE);
              Value keys = f.input("k", DataType.F32, 128, 8);
              Value scores = f.input("q", DataType.F32, 96, 8).matmul(keys.transpose(0, 1));
              Value powers = scores.mul(0.01).exp().mul(masked.sub(masked.max(0)).exp());
              Value share = powers.sum(1).unsqueeze(1).log().neg().exp();
              f.output("y", powers.mul(share).matmul(keys));
            });
    check(
        fusion,
        numbers(DataType.F32, 96, 128),
        numbers(DataType.F32, 128, 8),
        numbers(DataType.F32, 96, 8));
  }

  @Test
  void theLargestBytesDoNotSaturate() {
    Tensor weights = Tensor.empty(DataType.I8, 512, 20).fill(-128);
    Tensor bytes = Tensor.empty(DataType.U8, 7, 512).fill(255);
    for (String level : Machines.levels()) {
      try (Backend backend = Machines.open(level, 1);
          Fusion fusion =
              Fusion.define(
                  f ->
                      f.output(
                          "y",
                          f.input("a", DataType.U8, 7, 512)
                              .cast(DataType.I32)
                              .matmul(f.constant(weights).cast(DataType.I32))))) {
        Tensor product =
            Pipeline.run(backend, IndexWidth.BITS_32, fusion, List.of(bytes)).getFirst();
        assertThat(product.toIntArray()).as(level).containsOnly(-128 * 255 * 512);
      }
    }
  }

  /** Several blocks each way, with a last panel that is narrow and a left copy that tasks share. */
  @ParameterizedTest
  @ValueSource(ints = {576, 8448})
  void aLargeProductOfScaledBlocksIsExact(int k) {
    int m = 261;
    int n = 710;
    int block = 32;
    Tensor left = numbers(DataType.I8, m, k / block, block);
    Tensor leftScales = numbers(DataType.F32, m, k / block, 1);
    Tensor right = numbers(DataType.I8, n, k / block, block);
    Tensor rightScales = numbers(DataType.F32, n, k / block, 1);
    try (Fusion fusion = Fusion.create()) {
      Value a =
          fusion
              .input("a", DataType.I8, "m", k / block, block)
              .cast(DataType.F32)
              .mul(fusion.input("s", DataType.F32, "m", k / block, 1));
      Value b =
          fusion
              .constant(right)
              .and(15)
              .cast(DataType.F32)
              .sub(8)
              .mul(fusion.constant(rightScales));
      fusion.output("y", a.reshape("m", k).linear(b.reshape(n, k), null));
      Tensor product =
          Pipeline.run(
                  Machines.of(HostProcessor.isa()),
                  IndexWidth.BITS_32,
                  fusion,
                  List.of(left, leftScales))
              .getFirst();

      for (int column = n - 1; column >= 0; column -= 11) {
        int row = (m - 1 + 37 * (n - 1 - column)) % m;
        double expected = 0;
        for (int i = 0; i < k; i++) {
          double scale =
              leftScales.getDouble(row, i / block, 0) * rightScales.getDouble(column, i / block, 0);
          expected +=
              scale
                  * left.getDouble(row, i / block, i % block)
                  * (double) ((right.getLong(column, i / block, i % block) & 15) - 8);
        }
        assertThat(product.getDouble(row, column)).as("at %d, %d", row, column).isEqualTo(expected);
      }
    }
  }

  @Test
  void longSumsKeepTheirAccuracy() {
    Tensor rows = Tensor.empty(DataType.F32, 9, 200_000).fill(0.1);
    for (int m : new int[] {2, 9}) {
      try (Fusion fusion =
          Fusion.define(
              f -> {
                Value x = f.input("x", DataType.F32, 9, "k");
                f.output("y", x.narrow(0, 0, m).linear(x, null));
              })) {
        Tensor product =
            Pipeline.run(
                    Machines.of(HostProcessor.isa()), IndexWidth.BITS_32, fusion, List.of(rows))
                .getFirst();
        // One running sum would be wrong in the third digit.
        assertThat(product.getFloat(1, 8)).isBetween(1999.98f, 2000.02f);
      }
    }
  }
}
