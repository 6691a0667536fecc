package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.machine.DecodedKernel;
import dev.jfuser.emulator.internal.machine.LoadedModule;
import dev.jfuser.emulator.internal.ptx.PtxModule;
import dev.jfuser.emulator.internal.ptx.PtxParser;
import java.util.HashMap;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Modules, and the attributes of their kernels. */
final class ModuleCalls {
  private static final int NEWEST_PTX = 88;
  private static final int MAX_PARAMETER_BYTES = 4096;

  /** A value of {@code CUfunction_attribute}. */
  private static final int MAX_DYNAMIC_SHARED_SIZE_BYTES = 8;

  private ModuleCalls() {}

  static void define(FunctionTable table) {
    table.inContext("cuModuleLoadData", ModuleCalls::load);

    table.inContext("cuModuleUnload", ModuleCalls::unload);
    table.inContext("cuModuleGetFunction", ModuleCalls::getFunction);

    table.inContext("cuFuncSetAttribute", ModuleCalls::setAttribute);
  }

  static KernelFunction function(Context context, long handle) {
    KernelFunction function = context.functions.get(handle);
    if (function == null) {
      throw new Fault(
          CudaError.INVALID_HANDLE,
          "0x%x is not a function of a loaded module of the current context",
          handle);
    }
    return function;
  }

  private static void load(DriverCall call, Context context) {
    call.putLong(0, 0);
    int device = context.gpu.properties.architecture();
    String text = Cubin.startsAt(call.int64(1)) ? translate(call, device) : call.string(1);
    PtxModule ptx = PtxParser.parse(call.host().journal.ptxRewrite.apply(text));
    checkCompatible(ptx, device);
    CodeModule module = new CodeModule(new LoadedModule(ptx, context.memory), new HashMap<>());
    for (DecodedKernel kernel : module.code().kernels().values()) {
      if (kernel.parameters().end() > MAX_PARAMETER_BYTES
          || kernel.staticSharedBytes() > KernelFunction.DEFAULT_SHARED_BYTES) {
        module.code().unload();
        throw new Fault(
            CudaError.INVALID_PTX,
            "kernel %s has %d bytes of parameters and %d of static shared memory; the limits are %d"
                + " and %d",
            kernel.name(),
            kernel.parameters().end(),
            kernel.staticSharedBytes(),
            MAX_PARAMETER_BYTES,
            KernelFunction.DEFAULT_SHARED_BYTES);
      }
    }
    module
        .code()
        .kernels()
        .forEach(
            (name, kernel) -> {
              long handle = EmulatedHost.newHandle();
              module.handles().put(name, handle);
              context.functions.put(handle, new KernelFunction(module, kernel));
            });
    context.publish(call, EmulatedHost.newHandle(), module);
  }

  private static String translate(DriverCall call, int device) {
    Cubin cubin = Cubin.read(call.int64(1));
    if (!cubin.runsOn(device)) {
      throw new Fault(
          CudaError.NO_BINARY_FOR_GPU,
          "a cubin for sm_%d cannot run on sm_%d",
          cubin.architecture(),
          device);
    }
    for (Function<byte[], @Nullable String> translator : call.host().journal.translators()) {
      String ptx = translator.apply(cubin.bytes());
      if (ptx != null) {
        return ptx;
      }
    }
    throw new Fault(
        CudaError.NOT_SUPPORTED,
        "the emulator cannot run a cubin unless it is told which PTX stands for it");
  }

  private static void checkCompatible(PtxModule ptx, int device) {
    if (ptx.version() > NEWEST_PTX) {
      throw new Fault(CudaError.UNSUPPORTED_PTX_VERSION, "the PTX is newer than the driver");
    }
    int target = LoadedModule.architecture(ptx);
    if (target > device
        || (ptx.target().endsWith("a") && target != device)
        || (ptx.target().endsWith("f") && target / 10 != device / 10)) {
      throw new Fault(
          CudaError.INVALID_PTX, "PTX for %s cannot run on sm_%d", ptx.target(), device);
    }
  }

  private static void unload(DriverCall call, Context context) {
    CodeModule module = context.remove(call.int64(0), Resource.Kind.MODULE, CodeModule.class);
    context.checkUnused(call, module.code()::equals, "the module of " + module.handles().keySet());
    module.handles().values().forEach(context.functions::remove);
    module.code().unload();
  }

  private static void getFunction(DriverCall call, Context context) {
    Long handle =
        context
            .find(call.int64(1), Resource.Kind.MODULE, CodeModule.class)
            .handles()
            .get(call.string(2));
    if (handle == null) {
      throw new DriverRefusal(CudaError.NOT_FOUND);
    }
    call.putLong(0, handle);
  }

  private static void setAttribute(DriverCall call, Context context) {
    KernelFunction function = function(context, call.int64(0));
    DriverCall.require(
        call.int32(1) == MAX_DYNAMIC_SHARED_SIZE_BYTES,
        "the emulator cannot set function attribute %d",
        call.int32(1));
    int bytes = call.int32(2);
    int limit = context.gpu.properties.sharedBytesOptIn() - function.program.staticSharedBytes();
    DriverCall.require(
        bytes >= 0 && bytes <= limit,
        "%d bytes of dynamic shared memory; the device has room for %d",
        bytes,
        limit);
    function.maxDynamicSharedBytes = bytes;
  }
}
