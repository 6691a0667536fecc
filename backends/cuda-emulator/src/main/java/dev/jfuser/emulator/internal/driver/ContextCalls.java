package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;

/** Primary contexts, and which one is current. */
final class ContextCalls {
  private ContextCalls() {}

  static void define(FunctionTable table) {
    table.afterInit("cuDevicePrimaryCtxRetain", ContextCalls::retain);
    table.afterInit("cuDevicePrimaryCtxRelease_v2", ContextCalls::release);
    table.afterInit(
        "cuCtxPushCurrent_v2",
        call -> call.host().push(call.thread(), call.host().context(call.int64(0))));
    table.afterInit("cuCtxPopCurrent_v2", ContextCalls::pop);
    table.afterInit("cuCtxSetCurrent", ContextCalls::setCurrent);

    table.inContext("cuCtxSynchronize", (_, context) -> context.synchronizeAll());
  }

  private static void retain(DriverCall call) {
    EmulatedGpu gpu = call.host().gpu(call.int32(1));
    call.putLong(0, 0);
    if (gpu.context == null) {
      gpu.context = new Context(gpu, call.host().journal);
    }
    gpu.retains++;
    call.putLong(0, gpu.context.handle);
  }

  private static void release(DriverCall call) {
    EmulatedGpu gpu = call.host().gpu(call.int32(0));
    Context context = gpu.context;
    if (context == null) {
      throw new Fault(CudaError.INVALID_CONTEXT, "the primary context is not retained");
    }
    if (--gpu.retains == 0) {
      gpu.context = null;
      context.destroy(call);
    }
  }

  private static void pop(DriverCall call) {
    Context context = call.host().pop(call.thread());
    if (call.int64(0) != 0) {
      call.putLong(0, context.handle);
    }
  }

  private static void setCurrent(DriverCall call) {
    EmulatedHost host = call.host();
    Context context = call.int64(0) == 0 ? null : host.context(call.int64(0));
    if (host.top(call.thread()) != null) {
      host.pop(call.thread());
    }
    if (context != null) {
      host.push(call.thread(), context);
    }
  }
}
