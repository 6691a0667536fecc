package dev.jfuser.emulator.conformance;

import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.testkit.Check;
import dev.jfuser.testkit.OnRequest;
import dev.jfuser.testkit.OpTable;
import dev.jfuser.testkit.Runner;
import java.util.List;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Every op on every type, and the inputs that broke other compilers. */
class OpTableTest {
  @RegisterExtension final Rig rig = new Rig();

  private Runner runner() {
    return Rig.runner(
        rig.open(Rig.FULL || Rig.REAL ? Hooks.NONE : Hooks.NONE.withBackend(LaunchedOnly::of)));
  }

  static List<Check> rows() {
    return OpTable.checks();
  }

  @ParameterizedTest
  @MethodSource
  void rows(Check row) {
    row.run(runner());
  }

  @ParameterizedTest
  @MethodSource("dev.jfuser.testkit.ResultPitfalls#checks")
  void pitfalls(Check pitfall) {
    pitfall.run(runner());
  }

  @ParameterizedTest
  @MethodSource("dev.jfuser.testkit.ResultPitfalls#hugeChecks")
  @OnRequest({"jfuser.cuda.full", "jfuser.gpu"})
  void hugePitfalls(Check pitfall) {
    pitfall.run(runner());
  }
}
