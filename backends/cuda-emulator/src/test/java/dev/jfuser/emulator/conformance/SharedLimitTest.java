package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.F64;
import static dev.jfuser.ir.DataType.U8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.emulator.DeviceProperties;
import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.Explanation;
import dev.jfuser.testkit.OnRequest;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * The kernels that want most shared memory still load on the devices that have least: 48 KB that a
 * function may declare, and in all 64 KB on sm_75 and 99 KB on sm_86.
 */
class SharedLimitTest {
  @RegisterExtension final Rig rig = new Rig();

  private static Fusion fewRowsOfDoubles(DataType weights) {
    return Fusion.define(
        f ->
            f.output(
                "y", f.input("x", F64, 3, 20).matmul(f.input("w", weights, 20, 136).cast(F64))));
  }

  @Test
  void fewRowsOfDoublesTimesNarrowerWeights() {
    assertThat(Rig.launchOf(Rig.agree(rig.open(), fewRowsOfDoubles(F32), Map.of())))
        .contains("matrix-vector");
  }

  @Test
  void manySumsTakeTurnsInSharedMemory() {
    Explanation explanation = Rig.agree(rig.open(), longRows(300, 34), Map.of());

    assertThat(explanation.kernels().getFirst().source()).contains("__shared__ u64 partials[64]");
  }

  private static Fusion attention(DataType type, long width, double dropout) {
    return Fusion.define(
        f -> {
          Value scores =
              f.input("q", type, 70, 16)
                  .cast(F32)
                  .matmul(f.input("k", type, 66, 16).transpose(0, 1));
          Value values = f.input("v", type, width, 66).transpose(0, 1);
          f.output("y", scores.softmax(-1).dropout(dropout).matmul(values));
        });
  }

  private static Fusion transposes(DataType type, int count) {
    return Fusion.define(
        f -> {
          Value most = f.input("first", type, 40, 45);
          for (int i = 0; i < count; i++) {
            most = most.maximum(f.input("x" + i, type, 45, 40).transpose(0, 1));
          }
          f.output("y", most);
        });
  }

  private static Fusion longRows(long width, int sums) {
    return Fusion.define(
        f -> {
          Value x = f.input("x", F64, 2, width).sin();
          Value total = x.sum(Axes.keep(1));
          for (int i = 1; i < sums; i++) {
            total = total.add(x.maximum(i / 100.0).sum(Axes.keep(1)));
          }
          f.output("y", x.mul(total));
        });
  }

  static Stream<Named<Fusion>> atTheLimits() {
    return Stream.of(
        Named.of("few rows times bytes", fewRowsOfDoubles(U8)),
        Named.of("attention of 128 columns", attention(F32, 128, 0)),
        Named.of("attention of 256 columns with dropout", attention(F32, 256, 0.25)),
        Named.of("half attention of 192 columns with dropout", attention(F16, 192, 0.25)),
        Named.of("half attention of 256 columns", attention(F16, 256, 0)),
        Named.of("transposed doubles", transposes(F64, 16)),
        Named.of("transposed bytes", transposes(U8, 100)),
        Named.of("a row that fills sm_75, with many sums", longRows(7168, 70)),
        Named.of("a row that fills sm_86, with many sums", longRows(11_648, 70)),
        Named.of(
            "a sort of doubles",
            Fusion.define(f -> f.output("y", f.input("x", F64, 16_000).argsort(0, false)))));
  }

  @ParameterizedTest
  @MethodSource
  @OnRequest("jfuser.cuda.full")
  void atTheLimits(Fusion fusion) {
    rig.emulator().reset(DeviceProperties.of(75), DeviceProperties.of(86));

    Rig.agree(rig.open("deviceIndex=0"), fusion, Map.of());
    Rig.agree(rig.open("deviceIndex=1"), fusion, Map.of());
  }
}
