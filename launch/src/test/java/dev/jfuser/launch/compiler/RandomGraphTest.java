package dev.jfuser.launch.compiler;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.Motif;
import dev.jfuser.testkit.RandomGraphs;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/**
 * Random graphs agree with the interpreter under random cuts, strides, block sizes and thread
 * counts. The properties {@code jfuser.graphs} and {@code jfuser.firstGraph} choose a longer run.
 */
class RandomGraphTest {
  private static final List<Motif> MOTIFS =
      List.of(Motif.SORTS, Motif.UPDATES, Motif.WINDOWS, Motif.VIEW_CHAINS);

  @Test
  void compiledGraphsAgreeWithTheInterpreter() {
    long first = Long.getLong("jfuser.firstGraph", 0);
    long count = Long.getLong("jfuser.graphs", 150);
    List<Throwable> failures = Collections.synchronizedList(new ArrayList<>());
    LongStream.range(first, first + count)
        .parallel()
        .filter(_ -> failures.size() < 5)
        .forEach(
            seed -> {
              try {
                check(seed);
              } catch (AssertionError | RuntimeException e) {
                failures.add(new AssertionError("graph " + seed + ": " + e.getMessage(), e));
              }
            });
    assertThat(failures).isEmpty();
  }

  /** Every third graph dwells on one motif. */
  private static Example generate(long seed, boolean large) {
    if (seed % 3 == 2) {
      return RandomGraphs.generate(
          MOTIFS.get((int) (seed / 3 % MOTIFS.size())), seed, 10, large ? 100_000 : 3000);
    }
    return large ? RandomGraphs.generate(seed, 24, 100_000) : RandomGraphs.generate(seed);
  }

  private static void check(long seed) {
    SplittableRandom random = new SplittableRandom(~seed);
    long salt = random.nextLong();
    int oneCutIn = List.of(Integer.MAX_VALUE, Integer.MAX_VALUE, 12, 4).get(random.nextInt(4));
    SegmentOptions options =
        new SegmentOptions(
            random.nextInt(12) > 0,
            position -> new SplittableRandom(salt + position).nextInt(oneCutIn) == 0);
    try (Example example = generate(seed, random.nextInt(8) == 0);
        FusionRuntime runtime =
            Harness.runtime(random.nextInt(1, 4), options, random.nextInt(3) == 0)) {
      Harness.check(runtime, example, random.nextInt(5) == 0);
    }
  }
}
