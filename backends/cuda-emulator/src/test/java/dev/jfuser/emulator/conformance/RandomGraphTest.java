package dev.jfuser.emulator.conformance;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.Motif;
import dev.jfuser.testkit.OnRequest;
import dev.jfuser.testkit.RandomGraphs;
import dev.jfuser.testkit.RandomProducts;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Random graphs, through NVRTC, the driver and the PTX, against the interpreter. */
class RandomGraphTest {
  private static final int USUAL_COUNT = 30;
  private static final int FIRST = Integer.getInteger("jfuser.cuda.firstGraph", 0);
  private static final int COUNT =
      Integer.getInteger("jfuser.cuda.graphs", Rig.FULL ? 1000 : USUAL_COUNT);

  @RegisterExtension final Rig rig = new Rig();

  /** Every fourth is large enough for several warps to a row, and for two-stage reductions. */
  private static Example generate(int seed) {
    return seed % 4 == 3 ? RandomGraphs.generate(seed, 10, 60_000) : RandomGraphs.generate(seed);
  }

  @Test
  void agreeWithTheInterpreter() {
    Hooks cut =
        Hooks.NONE.withSegmentOptions(new SegmentOptions(true, position -> position % 5 == 2));
    List<FusionRuntime> runtimes =
        List.of(rig.open(), rig.open("tma=true"), rig.open(cut, "arch=sm_70", "ptx=true"));
    Agreement.Coverage coverage = Agreement.Coverage.NONE;
    for (int seed = FIRST; seed < FIRST + COUNT; seed++) {
      try (Example example = generate(seed)) {
        coverage =
            coverage.plus(
                Agreement.check(example, Rig.runner(runtimes.get(seed % runtimes.size()))));
      }
    }
    assertThat(coverage.exact()).isPositive();
    assertThat(coverage.unbounded()).isLessThan(coverage.elements() / 4);
  }

  @ParameterizedTest
  @EnumSource
  @OnRequest({"jfuser.cuda.graphs", "jfuser.cuda.full"})
  void withAMotif(Motif motif) {
    FusionRuntime runtime = rig.open();
    for (int seed = FIRST; seed < FIRST + Math.ceilDiv(COUNT, USUAL_COUNT); seed++) {
      try (Example example = RandomGraphs.generate(motif, seed, 6, 4000)) {
        Agreement.check(example, Rig.runner(runtime));
      }
    }
  }

  @ParameterizedTest
  @EnumSource
  @OnRequest({"jfuser.cuda.graphs", "jfuser.cuda.full"})
  void products(RandomProducts.Kind kind) {
    FusionRuntime runtime = rig.open();
    for (int seed = FIRST; seed < FIRST + Math.ceilDiv(COUNT, USUAL_COUNT); seed++) {
      try (Example example = RandomProducts.generate(kind, seed)) {
        Agreement.check(example, Rig.runner(runtime));
      }
    }
  }

  @Test
  void compileToCubins() {
    List<FusionRuntime> runtimes =
        SpillTest.ARCHITECTURES.stream()
            .map(name -> rig.open("ptx=false", "tma=true", "arch=" + name))
            .toList();
    for (int seed = FIRST; seed < FIRST + Math.ceilDiv(COUNT, Rig.FULL ? 2 : 6); seed++) {
      try (Example example = generate(1_000_000 + seed);
          CompiledFusion compiled =
              runtimes.get(seed % runtimes.size()).compile(example.fusion())) {
        assertThat(compiled.explain(example.inputs().toArray(Tensor[]::new)).kernels())
            .as(example::describe)
            .allSatisfy(kernel -> assertThat(kernel.binary()).startsWith(0x7f, 'E', 'L', 'F'));
      }
    }
    assertThat(runtimes.stream().mapToLong(runtime -> runtime.statistics().kernelsCompiled()).sum())
        .isPositive();
  }
}
