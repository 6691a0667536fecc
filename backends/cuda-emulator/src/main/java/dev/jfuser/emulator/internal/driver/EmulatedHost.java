package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.DeviceProperties;
import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.machine.Machine;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The devices of the emulated machine, and each OS thread's stack of contexts. */
final class EmulatedHost {
  // Handles are never used twice in a process, so a stale one is always recognised.
  private static final AtomicLong NEXT_HANDLE = new AtomicLong(0x1000);

  final Journal journal = new Journal();
  final Machine machine = new Machine();
  final List<EmulatedGpu> gpus;
  boolean initialized;

  private final long firstHandle = newHandle();
  private final Map<Long, Deque<Context>> stacks = new HashMap<>();

  EmulatedHost(List<DeviceProperties> devices, boolean initialized) {
    gpus =
        IntStream.range(0, devices.size())
            .mapToObj(i -> new EmulatedGpu(i, devices.get(i)))
            .toList();
    this.initialized = initialized;
  }

  static long newHandle() {
    return NEXT_HANDLE.getAndAdd(16);
  }

  EmulatedGpu gpu(int ordinal) {
    if (ordinal < 0 || ordinal >= gpus.size()) {
      throw new DriverRefusal(CudaError.INVALID_DEVICE);
    }
    return gpus.get(ordinal);
  }

  Context context(long handle) {
    for (EmulatedGpu gpu : gpus) {
      if (gpu.context != null && gpu.context.handle == handle) {
        return gpu.context;
      }
    }
    if (handle > 0 && handle < firstHandle) {
      // A cleaner left over from before a reset has done nothing wrong.
      throw new DriverRefusal(CudaError.CONTEXT_IS_DESTROYED);
    }
    throw new Fault(CudaError.INVALID_CONTEXT, "0x%x is not a live context", handle);
  }

  /** The context that allocated an address, if any did. */
  @Nullable Context ownerOf(long address) {
    for (EmulatedGpu gpu : gpus) {
      if (gpu.context != null && gpu.context.memory.at(address) != null) {
        return gpu.context;
      }
    }
    return null;
  }

  @Nullable Context top(long thread) {
    Deque<Context> stack = stacks.get(thread);
    return stack == null ? null : stack.peek();
  }

  Context current(long thread) {
    Context context = top(thread);
    if (context == null) {
      throw new Fault(CudaError.INVALID_CONTEXT, "no context is current on this OS thread");
    }
    if (context.gpu.context != context) {
      throw new Fault(CudaError.CONTEXT_IS_DESTROYED, "the current context has been destroyed");
    }
    return context;
  }

  void push(long thread, Context context) {
    stacks.computeIfAbsent(thread, _ -> new ArrayDeque<>()).push(context);
  }

  Context pop(long thread) {
    Deque<Context> stack = stacks.get(thread);
    if (stack == null) {
      throw new Fault(CudaError.INVALID_CONTEXT, "no context is current on this OS thread");
    }
    if (stack.size() == 1) {
      stacks.remove(thread);
    }
    return stack.pop();
  }
}
