package dev.jfuser.testkit;

import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The interpreter and the composites against independent references. */
class InterpreterTest {
  static Stream<Check> checks() {
    return Stream.concat(OpTable.checks().stream(), ResultPitfalls.checks().stream());
  }

  @ParameterizedTest
  @MethodSource("checks")
  void passes(Check check) {
    check.run(Runner.INTERPRETER);
  }
}
