package dev.jfuser.ir.internal.tensor;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Elements;
import dev.jfuser.ir.internal.graph.Literal;
import java.lang.foreign.MemorySegment;
import java.util.SplittableRandom;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class BulkCastTest {
  private static final int LENGTH = 5000;

  private static Literal at(Tensor tensor, long index) {
    return Elements.get(Tensors.view(tensor), new long[] {index});
  }

  @ParameterizedTest
  @EnumSource
  void runsAreCastAsSingleElementsAre(DataType from) {
    byte[] noise = new byte[LENGTH * from.bytes()];
    new SplittableRandom(from.ordinal()).nextBytes(noise);
    try (Tensor source = Tensor.copyOf(MemorySegment.ofArray(noise), from, LENGTH)) {
      double[] edges = {0, -0.0, 0.5, -1.5, 255.9, 65520, 3e9, -1e19, Double.NaN, 1 / 0.0, 1e-300};
      for (int i = 0; i < edges.length; i++) {
        source.setDouble(edges[i], i);
      }
      for (DataType to : DataType.values()) {
        try (Tensor dense = source.cast(to);
            Tensor reversed = Tensor.empty(to, LENGTH)) {
          reversed.slice(0, LENGTH - 1, -1, -1).copyFrom(source.slice(0, LENGTH - 1, -1, -1));
          for (int i = 0; i < LENGTH; i++) {
            assertThat(at(dense, i)).isEqualTo(at(reversed, i)).isEqualTo(at(source, i).cast(to));
          }
        }
      }
    }
  }
}
