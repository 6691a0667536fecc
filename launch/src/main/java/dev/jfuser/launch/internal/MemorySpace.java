package dev.jfuser.launch.internal;

import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.Collector;
import dev.jfuser.memory.internal.DeviceBlock;
import dev.jfuser.memory.internal.Storage;
import java.lang.foreign.MemorySegment;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/**
 * The memory that a device's kernels address.
 *
 * @param memory null if that is the host's
 */
record MemorySpace(Device device, @Nullable DeviceMemory memory, LongConsumer beforeAllocation) {
  /** Returns whether kernels can use the storage's address. */
  @SuppressWarnings("ReferenceEquality")
  boolean holds(Storage storage) {
    DeviceBlock block = storage.device();
    return block == null ? memory == null : block.owner() == memory;
  }

  /** Returns new memory for a dense layout. */
  View allocate(Layout dense) {
    return View.owning(allocate(dense.endByte()), dense);
  }

  Storage allocate(long bytes) {
    beforeAllocation.accept(bytes);
    if (memory == null) {
      return Storage.allocate(bytes);
    }
    Collector.relievePressure();
    return Storage.onDevice(new Block(memory, take(memory, bytes), true), bytes);
  }

  /** Returns the address of device memory, which the caller must free. */
  static long take(DeviceMemory memory, long bytes) {
    try {
      return memory.allocate(bytes);
    } catch (DeviceException _) {
      Collector.collect(); // Tensors that nobody closed may be what fills the device.
      return Failures.onDevice(() -> memory.allocate(bytes));
    }
  }

  View wrap(long address, Layout dense) {
    DeviceMemory own = memory;
    if (own == null) {
      throw new IllegalArgumentException("the CPU has no device pointers; use Tensor.wrap");
    }
    Failures.runOnDevice(() -> own.checkForeign(address, dense.endByte()));
    return View.owning(Storage.onDevice(new Block(own, address, false), dense.endByte()), dense);
  }

  void synchronize() {
    if (memory != null) {
      Failures.runOnDevice(memory::synchronize);
    }
  }

  private record Block(DeviceMemory owner, long address, boolean ours) implements DeviceBlock {
    @Override
    public void read(long offset, MemorySegment target) {
      Failures.runOnDevice(() -> owner.download(address + offset, target));
    }

    @Override
    public void write(long offset, MemorySegment source) {
      Failures.runOnDevice(() -> owner.upload(source, address + offset));
    }

    @Override
    public void copyFrom(long sourceAddress, long offset, long bytes) {
      Failures.runOnDevice(() -> owner.copy(sourceAddress, address + offset, bytes));
    }

    @Override
    public void free() {
      try {
        if (ours) {
          owner.free(address);
        }
      } catch (DeviceException _) {
        // The device is broken, which its next operation reports. This may be any thread.
      }
    }
  }
}
