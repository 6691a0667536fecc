package dev.jfuser.emulator.conformance;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomNetworks;
import dev.jfuser.testkit.RandomTensors;
import dev.jfuser.testkit.Runner;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Convolutional networks, through NVRTC, the driver and the PTX, against the interpreter. */
class NetworkTest {
  private static final int COUNT = Integer.getInteger("jfuser.cuda.networks", Rig.FULL ? 200 : 2);

  @RegisterExtension final Rig rig = new Rig();

  @Test
  void aSmallClassifierAgrees() {
    SplittableRandom random = new SplittableRandom(1);
    Fusion fusion = Fusion.create();
    Function<long[], Value> weight =
        shape -> fusion.constant(RandomTensors.normal(random, DataType.F32, shape));
    int[] one = {1};
    Value image = fusion.input("image", DataType.F32, "batch", 3, "height", "width");
    Value stem =
        image.conv(weight.apply(new long[] {8, 3, 3, 3}), weight.apply(new long[] {8}), 2, 1);
    Value pooled = stem.relu().maxPool(3, 2, 1);
    Value filtered = pooled.conv(weight.apply(new long[] {8, 1, 3, 3}), null, one, one, one, 8);
    Value mixed = filtered.clamp(0, 6).conv(weight.apply(new long[] {8, 8, 1, 1}), null, 1, 0);
    fusion.output(
        "logits", mixed.add(pooled).mean(2, 3).linear(weight.apply(new long[] {5, 8}), null));
    List<Tensor> inputs = List.of(RandomTensors.normal(random, DataType.F32, 2, 3, 17, 20));
    try (Example example = new Example("a small classifier", fusion, inputs, 0, 0)) {
      assertThat(Agreement.check(example, Rig.runner(rig.open())).unbounded()).isZero();
    }
  }

  @Test
  void randomNetworksAgree() {
    Runner runner = Rig.runner(rig.open());
    Agreement.Coverage coverage = Agreement.Coverage.NONE;
    for (int seed = 0; seed < COUNT; seed++) {
      try (Example example = RandomNetworks.generate(seed)) {
        coverage = coverage.plus(Agreement.check(example, runner));
      }
    }
    assertThat(coverage.unbounded()).isLessThan(coverage.elements() / 4);
  }
}
