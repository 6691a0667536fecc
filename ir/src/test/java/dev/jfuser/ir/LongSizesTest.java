package dev.jfuser.ir;

import static dev.jfuser.ir.DataType.I64;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.internal.interpreter.Interpreter;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/** Sizes that outgrow the algebra are no error. */
class LongSizesTest {
  private static final int LENGTH = 50;

  private static long[] repeated(int times, UnaryOperator<Value> op) {
    try (Fusion fusion = Fusion.create()) {
      Value x = fusion.input("x", I64, "n");
      for (int i = 0; i < times; i++) {
        x = op.apply(x);
      }
      fusion.output("y", x);
      Tensor input = Tensor.of(LongStream.range(0, LENGTH).toArray());
      return Interpreter.run(fusion, input).getFirst().toLongArray();
    }
  }

  @Test
  void manyRolls() {
    assertThat(repeated(20, x -> x.slice(0, -3, Long.MAX_VALUE).concat(0, x.slice(0, 0, -3))))
        .isEqualTo(LongStream.range(0, LENGTH).map(i -> Math.floorMod(i - 60, LENGTH)).toArray());
  }

  @Test
  void aSlidingCache() {
    assertThat(
            repeated(
                30,
                x ->
                    x.concat(0, x.slice(0, -1, Long.MAX_VALUE).add(1))
                        .slice(0, -8, Long.MAX_VALUE)))
        .isEqualTo(LongStream.range(72, 80).toArray());
  }

  @Test
  void aProductOfManySums() {
    UnaryOperator<Value> spread =
        x ->
            x.sum()
                .expand(IntStream.range(40, 52).mapToObj(k -> x.size(0).div(k).plus(1)).toList());
    assertThat(repeated(1, x -> spread.apply(x).flatten(0, -1)))
        .hasSize(1 << 11)
        .containsOnly(1225);
    assertThat(repeated(1, x -> spread.apply(x).reshape(-1, 2))).hasSize(1 << 11);
  }

  @Test
  void comparisonsWithTheExtremesOfALong() {
    assertThat(repeated(1, x -> x.narrow(0, 0, x.size(0).max(Long.MIN_VALUE).min(Long.MAX_VALUE))))
        .hasSize(LENGTH);
  }
}
