package dev.jfuser.cuda.internal.driver;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.cuda.internal.descriptor.Dispatch;
import dev.jfuser.cuda.internal.descriptor.EntryPoint;
import dev.jfuser.cuda.internal.descriptor.HeldBuffer;
import dev.jfuser.cuda.internal.descriptor.ModuleDescriptor;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import org.bytedeco.cuda.cudart.CUfunc_st;
import org.bytedeco.cuda.cudart.CUmod_st;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.Pointer;

/**
 * A kernel's functions on a GPU.
 *
 * <p>LOADING -> LIVE -> RETIRED -> UNLOADED. The loading thread fills the map before anything
 * publishes the module. Closing retires it, and it is unloaded once its queued launches have ended.
 */
final class CudaModule implements LoadedBinary {
  private static final int BUFFER_ALIGNMENT = 256;

  private final CudaDevice device;
  private final CudaContext context;
  private final CudaMemory memory;
  private final ModuleDescriptor descriptor;
  private final CUmod_st handle = new CUmod_st();
  private final Map<EntryPoint, CUfunc_st> functions = new HashMap<>();
  private final AtomicBoolean retired = new AtomicBoolean();

  CudaModule(CudaDevice device, CudaMemory memory, ModuleDescriptor descriptor) {
    this.device = device;
    this.context = device.context;
    this.memory = memory;
    this.descriptor = descriptor;
  }

  CudaContext context() {
    return context;
  }

  CudaMemory memory() {
    return memory;
  }

  ModuleDescriptor descriptor() {
    return descriptor;
  }

  /** Loads a cubin or PTX; if that fails, nothing stays loaded. */
  void load(byte[] code) {
    device.retirements.poll();
    try (Arena arena = Arena.ofConfined()) {
      // PTX must end with a NUL.
      MemorySegment image =
          arena.allocate(code.length + 1L, Long.BYTES).copyFrom(MemorySegment.ofArray(code));
      Pointer start = new BorrowedPointer(image.address());
      memory.callMakingRoom("cuModuleLoadData", () -> cudart.cuModuleLoadData(handle, start));
    }
    try {
      descriptor.entries().forEach(entry -> functions.put(entry, function(entry)));
    } catch (RuntimeException e) {
      unload();
      throw e;
    }
  }

  private CUfunc_st function(EntryPoint entry) {
    CUfunc_st function = new CUfunc_st();
    // The driver loads lazily, so this is where the code goes to the device.
    memory.callMakingRoom(
        "cuModuleGetFunction", () -> cudart.cuModuleGetFunction(function, handle, entry.name()));
    int shared = entry.dynamicSharedBytes();
    if (shared > 0) {
      // Past 48 KB a function must opt in. Doing so now keeps it from racing with a launch.
      int attribute = cudart.CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES;
      context.call(
          "cuFuncSetAttribute", () -> cudart.cuFuncSetAttribute(function, attribute, shared));
    }
    return function;
  }

  @Override
  public Launch bind(long[] parameters) {
    List<Dispatch> dispatches =
        descriptor.dispatches(
            parameters,
            context.gpu().limits(),
            probe -> device.tensorCores.passes(probe, loaded(probe.entry())));
    long bytes =
        dispatches.stream().mapToLong(each -> each.partition().partialBytes()).max().orElse(0);
    Map<Integer, Long> held = new HashMap<>();
    for (HeldBuffer buffer : descriptor.held()) {
      long start = Math.ceilDiv(bytes, BUFFER_ALIGNMENT) * BUFFER_ALIGNMENT;
      held.put(buffer.slot(), start);
      bytes = Math.addExact(start, buffer.bytes(parameters));
    }
    return new CudaLaunch(
        this,
        dispatches.stream().map(each -> new CudaLaunch.Step(loaded(each.entry()), each)).toList(),
        held,
        bytes);
  }

  private CUfunc_st loaded(EntryPoint entry) {
    return requireNonNull(functions.get(entry));
  }

  @Override
  public void close() {
    if (retired.compareAndSet(false, true)) {
      memory.ifOpen(
          () -> {
            device.graphs.closeAll(graph -> graph.uses(this));
            device.retirements.retire(this::unload);
          });
    }
  }

  private void unload() {
    context.attempt(() -> cudart.cuModuleUnload(handle));
  }
}
