package dev.jfuser.cuda.internal.driver;

import static org.bytedeco.cuda.global.cudart.CUDA_SUCCESS;

import dev.jfuser.compile.internal.backend.DeviceException;
import java.util.function.IntSupplier;
import org.bytedeco.cuda.cudart.CUctx_st;
import org.bytedeco.cuda.cudart.CUevent_st;
import org.bytedeco.cuda.cudart.CUstream_st;
import org.bytedeco.cuda.global.cudart;

/**
 * A device's primary context, which other libraries in the process share, and one stream in it.
 *
 * <p>A context is current on an OS thread, and a virtual thread changes its OS thread whenever it
 * blocks. So each driver call is made between its own push and pop, which also leaves the thread's
 * context as another library set it. Nothing between the two may block: a call's arguments are
 * built beforehand, since JavaCPP takes a lock to allocate a pointer.
 */
final class CudaContext {
  private final Gpu gpu;
  private final CUctx_st handle = new CUctx_st();
  private final CUstream_st stream = new CUstream_st();

  /** The first error that poisoned the context. Racing writers have seen the same one. */
  private volatile int poison = CUDA_SUCCESS;

  CudaContext(Gpu gpu) {
    this.gpu = gpu;
    check("cuDevicePrimaryCtxRetain", cudart.cuDevicePrimaryCtxRetain(handle, gpu.handle()));
    // A blocking stream, so that it follows what other libraries queue on the default stream.
    int code = attempt(() -> cudart.cuStreamCreate(stream, cudart.CU_STREAM_DEFAULT));
    if (code != CUDA_SUCCESS) {
      cudart.cuDevicePrimaryCtxRelease(gpu.handle());
      throw failure("cuStreamCreate", code);
    }
  }

  Gpu gpu() {
    return gpu;
  }

  CUstream_st stream() {
    return stream;
  }

  /** Makes one driver call in the context, and returns its result code. */
  int attempt(IntSupplier call) {
    CUctx_st popped = new CUctx_st();
    int code = cudart.cuCtxPushCurrent(handle);
    if (code == CUDA_SUCCESS) {
      try {
        code = call.getAsInt();
      } finally {
        cudart.cuCtxPopCurrent(popped);
      }
    }
    if (poison == CUDA_SUCCESS && Errors.poisons(code)) {
      poison = code;
    }
    return code;
  }

  /** Makes one driver call in the context, and throws if it fails. */
  void call(String function, IntSupplier call) {
    check(function, attempt(call));
  }

  void check(String what, int code) {
    if (code != CUDA_SUCCESS) {
      throw failure(what, code);
    }
  }

  DeviceException failure(String what, int code) {
    String message = gpu.name() + ": " + what + " failed with " + Errors.describe(code);
    int cause = Errors.poisons(code) ? code : poison;
    if (cause != CUDA_SUCCESS) {
      message +=
          "; a kernel's "
              + Errors.describe(cause)
              + " has poisoned the context for every thread, and the process must be restarted";
    }
    return new DeviceException(message, null);
  }

  /** Returns an event on which a waiting thread sleeps. The caller destroys it. */
  CUevent_st newEvent() {
    CUevent_st event = new CUevent_st();
    call(
        "cuEventCreate",
        () ->
            cudart.cuEventCreate(
                event, cudart.CU_EVENT_DISABLE_TIMING | cudart.CU_EVENT_BLOCKING_SYNC));
    return event;
  }

  /** Makes an event stand for all the work queued so far. */
  void record(CUevent_st event) {
    call("cuEventRecord", () -> cudart.cuEventRecord(event, stream));
  }

  void await(CUevent_st event) {
    call("cuEventSynchronize", () -> cudart.cuEventSynchronize(event));
  }

  void destroy(CUevent_st event) {
    attempt(() -> cudart.cuEventDestroy(event));
  }

  /** Waits for all queued work, and returns the result code. */
  int drain() {
    return attempt(() -> cudart.cuStreamSynchronize(stream));
  }

  /** Gives up the stream, which is drained, and the context. */
  void close() {
    attempt(() -> cudart.cuStreamDestroy(stream));
    cudart.cuDevicePrimaryCtxRelease(gpu.handle());
  }
}
