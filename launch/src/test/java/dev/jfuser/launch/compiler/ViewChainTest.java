package dev.jfuser.launch.compiler;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.Arrays;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;

/**
 * Long chains of reshapes and transposes compile, and move every element to its place. The property
 * {@code jfuser.viewChains} chooses a longer run.
 */
class ViewChainTest {
  private static final FusionRuntime RUNTIME = Harness.runtime(2, SegmentOptions.FUSED, false);
  private static final long[] COUNTS = {360, 5040, 18_816, 150_528};

  @AfterAll
  static void close() {
    RUNTIME.close();
  }

  @Test
  void aChainWhoseCoefficientsWouldOverflow() {
    check("six transposes", 2, 150_528, new long[] {28, 672, 588, 49, 3, 10_752}, true);
  }

  @Test
  void stepsTooLargeToMultiplyByAStride() {
    try (Fusion fusion =
            Fusion.define(
                f -> {
                  Value x = f.input("x", DataType.I32, "rows", 1024);
                  Value first = x.slice(0, 0, x.size(0), 1L << 30);
                  f.output("y", first.slice(0, 0, first.size(0), 1L << 30).add(1));
                });
        CompiledFusion compiled = RUNTIME.compile(fusion)) {
      Tensor x = Tensor.of(IntStream.range(0, 3072).toArray(), 3, 1024);
      assertThat(compiled.call(x).getFirst().toIntArray())
          .isEqualTo(IntStream.rangeClosed(1, 1024).toArray());
    }
  }

  @Test
  void randomChainsOfUpToFortySteps() {
    LongStream.range(0, Long.getLong("jfuser.viewChains", 24))
        .parallel()
        .forEach(
            seed -> {
              SplittableRandom random = new SplittableRandom(seed);
              long count = COUNTS[random.nextInt(random.nextInt(8) == 0 ? COUNTS.length : 2)];
              long[] divisors = LongStream.range(2, count).filter(d -> count % d == 0).toArray();
              long[] steps =
                  random
                      .ints(random.nextInt(1, 41), 0, divisors.length)
                      .mapToLong(i -> divisors[i])
                      .toArray();
              check("chain " + seed, random.nextInt(1, 4), count, steps, random.nextBoolean());
            });
  }

  /** Each step views a row as a matrix with so many rows, and transposes it. */
  private static void check(String name, int rows, long count, long[] steps, boolean named) {
    int[] elements = IntStream.range(0, (int) count * rows).toArray();
    try (Fusion fusion =
            Fusion.define(
                f -> {
                  Value h = f.input("x", DataType.I32, named ? "rows" : rows, count);
                  Object first = h.shape().getFirst();
                  for (long step : steps) {
                    h = h.reshape(first, step, -1).transpose(1, 2).reshape(first, count);
                  }
                  f.output("y", h);
                });
        CompiledFusion compiled = RUNTIME.compile(fusion);
        Tensor x = Tensor.of(elements, rows, count);
        Tensor y = compiled.call(x).getFirst()) {
      for (long step : steps) {
        elements = transposed(elements, (int) count, (int) step);
      }
      assertThat(Arrays.mismatch(y.toIntArray(), elements)).as(name).isEqualTo(-1);
    }
  }

  private static int[] transposed(int[] elements, int count, int height) {
    int width = count / height;
    int[] result = new int[elements.length];
    for (int i = 0; i < elements.length; i++) {
      int within = i % count;
      result[i - within + within % width * height + within / width] = elements[i];
    }
    return result;
  }
}
