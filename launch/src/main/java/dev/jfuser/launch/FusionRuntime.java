package dev.jfuser.launch;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import dev.jfuser.launch.internal.runtime.FirstCall;
import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.launch.internal.runtime.ModelCache;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;

/**
 * Compiles fusions for one device, and owns their kernels and the threads that compile and run
 * them. A process needs one.
 *
 * <p><b>Thread safety.</b> Any number of threads, virtual ones included, may share a runtime.
 *
 * <p><b>Lifetime.</b> Close it to stop its threads and unload its kernels. Tensors on the host
 * outlive it; tensors on its device do not.
 *
 * <p>Only jfuser implements this interface, and a release may add methods to it.
 */
public interface FusionRuntime extends AutoCloseable {
  /** Opens a runtime with the default settings. */
  static FusionRuntime create() {
    FirstCall.rehearse();
    return from(Settings.builder().build());
  }

  /** Opens a runtime from a {@linkplain Settings#parse spec}, such as {@code "threads=4"}. */
  static FusionRuntime from(String spec) {
    FirstCall.rehearse();
    return from(Settings.parse(spec));
  }

  /**
   * Opens a runtime. Its device need not be present until something runs.
   *
   * @throws IllegalArgumentException if a setting does not suit this machine; the message names it
   */
  static FusionRuntime from(Settings settings) {
    FirstCall.rehearse();
    return new DefaultFusionRuntime(settings, Hooks.NONE);
  }

  /**
   * Takes a copy of a fusion, which the caller may go on editing or close. Kernels are compiled
   * when a call or a {@linkplain CompiledFusion#warmUp(Map) warm-up} first needs them.
   */
  CompiledFusion compile(Fusion fusion);

  /**
   * Imports an ONNX file and compiles it, which needs {@code jfuser-onnx}. This starts sooner than
   * compiling what {@code Onnx.load} gives: the disk cache keeps the imported model, with a copy of
   * its weights, and a later process that is given the same bytes imports nothing.
   *
   * <p>Keep the file in place while the result is in use. A call whose shapes contradict the names
   * that the model gives its axes has it read again.
   *
   * @throws IOException if a file cannot be read
   * @throws IllegalArgumentException if the model is damaged or unsupported
   * @throws IllegalStateException if {@code jfuser-onnx} is missing
   */
  default CompiledFusion compile(Path model) throws IOException {
    try (Fusion fusion = ModelCache.importer().load(model).fusion()) {
      return compile(fusion);
    }
  }

  /**
   * Loads a {@linkplain FusionPackage package}, which must be as trusted as a jar. A call that it
   * has no code for is compiled, or throws {@link DeviceUnavailableException} if there is no
   * compiler.
   *
   * @throws IOException if the file cannot be read, is no package, or is damaged
   */
  default CompiledFusion load(Path file) throws IOException {
    try (FusionPackage opened = FusionPackage.open(file)) {
      return load(opened);
    }
  }

  /** Like {@link #load(Path)}, for a package that is open. The caller may then close it. */
  default CompiledFusion load(FusionPackage opened) {
    return opened.loadInto(this);
  }

  /**
   * Returns the state that the next call with random operations would have used, and skips it. Pass
   * it to a forward and a backward call to give both the same dropout mask.
   */
  RandomState nextRandomState();

  /** Returns a dense tensor in the device's memory, whose elements have any values. */
  Tensor empty(DataType type, long... shape);

  /** Returns a dense copy of a tensor in the device's memory. */
  Tensor toDevice(Tensor tensor);

  /**
   * Returns a dense tensor over device memory that another library owns, without a copy. That
   * library's work on it must have ended, and it must not free it before {@link #synchronize}.
   *
   * @throws IllegalArgumentException if the range is not memory of this device, or this is the CPU
   */
  Tensor wrapDevicePointer(long address, DataType type, long... shape);

  /** Waits for the work that calls have queued on the device. On the CPU there is none. */
  void synchronize();

  /** Returns the settings. */
  Settings settings();

  /** Returns the counts so far. */
  Statistics statistics();

  /**
   * Drains the open streams, refuses new calls, and frees everything as the running calls end. A
   * second close does nothing.
   */
  @Override
  void close();
}
