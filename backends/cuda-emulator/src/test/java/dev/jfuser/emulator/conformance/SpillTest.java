package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.cuda.internal.nvrtc.FunctionResources;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.testkit.Workloads;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.FieldSource;

/** The benchmarks' fusions compile to cubins with no register spills. */
class SpillTest {
  static final List<String> ARCHITECTURES = List.of("sm_70", "sm_80", "sm_90", "sm_100", "sm_120");

  @RegisterExtension final Rig rig = new Rig();

  private static List<Fusion> benchmarks(DataType type, long width) {
    return new ArrayList<>(BenchmarkTest.fusions(type, width).values());
  }

  /** By default each architecture takes a fifth of the fusions; in full, each takes all. */
  @ParameterizedTest
  @FieldSource("ARCHITECTURES")
  void benchmarksDoNotSpill(String architecture) {
    FusionRuntime runtime = rig.open("ptx=false", "tma=true", "arch=" + architecture);
    List<Fusion> fusions = benchmarks(F32, 1024);
    if (Rig.FULL) {
      fusions.addAll(benchmarks(BF16, 1024));
      fusions.addAll(benchmarks(F32, 1021));
      fusions.addAll(benchmarks(F32, 8192));
    }
    int stride = Rig.FULL ? 1 : ARCHITECTURES.size();
    for (int i = ARCHITECTURES.indexOf(architecture) % stride; i < fusions.size(); i += stride) {
      checkNoSpills(runtime, fusions.get(i));
    }
  }

  @Test
  void runsOfEightGuardedLoadsFitThePredicateRegisters() {
    checkNoSpills(rig.open("ptx=false", "arch=sm_80"), Workloads.rotary(BF16, 128));
  }

  private static void checkNoSpills(FusionRuntime runtime, Fusion fusion) {
    for (Explanation.Kernel kernel :
        runtime.compile(fusion).explain(Rig.sizes(64, 128)).kernels()) {
      assertThat(String.join("\n", kernel.launch()))
          .contains("grid ", "block ", " registers")
          .doesNotContain("not optimised");
      assertThat(FunctionResources.parse(kernel.report()).values())
          .as(kernel::source)
          .isNotEmpty()
          .allSatisfy(
              used -> {
                assertThat(used.registers()).isPositive();
                assertThat(used.spillBytes()).isZero();
                assertThat(used.stackBytes()).isZero();
              });
    }
  }
}
