package dev.jfuser.cuda.internal.driver;

import static org.bytedeco.cuda.global.cudart.CUDA_ERROR_NOT_READY;
import static org.bytedeco.cuda.global.cudart.CUDA_SUCCESS;

import dev.jfuser.compile.internal.backend.DeviceException;
import java.util.concurrent.locks.LockSupport;
import java.util.function.IntSupplier;
import org.bytedeco.cuda.cudart.CUctx_st;
import org.bytedeco.cuda.cudart.CUevent_st;
import org.bytedeco.cuda.cudart.CUfunc_st;
import org.bytedeco.cuda.cudart.CUstream_st;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.PointerPointer;

/**
 * A device's primary context, which other libraries in the process share, and one stream in it.
 *
 * <p>A context is current on an OS thread, and a virtual thread changes its OS thread whenever it
 * blocks. So each driver call is made between its own push and pop, which also leaves the thread's
 * context as another library set it. Nothing between the two may block.
 */
final class CudaContext {
  // A virtual thread that waits asks this often: soon at first, for short work, and then seldom.
  private static final long SHORTEST_PARK_NANOS = 20_000;
  private static final long LONGEST_PARK_NANOS = 1_000_000;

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
    if (poison == CUDA_SUCCESS && DriverErrors.poisons(code)) {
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
    String message = gpu.name() + ": " + what + " failed with " + DriverErrors.describe(code);
    int cause = DriverErrors.poisons(code) ? code : poison;
    if (cause != CUDA_SUCCESS) {
      message +=
          "; a kernel's "
              + DriverErrors.describe(cause)
              + " has poisoned the context for every thread, and the process must be restarted";
    }
    return new DeviceException(message, null);
  }

  /** Queues one grid. */
  void launch(
      CUfunc_st function, int blocks, int threads, int sharedBytes, PointerPointer<?> parameters) {
    call(
        "cuLaunchKernel",
        () ->
            cudart.cuLaunchKernel(
                function, blocks, 1, 1, threads, 1, 1, sharedBytes, stream, parameters, null));
  }

  /** Queues a fill with zeros, of at least one byte. */
  void zero(long address, long bytes) {
    call("cuMemsetD8Async", () -> cudart.cuMemsetD8Async(address, (byte) 0, bytes, stream));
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
    check("cuEventSynchronize", waitFor(event));
  }

  /**
   * Waits for an event, and returns the result code. A virtual thread parks between queries, since
   * in the driver's own wait it would hold its carrier.
   */
  int waitFor(CUevent_st event) {
    if (!Thread.currentThread().isVirtual()) {
      return attempt(() -> cudart.cuEventSynchronize(event));
    }
    boolean interrupted = false;
    int code = query(event);
    for (long waited = 0; code == CUDA_ERROR_NOT_READY; code = query(event)) {
      // With its interrupt set, a thread does not park.
      interrupted |= Thread.interrupted();
      long nanos = Math.clamp(waited / 8, SHORTEST_PARK_NANOS, LONGEST_PARK_NANOS);
      LockSupport.parkNanos(this, nanos);
      waited += nanos;
    }
    if (interrupted) {
      Thread.currentThread().interrupt();
    }
    return code;
  }

  /** Returns {@code CUDA_ERROR_NOT_READY} while an event's work is still queued. */
  int query(CUevent_st event) {
    return attempt(() -> cudart.cuEventQuery(event));
  }

  /** Waits for the work queued so far, asleep, which the driver's wait for a stream is not. */
  void synchronize() {
    CUevent_st event = newEvent();
    try {
      record(event);
      await(event);
    } finally {
      destroy(event);
    }
  }

  void destroy(CUevent_st event) {
    attempt(() -> cudart.cuEventDestroy(event));
  }

  /** Waits for all queued work after a failure or before closing, when there may be no events. */
  void drain() {
    attempt(() -> cudart.cuStreamSynchronize(stream));
  }

  /** Gives up the stream, which is drained, and the context. */
  void close() {
    attempt(() -> cudart.cuStreamDestroy(stream));
    cudart.cuDevicePrimaryCtxRelease(gpu.handle());
  }
}
