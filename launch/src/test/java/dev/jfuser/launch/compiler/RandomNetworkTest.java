package dev.jfuser.launch.compiler;

import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomNetworks;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/**
 * Random convolutional networks agree with the interpreter, which neither moves permutes nor
 * scales. The properties {@code jfuser.networks} and {@code jfuser.firstNetwork} choose a longer
 * run.
 */
class RandomNetworkTest {
  @TestFactory
  Stream<DynamicTest> agreeWithTheInterpreter() {
    long first = Long.getLong("jfuser.firstNetwork", 0);
    return LongStream.range(first, first + Long.getLong("jfuser.networks", 8))
        .mapToObj(seed -> DynamicTest.dynamicTest("network " + seed, () -> check(seed)));
  }

  private static void check(long seed) {
    try (Example example = RandomNetworks.generate(seed);
        FusionRuntime runtime = Harness.runtime(2, SegmentOptions.FUSED, seed % 3 == 0)) {
      Harness.check(runtime, example, seed % 4 == 0);
    }
  }
}
