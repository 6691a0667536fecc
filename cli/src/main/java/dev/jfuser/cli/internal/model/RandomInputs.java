package dev.jfuser.cli.internal.model;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.analysis.IndexRanges;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;

/** Makes up the inputs that the user did not give. */
public final class RandomInputs {
  private static final int CHUNK = 1 << 16;

  private RandomInputs() {}

  /**
   * Returns a graph's inputs in order. Each random one depends only on the seed, its position and
   * its range.
   */
  public static Tensor[] complete(
      Graph graph, Map<String, Tensor> given, Map<String, Long> sizes, long seed) {
    Map<String, Long> largest = IndexRanges.largestValues(graph, given, sizes);
    var seeds = new SplittableRandom(seed);
    List<Tensor> tensors = new ArrayList<>();
    for (Node node : graph.inputs()) {
      var input = (Op.Input) node.op();
      SplittableRandom random = seeds.split();
      Tensor tensor = given.get(input.name());
      tensors.add(
          tensor != null
              ? tensor
              : random(input, sizes, random, largest.getOrDefault(input.name(), 1L)));
    }
    return tensors.toArray(Tensor[]::new);
  }

  private static Tensor random(
      Op.Input input, Map<String, Long> sizes, SplittableRandom random, long largest) {
    Tensor tensor = Tensor.empty(input.type(), LoadedFusion.shape(input, sizes));
    long count = tensor.elementCount();
    try (Tensor flat = tensor.reshape(count)) {
      for (long start = 0; start < count; start += CHUNK) {
        int length = (int) Math.min(CHUNK, count - start);
        try (Tensor part = flat.slice(0, start, start + length)) {
          if (input.type().isFloat()) {
            float[] values = new float[length];
            for (int i = 0; i < length; i++) {
              // A scalar is most often a rate, a scale or an epsilon.
              values[i] =
                  (float)
                      (tensor.rank() == 0 ? random.nextDouble(0.05, 0.95) : random.nextGaussian());
            }
            part.copyFrom(values);
          } else {
            part.copyFrom(random.longs(length, 0, largest + 1).toArray());
          }
        }
      }
    }
    return tensor;
  }
}
