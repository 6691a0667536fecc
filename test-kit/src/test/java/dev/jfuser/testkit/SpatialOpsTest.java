package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import org.junit.jupiter.api.Test;

/** The text form and the refusals of convolution, pooling and resizing. */
class SpatialOpsTest {
  private static final int[] ONE = {1};

  @Test
  void theTextFormHasThem() {
    String text =
        """
        fusion 1
        input x: f32[1, 1, n]
        input w: f32[1, 1, 2]
        a = conv(x, w, none, [1], [1, 0], [2], 1)
        output y = resize(max_pool(conv_transpose(a, w, none, 2, 0), 3, 2, 1), nearest, 6)
        """;
    try (Fusion fusion = Fusion.parse(text)) {
      Tensor x = Tensor.of(new float[] {1, 2, 3, 4}, 1, 1, 4);
      Tensor w = Tensor.of(new float[] {10, 1}, 1, 1, 2);
      assertThat(Runner.INTERPRETER.run(fusion, x, w).getFirst().toFloatArray())
          .containsExactly(20, 20, 130, 130, 240, 240);
    }
  }

  @Test
  void aBiasPromotesTheResult() {
    try (Fusion fusion = Fusion.create()) {
      Value x = fusion.full(I8, 100, 1, 1, 1);
      Value bias = fusion.full(F32, 0.5, 1);
      fusion.output("bytes", x.conv(x, bias, 1, 0));
      fusion.output("halves", x.cast(F16).convTranspose(x, bias, 1, 0));
      assertThat(Runner.INTERPRETER.run(fusion))
          .hasSize(2)
          .allSatisfy(y -> assertThat(y.toFloatArray()).containsExactly(10_000.5f));
    }
  }

  @Test
  void refusalsNameTheSizes() {
    try (Fusion fusion = Fusion.create()) {
      Value x = fusion.input("x", F32, "n", 6, 4, "width");
      Value w = fusion.input("w", F32, 8, 3, 5, 5);
      assertThatIllegalArgumentException()
          .isThrownBy(() -> x.conv(w, null, ONE, ONE, ONE, 4))
          .withMessageContaining("4 groups do not divide 6 channels");
      assertThatIllegalArgumentException()
          .isThrownBy(() -> x.conv(w, null, 1, 2))
          .withMessageContaining("f32[n, 6, 4, width] do not suit the weight f32[8, 3, 5, 5]");
      assertThatIllegalArgumentException()
          .isThrownBy(() -> x.maxPool(5, 1, 0))
          .withMessageContaining("maxPool: a window of 5 does not fit spatial axis 0, of size 4");
      assertThatIllegalArgumentException()
          .isThrownBy(() -> x.averagePool(new int[] {2, 2, 2}, ONE, ONE))
          .withMessageContaining("sizes [2, 2, 2] must be one number or 2");

      fusion.output("y", x.conv(w, null, ONE, ONE, ONE, 2));
      assertThatIllegalArgumentException()
          .isThrownBy(
              () ->
                  Runner.INTERPRETER.run(
                      fusion, Tensor.zeros(F32, 1, 6, 4, 2), Tensor.zeros(F32, 8, 3, 5, 5)))
          .withMessageContainingAll("conv: a window of 5 does not fit spatial axis 1", "width = 2");
    }
  }
}
