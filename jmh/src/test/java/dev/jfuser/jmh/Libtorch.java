package dev.jfuser.jmh;

import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Supplier;
import org.bytedeco.javacpp.FloatPointer;
import org.bytedeco.javacpp.Pointer;
import org.bytedeco.javacpp.PointerScope;
import org.bytedeco.pytorch.ScalarTypeOptional;
import org.bytedeco.pytorch.Tensor;
import org.bytedeco.pytorch.TensorOptions;
import org.bytedeco.pytorch.global.torch;

/** Eager libtorch, which reads its inputs in place and frees each call's temporaries at its end. */
final class Libtorch implements Work {
  /**
   * Without the first three, page faults on fresh outputs make libtorch several times slower. Its
   * OpenBLAS takes recent processors for Haswells unless it is told.
   */
  static final String ENVIRONMENT =
      "MALLOC_ARENA_MAX=1 MALLOC_MMAP_MAX_=0 MALLOC_TRIM_THRESHOLD_=8000000000"
          + (HostProcessor.isa() == Isa.AVX512 ? " OPENBLAS_CORETYPE=SkylakeX" : "");

  /** Makes, once, what each call then does with the named arguments. */
  interface Program {
    Supplier<List<Tensor>> prepare(Map<String, Tensor> arguments);
  }

  private final Map<String, dev.jfuser.ir.Tensor> memory;
  private final Supplier<List<Tensor>> call;

  Libtorch(Map<String, dev.jfuser.ir.Tensor> arguments, Program program) {
    torch.set_num_threads(Row.THREADS);
    this.memory = arguments;
    Map<String, Tensor> wrapped = new LinkedHashMap<>();
    arguments.forEach((name, tensor) -> wrapped.put(name, wrap(tensor)));
    this.call = program.prepare(wrapped);
  }

  /** Returns work with one result and nothing to prepare. */
  static Libtorch of(
      Map<String, dev.jfuser.ir.Tensor> arguments, Function<Map<String, Tensor>, Tensor> body) {
    return new Libtorch(arguments, tensors -> () -> List.of(body.apply(tensors)));
  }

  private static Tensor wrap(dev.jfuser.ir.Tensor tensor) {
    long start = Data.memory(tensor).address();
    Pointer pointer =
        new Pointer() {
          {
            address = start;
          }
        };
    torch.ScalarType type =
        tensor.type().isFloat() ? torch.ScalarType.Float : torch.ScalarType.Long;
    return torch.from_blob(
        pointer, tensor.shape(), new TensorOptions().dtype(new ScalarTypeOptional(type)));
  }

  @Override
  public void run() {
    try (var _ = new PointerScope()) {
      call.get();
    }
  }

  @Override
  public List<float[]> results() {
    try (var _ = new PointerScope()) {
      return call.get().stream().map(Libtorch::elements).toList();
    }
  }

  private static float[] elements(Tensor tensor) {
    float[] elements = new float[(int) tensor.numel()];
    new FloatPointer(tensor.detach().contiguous().data_ptr()).get(elements);
    return elements;
  }

  @Override
  public void close() {
    memory.values().forEach(dev.jfuser.ir.Tensor::close);
  }
}
