package dev.jfuser.memory.internal;

import java.lang.foreign.MemorySegment;

/** Memory on a device, which the host reaches only by copying. Safe for any number of threads. */
public interface DeviceBlock {
  /** Returns what identifies the device; blocks with equal owners share an address space. */
  Object owner();

  /** Returns the device address of the first byte. */
  long address();

  /** Fills native host memory from the given byte on, after all work queued so far. */
  void read(long offset, MemorySegment target);

  /** Stores native host memory from the given byte on, after all work queued so far. */
  void write(long offset, MemorySegment source);

  /** Queues a copy, to the given byte on, from another range of the same device. */
  void copyFrom(long sourceAddress, long offset, long bytes);

  /** Frees the block after all work queued so far. Called once, and does not throw. */
  void free();
}
