package dev.jfuser.ir;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.internal.interpreter.Interpreter;
import java.util.Arrays;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.Test;

/** What the op table cannot state about sorting and sampling. */
class SelectionTest {
  private static Tensor run(UnaryOperator<Value> op, float... x) {
    try (Fusion fusion = Fusion.define(f -> f.output("y", op.apply(f.input("x", F32, "n"))))) {
      return Interpreter.run(fusion, Tensor.of(x)).getFirst();
    }
  }

  @Test
  void nanIsGreatestAndBothZerosAreEqual() {
    float[] x = {0f, Float.NaN, -0f, Float.POSITIVE_INFINITY, Float.NaN, -1};
    assertThat(run(v -> v.argsort(0, false), x).toLongArray()).containsExactly(5, 0, 2, 3, 1, 4);
    assertThat(run(v -> v.argsort(0, true), x).toLongArray()).containsExactly(1, 4, 3, 0, 2, 5);
  }

  @Test
  void topKNeedsThatManyElements() {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> run(v -> v.topK(0, 3).values(), 1, 2))
        .withMessageContaining("3 must be at most n, but n = 2");
  }

  @Test
  void samplesFollowTheSoftmaxOfWhatIsKept() {
    int draws = 20_000;
    long[] counts = new long[4];
    for (long token :
        run(v -> v.log().keepTopK(3).expand(draws, -1).sample(), 2, 0.5f, 5, 3).toLongArray()) {
      counts[(int) token]++;
    }
    assertThat(counts[1]).isZero();
    assertThat(Arrays.stream(counts).mapToDouble(count -> (double) count / draws).toArray())
        .containsExactly(new double[] {0.2, 0, 0.5, 0.3}, within(0.015));
  }

  @Test
  void nonzeroOfAScalarAndOfNothing() {
    assertThat(run(v -> v.sum().nonzero(), 2).shape()).containsExactly(1, 0);
    assertThat(run(Value::nonzero).shape()).containsExactly(0, 1);
  }
}
