package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.DeviceProperties;
import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * Dispatches driver calls.
 *
 * <p>Every call holds this object's monitor from start to end, kernels included. There is no thread
 * of its own: queued work runs inside the call that waits for it.
 */
public final class Driver {
  private final FunctionTable table = new FunctionTable();
  private EmulatedHost host = new EmulatedHost(List.of(), false);

  /** A driver with no devices. */
  public Driver() {
    DeviceCalls.define(table);
    ContextCalls.define(table);
    MemoryCalls.define(table);
    StreamCalls.define(table);
    ModuleCalls.define(table);
    KernelLaunch.define(table);
    GraphCalls.define(table);
    TensorMapCalls.define(table);
  }

  /** Replaces all devices. A process calls {@code cuInit} once, so that call is remembered. */
  public synchronized void reset(List<DeviceProperties> devices) {
    host = new EmulatedHost(devices, host.initialized);
  }

  /** Looks at the journal under the lock. */
  public synchronized <T> T read(Function<Journal, T> query) {
    return query.apply(host.journal);
  }

  /** Changes the journal under the lock. */
  public synchronized void update(Consumer<Journal> change) {
    change.accept(host.journal);
  }

  /** A function's number in the journal. */
  public int indexOf(String function) {
    List<String> names = functionNames();
    int index = Math.max(names.indexOf(function), names.indexOf(function + "_v2"));
    if (index < 0) {
      throw new IllegalArgumentException("the stand-in driver has no function '" + function + "'");
    }
    return index;
  }

  /** The functions that the library exports, in the order of their numbers. */
  public List<String> functionNames() {
    return table.entries.stream().map(FunctionTable.Entry::name).toList();
  }

  /** The target of the upcall. An exception that left it would end the process. */
  synchronized int dispatch(int function, long arguments, long thread) {
    try {
      return answer(function, arguments, thread);
    } catch (Throwable e) {
      try {
        host.journal.broke(table.entries.get(function).name() + ": the emulator failed with " + e);
      } catch (Throwable outOfMemory) {
        return CudaError.OUT_OF_MEMORY.code();
      }
      return CudaError.UNKNOWN.code();
    }
  }

  private int answer(int function, long arguments, long thread) {
    FunctionTable.Entry entry = table.entries.get(function);
    Integer injected = host.journal.countCall(function);
    if (injected != null) {
      return injected;
    }
    try {
      entry.body().accept(new DriverCall(entry.name(), host, arguments, thread));
      return CudaError.SUCCESS.code();
    } catch (DriverRefusal refusal) {
      return refusal.error.code();
    } catch (Fault fault) {
      host.journal.broke(
          entry.name() + ": " + fault.getMessage() + " (" + fault.error().symbol() + ")");
      return fault.error().code();
    }
  }
}
