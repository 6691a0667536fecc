package dev.jfuser.cuda.internal.driver;

import dev.jfuser.compile.internal.backend.Status;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BiConsumer;
import java.util.stream.LongStream;
import org.bytedeco.cuda.global.cudart;
import org.jspecify.annotations.Nullable;

/**
 * The status buffers in which kernels record failed index checks: one for each thread that calls,
 * so that no caller gets another's error. A buffer is read only where a thread waits anyway.
 *
 * <p>A thread that reads a tensor also looks at the buffer of the thread that allocated it. A
 * failure that it finds there is thrown to both. A cell's lock makes reading and clearing one step;
 * {@code growing} guards the slabs. A thread that has its cell takes neither to queue a call.
 */
final class StatusBuffers {
  private static final int CELL_BYTES = 32;
  private static final int CELLS_IN_SLAB = 1024;

  private static final class Cell {
    final Thread thread = Thread.currentThread();
    final ReentrantLock lock = new ReentrantLock();
    final long address;

    /** A failure that another thread took out, and that this cell's own has not been told of. */
    @Nullable Status untold;

    Cell(long address) {
      this.address = address;
    }
  }

  private final CudaContext context;
  private final DevicePool pool;
  private final BiConsumer<Long, MemorySegment> download;
  private final Map<Long, Cell> cellsByThread = new ConcurrentHashMap<>();
  private final Queue<Long> unused = new ConcurrentLinkedQueue<>();
  private final ReentrantLock growing = new ReentrantLock();
  private final List<Long> slabs = new ArrayList<>();

  StatusBuffers(CudaContext context, DevicePool pool, BiConsumer<Long, MemorySegment> download) {
    this.context = context;
    this.pool = pool;
    this.download = download;
  }

  /** Returns the address of this thread's buffer, or 0 if it has none yet. */
  long current() {
    Cell cell = cellsByThread.get(Thread.currentThread().threadId());
    return cell == null ? 0 : cell.address;
  }

  /** Gives this thread a buffer. The stream clears it after whatever its last user queued. */
  long create() {
    Long address;
    while ((address = unused.poll()) == null) {
      replenish();
    }
    context.zero(address, Status.BYTES);
    cellsByThread.put(Thread.currentThread().threadId(), new Cell(address));
    return address;
  }

  /** Takes back the cells of threads that have ended and left no tensor, or else adds a slab. */
  private void replenish() {
    growing.lock();
    try {
      if (!unused.isEmpty()) {
        return;
      }
      List<Cell> ended = cellsByThread.values().stream().filter(c -> !c.thread.isAlive()).toList();
      Set<Long> owners = ended.isEmpty() ? Set.of() : pool.owners();
      for (Cell cell : ended) {
        if (!owners.contains(cell.thread.threadId())) {
          cellsByThread.remove(cell.thread.threadId());
          unused.add(cell.address);
        }
      }
      if (unused.size() < CELLS_IN_SLAB / 2) {
        long[] slab = new long[1];
        pool.callMakingRoom(
            "cuMemAlloc", () -> cudart.cuMemAlloc(slab, CELLS_IN_SLAB * CELL_BYTES));
        slabs.add(slab[0]);
        LongStream.range(0, CELLS_IN_SLAB).forEach(i -> unused.add(slab[0] + i * CELL_BYTES));
      }
    } finally {
      growing.unlock();
    }
  }

  /** Throws if a check has failed in a call of this thread's. */
  void verify() {
    verify(Thread.currentThread().threadId());
  }

  /** Also throws if one has failed in a call of the thread that allocated some memory. */
  void verifyBeforeReading(long address) {
    if (!cellsByThread.isEmpty()) {
      verify();
      long owner = pool.ownerOf(address);
      if (owner != Thread.currentThread().threadId()) {
        verify(owner);
      }
    }
  }

  private void verify(long thread) {
    Cell cell = cellsByThread.get(thread);
    if (cell == null) {
      return;
    }
    cell.lock.lock();
    try {
      long[] words = new long[Status.BYTES / Long.BYTES];
      download.accept(cell.address, MemorySegment.ofArray(words));
      Status failure = words[0] == 0 ? null : new Status(words[0], words[1], words[2]);
      if (failure != null) {
        context.zero(cell.address, Status.BYTES);
      }
      Status first = cell.untold != null ? cell.untold : failure;
      boolean own = cell.thread.equals(Thread.currentThread());
      cell.untold = own ? null : first;
      Status thrown = own ? first : failure;
      if (thrown != null) {
        throw new Status.FailedCheckException(thrown);
      }
    } finally {
      cell.lock.unlock();
    }
  }

  /** Frees the buffers. The stream is drained, and no other thread is here. */
  void close() {
    cellsByThread.clear();
    slabs.forEach(slab -> context.attempt(() -> cudart.cuMemFree(slab)));
  }
}
