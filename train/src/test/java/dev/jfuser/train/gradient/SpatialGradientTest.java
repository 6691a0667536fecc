package dev.jfuser.train.gradient;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Interpolation;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomTensors;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.BinaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/** Gradients of convolution, pooling and resizing, element by element. */
class SpatialGradientTest {
  private static final long[] IMAGE = {2, 2, 4, 5};
  private static final int[] STRIDES = {2, 1};
  private static final int[] PADDING = {1, 0, 2, 1};
  private static final int[] DILATIONS = {1, 2};

  @TestFactory
  Stream<DynamicTest> agreeWithFiniteDifferences() {
    return Stream.concat(
        Stream.of(
            weighted("conv", (x, w) -> x.conv(w, null, STRIDES, PADDING, DILATIONS, 1), 3, 2, 3, 2),
            weighted(
                "depthwise", (x, w) -> x.conv(w, null, STRIDES, PADDING, DILATIONS, 2), 4, 1, 3, 2),
            weighted("transposed", (x, w) -> x.convTranspose(w, null, 2, 1), 2, 3, 4, 2),
            weighted("overlapping", (x, w) -> x.convTranspose(w, null, 2, 1), 2, 1, 3, 3),
            weighted("maxPool", (x, w) -> x.mul(w).maxPool(3, 2, 1), 5),
            weighted("averagePool", (x, w) -> x.mul(w).averagePool(3, 2, 1), 5)),
        Stream.of(Interpolation.values())
            .map(mode -> weighted("resize " + mode, (x, w) -> x.mul(w).resize(mode, 8, 3), 5)));
  }

  private static DynamicTest weighted(String name, BinaryOperator<Value> op, long... weight) {
    return DynamicTest.dynamicTest(
        name,
        () -> {
          Fusion fusion = Fusion.create();
          Value x = fusion.input("x", DataType.F64, "batch", IMAGE[1], "height", "width");
          fusion.output("y", op.apply(x, fusion.input("w", DataType.F64, weight)));
          SplittableRandom random = new SplittableRandom(name.hashCode());
          List<Tensor> inputs =
              Stream.of(IMAGE, weight)
                  .map(shape -> RandomTensors.normal(random, DataType.F64, shape))
                  .toList();
          try (Example example = new Example(name, fusion, inputs, 0, 0)) {
            Derivatives derivatives = new Derivatives(example);
            assertThat(derivatives.variables()).containsExactly("x", "w");
            derivatives.checkEachElement();
          }
        });
  }
}
