package dev.jfuser.emulator.conformance;

import dev.jfuser.testkit.Check;
import dev.jfuser.testkit.OnRequest;
import dev.jfuser.testkit.OpTable;
import java.util.List;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Every op on every type, and the inputs that broke other compilers. */
class OpTableTest {
  @RegisterExtension final Rig rig = new Rig();

  static List<Check> rows() {
    return OpTable.checks();
  }

  @ParameterizedTest
  @MethodSource
  void rows(Check row) {
    row.run(Rig.runner(rig.open()));
  }

  @ParameterizedTest
  @MethodSource("dev.jfuser.testkit.ResultPitfalls#checks")
  void pitfalls(Check pitfall) {
    pitfall.run(Rig.runner(rig.open()));
  }

  @ParameterizedTest
  @MethodSource("dev.jfuser.testkit.ResultPitfalls#hugeChecks")
  @OnRequest({"jfuser.cuda.full", "jfuser.gpu"})
  void hugePitfalls(Check pitfall) {
    pitfall.run(Rig.runner(rig.open()));
  }
}
