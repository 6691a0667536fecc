package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.Cells;
import java.util.Arrays;
import java.util.function.IntPredicate;
import java.util.function.LongUnaryOperator;

/**
 * A block's shared memory, which remembers each granule's last writer and its readers since.
 *
 * <p>Two accesses race if one writes and no barrier orders them, whatever order they ran in here.
 * Readers are kept as a set of warps and a set of lanes, and taken to be every pair of those.
 */
final class SharedMemory {
  // The fields of a granule's history.
  private static final int WRITE_TIME = 0;
  private static final int WRITER = 1;
  private static final int READ_TIME = 2;
  private static final int READER_WARPS = 3;
  private static final int READER_LANES = 4;
  private static final int FIELDS = 5;

  /** The writer of a granule that a {@code cp.async} is on its way to. */
  static final int ASYNC_COPY = 1 << 20;

  /** The writer of a granule that atomics wrote last, with nothing to order them. */
  private static final int SEVERAL = ASYNC_COPY + 1;

  /** Set in the writer of a granule that an atomic wrote last. */
  private static final int ATOMIC = 1 << 30;

  final Cells cells;
  final ProxyFences proxies;
  final int dynamicStart;

  private final Ordering ordering;
  private final int threads;
  private final boolean[] occupied;
  private final int granuleShift;
  private final int[] history;
  private int blockStart;

  SharedMemory(DecodedKernel program, Grid grid, Ordering ordering) {
    this.ordering = ordering;
    threads = (int) grid.threads().count();
    proxies = new ProxyFences(ordering, threads);
    dynamicStart = program.shared.next(program.dynamicSharedAlignment);
    int size = dynamicStart + grid.dynamicSharedBytes();
    cells = new Cells(size);
    occupied = program.shared.occupancy(size);
    Arrays.fill(occupied, dynamicStart, size, true);
    granuleShift = Integer.numberOfTrailingZeros(program.raceGranule);
    history = new int[((size >> granuleShift) + 1) * FIELDS];
  }

  /** Makes all that the last block wrote count as unwritten. */
  void startBlock() {
    ordering.blockBarrier();
    blockStart = ordering.now;
    proxies.startBlock();
  }

  int inBounds(long address, int bytes) {
    return VariableLayout.inBounds(occupied, address, bytes, "shared");
  }

  /** Checks and records a read, and gives its offset in {@link #cells}. */
  int checkRead(int thread, long address, int bytes) {
    int offset = inBounds(address, bytes);
    int now = ordering.now;
    int warpBit = 1 << (thread / Warp.SIZE);
    int laneBit = 1 << thread;
    for (int at = firstRecord(offset), last = firstRecord(offset + bytes - 1);
        at <= last;
        at += FIELDS) {
      int written = history[at + WRITE_TIME];
      if (written < blockStart) {
        throw unwritten(at);
      }
      if (written >= ordering.floor) {
        checkAfterWrite(at, thread, "read");
      }
      if (history[at + READ_TIME] != now) {
        dropOrderedReaders(at, thread);
      }
      history[at + READER_WARPS] |= warpBit;
      history[at + READER_LANES] |= laneBit;
    }
    return offset;
  }

  /** Checks and records a write, and gives its offset in {@link #cells}. */
  int checkWrite(int thread, long address, int bytes) {
    int offset = inBounds(address, bytes);
    for (int at = firstRecord(offset), last = firstRecord(offset + bytes - 1);
        at <= last;
        at += FIELDS) {
      checkOverwrite(at, thread);
    }
    stamp(offset, bytes, thread, ordering.now);
    return offset;
  }

  /** As {@link #checkWrite}, for TMA, which also needs a proxy fence after ordinary accesses. */
  int checkTensorCopy(int thread, long address, int bytes) {
    int offset = inBounds(address, bytes);
    for (int at = firstRecord(offset), last = firstRecord(offset + bytes - 1);
        at <= last;
        at += FIELDS) {
      checkOverwrite(at, thread);
      int written = history[at + WRITE_TIME];
      int read = history[at + READ_TIME];
      int writer = history[at + WRITER] & ~ATOMIC;
      int unfenced =
          written >= blockStart && writer < threads && !proxies.separates(writer, written, thread)
              ? writer
              : read < blockStart
                  ? -1
                  : reader(at, other -> !proxies.separates(other, read, thread));
      if (unfenced >= 0) {
        throw new Fault(
            CudaError.LAUNCH_FAILED,
            "no fence.proxy.async orders this tensor copy after thread %d's access at 0x%x",
            unfenced,
            addressOf(at));
      }
    }
    return offset;
  }

