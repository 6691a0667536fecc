package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.ir.DataType.U8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.emulator.Counters;
import dev.jfuser.emulator.Emulator;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomTensors;
import dev.jfuser.testkit.Workloads;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Work with few independent results is still dealt out to the whole device, and stays right. */
class FullGridTest {
  private static final int A100_MULTIPROCESSORS = 108;

  @RegisterExtension final Rig rig = new Rig();

  private static Fusion product(DataType type, Object m, Object k, Object n) {
    return Fusion.define(
        f -> f.output("y", f.input("a", type, m, k).matmul(f.input("b", type, k, n))));
  }

  private static Fusion cumulativeSum(long length) {
    return Fusion.define(f -> f.output("y", f.input("x", F32, length).cumsum(0)));
  }

  static Stream<Named<Fusion>> onAnA100() {
    return Stream.of(
        Named.of("a cumulative sum", cumulativeSum(1 << 20)),
        Named.of("a deep product", product(F32, 128, 65_536, 128)),
        Named.of("one row", product(F16, 1, 1024, 1024)),
        Named.of(
            "an embedding's gradient",
            Fusion.define(
                f -> {
                  Value table = f.full(F32, 0, 30_522, 384);
                  Value rows = f.input("rows", F32, 4096, 384);
                  f.output("y", table.indexAdd(0, f.input("ids", I64, 4096), rows));
                })),
        Named.of(
            "a sort",
            Fusion.define(f -> f.output("y", f.input("x", F32, 1 << 20).argsort(0, false)))),
        Named.of(
            "the top few",
            Fusion.define(f -> f.output("y", f.input("x", F32, 1 << 20).topK(0, 50).indices()))));
  }

  @ParameterizedTest
  @MethodSource
  void onAnA100(Fusion fusion) {
    rig.emulator().reset();
    Explanation explanation = rig.open("arch=sm_80").compile(fusion).explain(Map.of());
    String launches = Rig.launchOf(explanation);
    assertThat(launches).contains("waves on " + A100_MULTIPROCESSORS + " multiprocessors");
    assertThat(
            Pattern.compile("grid (\\d+)")
                .matcher(launches)
                .results()
                .map(r -> Long.valueOf(r.group(1))))
        .as(launches)
        .anyMatch(blocks -> blocks >= A100_MULTIPROCESSORS);
  }

  @ParameterizedTest
  @CsvSource({"F32, 20, 700, 30", "F16, 9, 300, 18", "F64, 3, 300, 50", "F32, 70, 600, 2"})
  void aSplitDepthIsAddedInOrder(DataType type, long m, long k, long n) {
    FusionRuntime runtime = rig.open();
    Example example = Workloads.example(product(type, m, k, n), Map.of(), 1);
    assertThat(Rig.launchOf(Rig.agree(runtime, example))).contains("partial sums in order");
  }

  @ParameterizedTest
  @ValueSource(longs = {5, 100, 9001})
  void aScanCarriesFromBlockToBlock(long length) {
    Rig.agree(rig.open(), cumulativeSum(length), Map.of());
  }

  /** All the launches' traffic counts, the vector's and the partial sums' too. */
  private void readsOnce(Example example, long weightBytes) {
    Emulator emulator = rig.emulator();
    assertThat(Rig.launchOf(Rig.agree(rig.open(), example))).contains("matrix-vector");
    assertThat(emulator.counters().sectorsRead() * Counters.SECTOR_BYTES)
        .isBetween(weightBytes, weightBytes * 11 / 10);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void oneRowReadsItsHalfWeightsOnce(boolean transposed) {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value weights = f.input("w", F16, 512, 512).cast(F32);
              f.output(
                  "y",
                  f.input("x", F32, 1, 512).matmul(transposed ? weights.transpose(0, 1) : weights));
            });
    readsOnce(Workloads.example(fusion, Map.of(), 2), 512 * 512 * 2);
  }

  @Test
  void oneRowReadsItsFourBitWeightsOnce() {
    int n = 512;
    int blocks = 32;
    SplittableRandom random = new SplittableRandom(4);
    Tensor packed = RandomTensors.integers(random, U8, 0, 255, n, blocks, 16, 1);
    Tensor scales = RandomTensors.normal(random, F32, n, blocks, 1);
    Fusion fusion =
        Fusion.define(
            f -> {
              Value shifts = f.constant(Tensor.of(new int[] {0, 4}, 2).cast(U8));
              Value nibbles = f.constant(packed).shiftRight(shifts).and(15).reshape(n, blocks, 32);
              Value weights = nibbles.cast(F32).sub(8).mul(f.constant(scales)).reshape(n, -1);
              f.output("y", f.input("x", F32, 1, 32 * blocks).matmul(weights.transpose(0, 1)));
            });
    readsOnce(Workloads.example(fusion, Map.of(), 3), n * blocks * (16L + Float.BYTES));
  }
}
