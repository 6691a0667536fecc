package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The checks themselves: they allow what the language allows, and notice what it does not. */
class OracleTest {
  /** Returns the interpreter with a change to each element of the first output. */
  private static Runner changing(java.util.function.DoubleUnaryOperator change) {
    return (fusion, inputs, seed, offset) -> {
      List<Tensor> outputs = Runner.INTERPRETER.run(fusion, inputs, seed, offset);
      outputs
          .getFirst()
          .copyFrom(Arrays.stream(outputs.getFirst().toDoubleArray()).map(change).toArray());
      return outputs;
    };
  }

  private static Runner offBy(int ulps) {
    return changing(x -> x + ulps * Math.ulp((float) x));
  }

  private static Example example(UnaryOperator<Value> op) {
    return Workloads.example(
        Fusion.define(f -> f.output("y", op.apply(f.input("x", F32, 5, 64)))), Map.of(), 1);
  }

  @Test
  void exactOpsMayNotDifferAtAll() {
    assertThatThrownBy(() -> Agreement.check(example(x -> x.mul(x).add(x)), offBy(1)))
        .hasMessageContainingAll("output 'y'", "expected exactly", "seed 1", "prim.mul(x, x)");
    assertThatThrownBy(() -> Agreement.check(example(x -> x.mul(0)), changing(Math::abs)))
        .hasMessageContaining("-0.0");
  }

  @Test
  void elementaryFunctionsMayDifferByFourUlp() {
    assertThat(Agreement.check(example(Value::exp), offBy(3)))
        .isEqualTo(new Agreement.Coverage(320, 0, 0));
    assertThatThrownBy(() -> Agreement.check(example(Value::exp), offBy(6)))
        .isInstanceOf(AssertionError.class);
  }

  @ParameterizedTest
  @EnumSource
  void theBoundsOfANormAreTight(Workloads.Norm norm) {
    try (Example example =
        Workloads.example(
            Workloads.transformerBlock(norm, F32, 64, 0.1), Map.of("batch", 2, "seq", 3), 1)) {
      assertThat(Agreement.check(example, Runner.INTERPRETER).unbounded()).isZero();
      assertThatThrownBy(() -> Agreement.check(example, changing(x -> x * 1.0001)))
          .isInstanceOf(AssertionError.class);
    }
  }

  @Test
  void everyRowOfTheOpTableNoticesAWrongResult() {
    Runner wrong = changing(x -> x == 0 ? 1 : 0);
    assertThat(OpTable.checks())
        .allSatisfy(
            check ->
                assertThat(catchThrowable(() -> check.run(wrong)))
                    .as(check.name())
                    .isInstanceOf(AssertionError.class));
  }

  @Test
  void aCalledFusionGivesWhatItGivesAlone() {
    for (long seed = 0; seed < 400; seed++) {
      try (Example example =
              seed % 4 == 0
                  ? RandomGraphs.generate(Motif.CONTROL_FLOW, seed, 4, 100)
                  : RandomGraphs.generate(seed, 12, 200);
          Fusion caller = Fusion.create()) {
        SplittableRandom random = new SplittableRandom(seed);
        List<Value> arguments = new ArrayList<>();
        for (Tensor input : example.inputs()) {
          String name = "a" + arguments.size();
          List<Object> shape =
              IntStream.range(0, input.rank())
                  .<Object>mapToObj(
                      axis -> random.nextBoolean() ? name + "." + axis : input.size(axis))
                  .toList();
          arguments.add(caller.input(name, input.type(), shape));
        }
        caller
            .call(example.fusion(), arguments.toArray(Value[]::new))
            .forEach(y -> caller.output("y" + caller.outputNames().size(), y));
        Agreement.check(
            example, (_, inputs, key, offset) -> Interpreter.run(caller, inputs, key, offset));
      }
    }
  }
}