  /** An atomic, which races with plain accesses but not with other atomics. Gives the old value. */
  long update(int thread, long address, int bytes, LongUnaryOperator function) {
    int offset = inBounds(address, bytes);
    int writer = thread;
    proxies.access(thread);
    for (int at = firstRecord(offset), last = firstRecord(offset + bytes - 1);
        at <= last;
        at += FIELDS) {
      if (history[at + WRITE_TIME] < blockStart) {
        throw unwritten(at);
      }
      if ((history[at + WRITER] & ATOMIC) == 0) {
        checkAfterWrite(at, thread, "atomic");
      } else if (!followsWrite(at, thread)) {
        writer = SEVERAL;
      }
      checkAfterReads(at, thread);
    }
    stamp(offset, bytes, ATOMIC | writer, ordering.now);
    long old = cells.get(offset, bytes);
    cells.put(offset, bytes, function.applyAsLong(old));
    return old;
  }

  /** Records that an agent wrote some bytes at some time. */
  void stamp(int offset, int bytes, int agent, int time) {
    for (int at = firstRecord(offset), last = firstRecord(offset + bytes - 1);
        at <= last;
        at += FIELDS) {
      history[at + WRITE_TIME] = time;
      history[at + WRITER] = agent;
      history[at + READ_TIME] = 0;
    }
  }

  private boolean followsWrite(int at, int thread) {
    return ordering.precedes(history[at + WRITER] & ~ATOMIC, history[at + WRITE_TIME], thread);
  }

  private void checkOverwrite(int at, int thread) {
    checkAfterWrite(at, thread, "write");
    checkAfterReads(at, thread);
  }

  private void checkAfterWrite(int at, int thread, String access) {
    if (!followsWrite(at, thread)) {
      throw race(at, access, describeWrite(history[at + WRITER]));
    }
  }

  private String describeWrite(int writer) {
    if ((writer & ATOMIC) != 0) {
      return "an atomic";
    } else if (writer == ASYNC_COPY) {
      return "a cp.async that has not been waited for";
    }
    return writer >= threads ? "a tensor copy" : "a write by thread " + writer;
  }

  private void checkAfterReads(int at, int thread) {
    int reader = unorderedReader(at, thread);
    if (reader >= 0) {
      throw race(at, "write", "a read by thread " + reader);
    }
  }

  // Whatever is ordered after this read is then also ordered after the reads that precede it.
  private void dropOrderedReaders(int at, int thread) {
    if (unorderedReader(at, thread) < 0) {
      history[at + READER_WARPS] = 0;
      history[at + READER_LANES] = 0;
    }
    history[at + READ_TIME] = ordering.now;
  }

  private int unorderedReader(int at, int thread) {
    int time = history[at + READ_TIME];
    return time < ordering.floor
        ? -1
        : reader(at, other -> !ordering.precedes(other, time, thread));
  }

  /** The first of a granule's readers that passes a test, or -1. */
  private int reader(int at, IntPredicate test) {
    for (int warps = history[at + READER_WARPS]; warps != 0; warps &= warps - 1) {
      for (int lanes = history[at + READER_LANES]; lanes != 0; lanes &= lanes - 1) {
        int reader = Lanes.first(warps) * Warp.SIZE + Lanes.first(lanes);
        if (reader < threads && test.test(reader)) {
          return reader;
        }
      }
    }
    return -1;
  }

  private int firstRecord(int offset) {
    return (offset >> granuleShift) * FIELDS;
  }

  private int addressOf(int at) {
    return (at / FIELDS) << granuleShift;
  }

  private Fault unwritten(int at) {
    return new Fault(
        CudaError.LAUNCH_FAILED, "read of unwritten shared memory at 0x%x", addressOf(at));
  }

  private Fault race(int at, String access, String other) {
    return new Fault(
        CudaError.LAUNCH_FAILED,
        "shared-memory race at 0x%x: no barrier orders this %s after %s",
        addressOf(at),
        access,
        other);
  }
}
