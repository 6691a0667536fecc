package dev.jfuser.jmh;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.lang.foreign.MemorySegment;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.LongStream;

/** Seeded arguments. Every entrant reads and writes the same kind of aligned, off-heap memory. */
final class Data {
  private Data() {}

  /** Returns an argument for each input: floats around 0, and integers below {@code bound}. */
  static Map<String, Tensor> inputs(Fusion fusion, Map<String, Long> sizes, long bound) {
    Map<String, Tensor> inputs = new LinkedHashMap<>();
    fusion
        .inputs()
        .forEach(
            (name, input) ->
                inputs.put(
                    name, random(input.type(), name.hashCode(), bound, shape(input, sizes))));
    return inputs;
  }

  static long[] shape(Value value, Map<String, Long> sizes) {
    return value.shape().stream().mapToLong(size -> size.evaluate(sizes)).toArray();
  }

  static Tensor floats(int seed, long... shape) {
    return random(DataType.F32, seed, 0, shape);
  }

  /** The floats have few enough bits to be the same in bf16. */
  static Tensor random(DataType type, int seed, long bound, long... shape) {
    SplittableRandom random = new SplittableRandom(seed);
    int count = (int) LongStream.of(shape).reduce(1, Math::multiplyExact);
    if (!type.isFloat()) {
      return Tensor.of(random.longs(count, 0, bound).toArray()).reshape(shape);
    }
    float[] values = new float[count];
    for (int i = 0; i < count; i++) {
      values[i] = (random.nextInt(256) - 127.5f) / 64;
    }
    return Tensor.empty(type, shape).copyFrom(values);
  }

  /** Returns a dense tensor's memory, which lasts while the tensor is reachable and open. */
  static MemorySegment memory(Tensor tensor) {
    try (HostAccess access = Tensors.open(tensor)) {
      return access.dense();
    }
  }

  static List<float[]> elements(List<Tensor> tensors) {
    return tensors.stream().map(Tensor::toFloatArray).toList();
  }
}
