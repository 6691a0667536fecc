package dev.jfuser.launch.compiler;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.Example;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;

/** Strips give the interpreter's numbers, and the same bits however many threads share them. */
class StripTest {
  private static final List<FusionRuntime> RUNTIMES =
      IntStream.of(2, 64)
          .mapToObj(threads -> Harness.runtime(threads, SegmentOptions.FUSED, false))
          .toList();

  @AfterAll
  static void close() {
    RUNTIMES.forEach(FusionRuntime::close);
  }

  private static Tensor random(long... shape) {
    return random(new SplittableRandom(Arrays.hashCode(shape)), shape);
  }

  static Tensor random(SplittableRandom random, long... shape) {
    float[] values = new float[Math.toIntExact(LongStream.of(shape).reduce(1, (a, b) -> a * b))];
    for (int i = 0; i < values.length; i++) {
      values[i] = (float) random.nextDouble(-1, 1);
    }
    return Tensor.of(values, shape);
  }

  /** Checks a call, and returns how its last kernel ran on two threads. */
  private static String check(Consumer<Fusion> definition, Tensor... inputs) {
    try (Example example =
        new Example("strips", Fusion.define(definition), List.of(inputs), 1, 2)) {
      Harness.check(RUNTIMES.getFirst(), example, false);
      List<float[]> results = new ArrayList<>();
      String launch = "";
      for (FusionRuntime runtime : RUNTIMES) {
        try (CompiledFusion compiled = runtime.compile(example.fusion());
            Tensor result = compiled.call(new RandomState(1, 2), inputs).getFirst()) {
          results.add(result.toFloatArray());
          if (results.size() == 1) {
            launch = compiled.explain(inputs).kernels().getLast().launch().toString();
          }
        }
      }
      assertThat(results)
          .allSatisfy(result -> assertThat(Arrays.equals(result, results.getFirst())).isTrue());
      return launch;
    }
  }

  /** Attention with two queries' heads to each of the keys', over a cache that is concatenated. */
  private static Consumer<Fusion> decoder(double masked) {
    return f -> {
      Value q = f.input("q", F32, 2, 2, "new", 16);
      Value past = f.input("past", F32, 2, 1, "old", 16);
      Value keys = past.concat(2, f.input("k", F32, 2, 1, "new", 16));
      Value limit = f.iota(q.size(2)).add(f.valueOf(past.size(2))).unsqueeze(1);
      Value positions = f.iota(keys.size(2));
      Value seen = positions.le(limit).and(f.input("padding", F32, 1).le(positions.cast(F32)));
      f.output("y", q.attention(keys, keys, seen.where(f.full(F32, 0), masked)));
    };
  }

  private static String checkDecoder(double masked, int old, int fresh, float padding) {
    return check(
        decoder(masked),
        random(2, 2, fresh, 16),
        random(2, 1, old, 16),
        random(2, 1, fresh, 16),
        Tensor.of(new float[] {padding}));
  }

  @Test
  void causalAttentionSkipsWhatIsMaskedAndAFullyMaskedRowIsUnchanged() {
    for (double masked : new double[] {Double.NEGATIVE_INFINITY, -Float.MAX_VALUE}) {
      assertThat(checkDecoder(masked, 7, 150, 0)).contains("skipping masked columns");
      assertThat(checkDecoder(masked, 0, 131, 60)).contains("skipping masked columns");
      assertThat(checkDecoder(masked, 300, 1, 2)).doesNotContain("skipping");
      checkDecoder(masked, 0, 0, 0);
    }
  }

  @Test
  void attentionTakesABiasACapAndDropout() {
    Consumer<Fusion> definition =
        f -> {
          Value q = f.input("q", F32, 3, "n", 8);
          Value k = f.input("k", F32, 3, "m", 8);
          Value scores = q.matmul(k.transpose(1, 2)).tanh().add(f.input("bias", F32, "n", "m"));
          f.output("y", scores.softmax(-1).dropout(0.25).matmul(k));
        };
    assertThat(check(definition, random(3, 401, 8), random(3, 53, 8), random(401, 53)))
        .contains("3 stages on each of");
    check(definition, random(3, 5, 8), random(3, 0, 8), random(5, 0));
  }

  @Test
  void aGatedFeedForwardPairAndItsNormRunInStripsOrWholeByTheirRows() {
    Consumer<Fusion> definition =
        f -> {
          Value x = f.input("x", F32, "n", 72);
          Value gate = x.linear(f.constant(random(300, 72)), null).silu();
          Value wide = gate.mul(x.matmul(f.constant(random(72, 300))));
          f.output(
              "y", wide.matmul(f.constant(random(300, 72))).add(x).layerNorm(null, null, 1e-5));
        };
    assertThat(check(definition, random(101, 72))).contains("4 stages on each of 2 strips");
    assertThat(check(definition, random(9, 72))).doesNotContain("strips");
  }

  @Test
  void productsThatShareAnOperandAreSharedOutAsOne() {
    Consumer<Fusion> definition =
        f -> {
          Value x = f.input("x", F32, "n", 200);
          f.output("q", x.matmul(f.constant(random(200, 700))));
          f.output("k", x.matmul(f.constant(random(200, 330))).tanh());
          f.output("v", x.matmul(f.constant(random(200, 5))));
        };
    assertThat(check(definition, random(3, 200))).contains("at the same time");
  }

  @Test
  void longAttentionHoldsNoSquareBuffer() {
    try (Fusion fusion =
            Fusion.define(
                f -> {
                  Value x = f.input("x", F32, 1, "n", 4);
                  f.output("y", x.causalAttention(x, x));
                });
        CompiledFusion compiled = RUNTIMES.getFirst().compile(fusion);
        Tensor x = Tensor.of(new float[] {0.5f}, 1, 1, 1).expand(1, 20_000, 4);
        Tensor y = compiled.call(x).getFirst()) {
      assertThat(y.toFloatArray()).containsOnly(new float[] {0.5f}, within(1e-4f));
      assertThat(compiled.explain(x).kernels())
          .singleElement()
          .asString()
          .contains("strips of up to 48 rows");
    }
  }
}
