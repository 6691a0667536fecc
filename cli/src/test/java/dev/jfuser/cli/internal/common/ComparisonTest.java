package dev.jfuser.cli.internal.common;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import java.util.List;
import org.junit.jupiter.api.Test;

class ComparisonTest {
  private static double error(double expected, double actual) {
    return Comparison.error(Tensor.of(new double[] {expected}), Tensor.of(new double[] {actual}));
  }

  @Test
  void floatsDifferRelativeToTheirScale() {
    assertThat(error(10, 11)).isCloseTo(0.05, within(1e-12));
    assertThat(List.of(error(0, -0.0), error(Double.NaN, Double.NaN), error(1 / 0.0, 1 / 0.0)))
        .containsOnly(0.0);
    assertThat(
            List.of(
                error(1, Double.NaN),
                error(Double.NaN, 1),
                error(1 / 0.0, -1 / 0.0),
                error(0, 1e-30)))
        .containsOnly(Double.POSITIVE_INFINITY);
  }

  @Test
  void integersShapesAndBitsMustBeEqual() {
    assertThat(
            Comparison.error(
                Tensor.of(new long[] {1L << 60}), Tensor.of(new long[] {(1L << 60) + 1})))
        .isInfinite();
    assertThat(Comparison.error(Tensor.zeros(DataType.F32, 2, 1), Tensor.zeros(DataType.F32, 2)))
        .isInfinite();
    assertThat(Comparison.identical(Tensor.of(new float[] {0}), Tensor.of(new float[] {-0f})))
        .isFalse();
  }
}
