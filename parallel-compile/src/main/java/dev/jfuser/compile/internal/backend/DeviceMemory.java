package dev.jfuser.compile.internal.backend;

import java.lang.foreign.MemorySegment;

/**
 * The memory of a device that does not share the host's. Safe for any number of threads, virtual
 * ones included.
 *
 * <p>The device has one queue. Launches, copies, fills and frees take effect in the order in which
 * their calls return, from whichever threads, so a caller never waits for work before it frees or
 * reuses that work's memory, or closes its {@link LoadedBinary}.
 *
 * <p>A failure of the device is a {@link DeviceException}. Once the back end is closed all memory
 * is gone: {@link #free} does nothing, and the other operations throw {@link
 * IllegalStateException}.
 */
public interface DeviceMemory {
  /** Returns the device's name for messages, such as {@code cuda:0}. */
  String name();

  /** Returns the address of undefined bytes from the pool: 256-byte aligned, and never 0. */
  long allocate(long bytes);

  /** Gives what {@link #allocate} returned back to the pool. A cleaner thread may call this. */
  void free(long address);

  /** Queues a copy of the host's bytes, which the caller may change as soon as this returns. */
  void upload(MemorySegment source, long address);

  /**
   * Waits for the work queued so far, and fills the target from the device.
   *
   * @throws Status.FailedCheckException once for a check that failed in a {@link #status} buffer of
   *     this thread, or of the thread that allocated the memory
   */
  void download(long address, MemorySegment target);

  /** Queues a copy between two ranges of the device that do not overlap. */
  void copy(long source, long target, long bytes);

  /** Queues setting bytes to 0. */
  void zero(long address, long bytes);

  /**
   * Waits for the work queued so far.
   *
   * @throws Status.FailedCheckException once for a check that failed in this thread's {@link
   *     #status} buffer
   */
  void synchronize();

  /**
   * Returns the address of the {@link Status} buffer for a call that this thread is about to queue.
   * The call neither clears nor reads it: the next wait does.
   */
  long status();

  /**
   * Checks a range that another library allocated, before a tensor wraps it. Its owner keeps it
   * alive until the work on it has ended.
   *
   * @throws IllegalArgumentException unless the range lies within one allocation on the device
   */
  void checkForeign(long address, long bytes);

  /** Returns the bytes that are allocated and not yet freed. */
  long liveBytes();

  /** Returns the bytes held from the driver: those live, and those that the pool keeps. */
  long reservedBytes();
}
