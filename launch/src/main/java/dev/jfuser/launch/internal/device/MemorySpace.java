package dev.jfuser.launch.internal.device;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;

import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.Collector;
import dev.jfuser.memory.internal.DeviceBlock;
import dev.jfuser.memory.internal.NativeMemory;
import dev.jfuser.memory.internal.Storage;
import java.lang.foreign.MemorySegment;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/**
 * The memory that a device's kernels address.
 *
 * @param memory null if that is the host's
 */
public record MemorySpace(
    Device device,
    @Nullable DeviceMemory memory,
    LongConsumer beforeAllocation,
    IndexChecks checks) {
  /** Returns whether kernels can use the storage's address. */
  @SuppressWarnings("ReferenceEquality")
  public boolean holds(Storage storage) {
    DeviceBlock block = storage.device();
    return block == null ? memory == null : block.owner() == memory;
  }

  /** Returns new memory for a dense layout. */
  public View allocate(Layout dense) {
    return View.owning(allocate(dense.endByte()), dense);
  }

  public Storage allocate(long bytes) {
    beforeAllocation.accept(bytes);
    if (memory == null) {
      return Storage.allocate(bytes);
    }
    Collector.relievePressure();
    return Storage.onDevice(new Block(memory, checks, take(memory, bytes), true), bytes);
  }

  /** Returns the address of device memory, which the caller must free. */
  public static long take(DeviceMemory memory, long bytes) {
    try {
      return memory.allocate(bytes);
    } catch (DeviceException _) {
      Collector.collect(); // Tensors that nobody closed may be what fills the device.
      return Failures.onDevice(() -> memory.allocate(bytes));
    }
  }

  public View wrap(long address, Layout dense) {
    DeviceMemory own = memory;
    if (own == null) {
      throw new IllegalArgumentException("the CPU has no device pointers; use Tensor.wrap");
    }
    Failures.runOnDevice(() -> own.checkForeign(address, dense.endByte()));
    return View.owning(
        Storage.onDevice(new Block(own, checks, address, false), dense.endByte()), dense);
  }

  public void synchronize() {
    if (memory != null) {
      checks.await(memory::synchronize);
    }
  }

  /** Copies between two ranges that do not overlap. */
  public void copy(long source, long target, long bytes) {
    if (memory == null) {
      MemorySegment.copy(NativeMemory.ALL, source, NativeMemory.ALL, target, bytes);
    } else if (bytes > 0) {
      memory.copy(source, target, bytes);
    }
  }

  /** Returns an i64, once the work that is queued has written it. */
  public long readLong(long address) {
    return memory == null
        ? NativeMemory.ALL.get(JAVA_LONG_UNALIGNED, address)
        : download(memory, address, Long.BYTES).get(JAVA_LONG_UNALIGNED, 0);
  }

  /** Returns a bool, once the work that is queued has written it. */
  public boolean readBool(long address) {
    return memory == null
        ? NativeMemory.ALL.get(JAVA_BYTE, address) != 0
        : download(memory, address, 1).get(JAVA_BYTE, 0) != 0;
  }

  private MemorySegment download(DeviceMemory from, long address, int bytes) {
    MemorySegment value = MemorySegment.ofArray(new byte[bytes]);
    checks.await(() -> from.download(address, value));
    return value;
  }

  /** Stores an i64, after the work that is queued. */
  public void writeLong(long address, long value) {
    if (memory == null) {
      NativeMemory.ALL.set(JAVA_LONG_UNALIGNED, address, value);
    } else {
      memory.upload(MemorySegment.ofArray(new long[] {value}), address);
    }
  }

  private record Block(DeviceMemory owner, IndexChecks checks, long address, boolean ours)
      implements DeviceBlock {
    @Override
    public void read(long offset, MemorySegment target) {
      checks.await(() -> owner.download(address + offset, target));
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
