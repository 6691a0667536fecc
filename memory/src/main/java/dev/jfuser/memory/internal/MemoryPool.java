package dev.jfuser.memory.internal;

import java.util.Arrays;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicLongArray;

/**
 * Keeps freed blocks for reuse, because the page faults of a fresh one cost more than the kernel
 * that fills it. Takes no lock and allocates nothing on the heap.
 */
// Each size class has a row of cells, each 0 or the address of an idle block. Whoever swaps an
// address out owns the block. Both sides search from the row's start, so the hot blocks are reused.
public final class MemoryPool {
  /** The most bytes that idle blocks may take. */
  public static final long LIMIT = Long.getLong("jfuser.poolBytes", 256 << 20);

  /** No block is larger; far above any machine's memory, and far below overflow. */
  private static final long LARGEST = 1L << 50;

  private static final int ROW = 32;
  private static final int CLASSES = sizeClass(LARGEST) + 1;
  private static final AtomicLongArray CELLS = new AtomicLongArray(CLASSES * ROW);

  /** Whether a class was asked for since the last {@link #trim}. Racy, and only a hint. */
  private static final boolean[] WANTED = new boolean[CLASSES];

  private static final AtomicLong IDLE = new AtomicLong();
  private static final AtomicLong RESERVED = new AtomicLong();

  private MemoryPool() {}

  /** Four classes to each doubling, from 256 bytes up. */
  private static int sizeClass(long bytes) {
    long last = Math.max(bytes, 256) - 1;
    int shift = 61 - Long.numberOfLeadingZeros(last);
    return 4 * (shift - 5) + (int) (last >> shift) - 7;
  }

  private static long classBytes(int sizeClass) {
    return (5L + (sizeClass + 3) % 4) << (5 + (sizeClass + 3) / 4);
  }

  /**
   * Returns the address of a 64-byte aligned block with any contents.
   *
   * @throws OutOfMemoryError if there is no room, even after a collection
   */
  public static long take(long bytes) {
    long address = bytes > LARGEST ? 0 : tryTake(sizeClass(bytes));
    if (address == 0) {
      throw new OutOfMemoryError(
          "cannot allocate %d bytes of native memory: tensors hold %d, and the limit is %d"
              .formatted(bytes, reservedBytes(), Capacity.bytes()));
    }
    return address;
  }

  private static long tryTake(int sizeClass) {
    if (!WANTED[sizeClass]) {
      WANTED[sizeClass] = true;
    }
    long address = poll(sizeClass);
    if (address != 0) {
      return address;
    }
    long size = classBytes(sizeClass);
    if (!Capacity.holds(size)) {
      return 0; // No collection would help, so a request for an absurd shape pauses nobody.
    }
    address = reserve(size);
    if (address == 0) {
      clear();
      address = reserve(size);
    }
    if (address == 0) {
      Collector.collect();
      clear();
      address = reserve(size);
    }
    return address;
  }

  /** Returns the address of a block from the system, or 0. */
  private static long reserve(long size) {
    long address = Capacity.holds(RESERVED.addAndGet(size)) ? NativeMemory.allocate(size) : 0;
    if (address == 0) {
      RESERVED.addAndGet(-size);
    } else {
      Housekeeper.ensureRunning();
    }
    return address;
  }

  private static long poll(int sizeClass) {
    for (int cell = sizeClass * ROW; cell < (sizeClass + 1) * ROW; cell++) {
      long address = CELLS.get(cell);
      if (address != 0 && CELLS.compareAndSet(cell, address, 0)) {
        IDLE.addAndGet(-classBytes(sizeClass));
        return address;
      }
    }
    return 0;
  }

  /** Takes back a block, given the size that was asked for. */
  public static void give(long address, long bytes) {
    int sizeClass = sizeClass(bytes);
    long size = classBytes(sizeClass);
    if (size <= LIMIT) {
      if (IDLE.addAndGet(size) <= LIMIT || makeRoom(sizeClass)) {
        for (int cell = sizeClass * ROW; cell < (sizeClass + 1) * ROW; cell++) {
          if (CELLS.get(cell) == 0 && CELLS.compareAndSet(cell, 0, address)) {
            return;
          }
        }
      }
      IDLE.addAndGet(-size);
    }
    free(address, sizeClass);
  }

  /** Frees blocks of other classes, so that a pool full of yesterday's sizes still serves. */
  private static boolean makeRoom(int kept) {
    for (int sizeClass = CLASSES - 1; sizeClass >= 0 && IDLE.get() > LIMIT; sizeClass--) {
      boolean more = sizeClass != kept;
      while (more && IDLE.get() > LIMIT) {
        more = freeOne(sizeClass);
      }
    }
    return IDLE.get() <= LIMIT;
  }

  private static boolean freeOne(int sizeClass) {
    long address = poll(sizeClass);
    if (address != 0) {
      free(address, sizeClass);
    }
    return address != 0;
  }

  private static void free(long address, int sizeClass) {
    NativeMemory.free(address, classBytes(sizeClass));
    RESERVED.addAndGet(-classBytes(sizeClass));
  }

  /** Frees the idle blocks of each class that nobody has asked for since the last call. */
  public static void trim() {
    for (int sizeClass = 0; sizeClass < CLASSES; sizeClass++) {
      boolean more = !WANTED[sizeClass];
      WANTED[sizeClass] = false;
      while (more) {
        more = freeOne(sizeClass);
      }
    }
  }

  /** Frees every idle block. */
  public static void clear() {
    Arrays.fill(WANTED, false);
    trim();
  }

  /** Returns the bytes of idle blocks. */
  public static long idleBytes() {
    return IDLE.get();
  }

  /** Returns the bytes that are held and not in use: idle blocks, and what slots and slabs keep. */
  public static long spareBytes() {
    return idleBytes() + Hazards.scratchBytes() + Slab.spareBytes();
  }

  /** Returns the bytes that are held from the system, idle or not. */
  public static long reservedBytes() {
    return RESERVED.get();
  }
}
