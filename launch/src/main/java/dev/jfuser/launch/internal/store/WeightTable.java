package dev.jfuser.launch.internal.store;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.function.Function;
import java.util.function.ToIntFunction;

/** Numbers constants in the order in which an encoding meets them. For one thread at a time. */
public final class WeightTable implements ToIntFunction<Tensor> {
  private final List<Tensor> tensors = new ArrayList<>();
  private final IdentityHashMap<Tensor, Integer> numbers = new IdentityHashMap<>();

  @Override
  public int applyAsInt(Tensor tensor) {
    Integer number = numbers.putIfAbsent(tensor, tensors.size());
    if (number != null) {
      return number;
    }
    tensors.add(tensor);
    return tensors.size() - 1;
  }

  /** Returns the constants by their numbers. */
  public List<Tensor> tensors() {
    return tensors;
  }

  /** Returns how much room some constants take when they are stored. */
  public static long bytes(List<Tensor> constants) {
    return constants.stream().mapToLong(each -> each.elementCount() * each.type().bytes()).sum();
  }

  /** Passes on a constant's elements in row-major order, copying them only if it must. */
  static <T> T withBytes(Tensor tensor, Function<MemorySegment, T> reader) {
    if (tensor.isOnDevice() || !Tensors.view(tensor).layout().isDense()) {
      try (Tensor copy = tensor.copy()) {
        return withBytes(copy, reader);
      }
    }
    try (HostAccess access = Tensors.open(tensor)) {
      return reader.apply(access.dense());
    }
  }

  static void writeLayout(Encoder out, Layout layout) {
    out.text(layout.type().name());
    out.numbers(layout.shape());
  }

  static Layout readLayout(Decoder in) {
    return Layout.dense(in.named(DataType.values()), in.numbers());
  }
}
