package dev.jfuser.cuda.internal.driver;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntSupplier;
import java.util.stream.Collectors;
import org.bytedeco.cuda.global.cudart;

/**
 * Device memory, kept for reuse because the driver's own calls are slow and wait for the device.
 *
 * <p>All work is in one stream, so a freed block can be handed out at once: whatever its new owner
 * queues comes after what its old owner did. Only going back to the driver has to wait.
 *
 * <p>A block goes LIVE -> IDLE -> LIVE or RELEASED. Freeing and reusing take no lock: the thread
 * that swaps a block's owner to none makes it idle, and the one that removes it from the idle map
 * has it. The lowest address is reused first, so a repeated call gets the same addresses whatever
 * order it freed them in, and its graph needs no update.
 */
final class DevicePool {
  /** Turns reuse and rounding off, so that a memory checker sees each buffer's true bounds. */
  private static final String EXACT_PROPERTY = "jfuser.cuda.exactAllocations";

  private static final long SMALLEST_BLOCK = 512;

  /** Idle blocks may take this much, or as much as was ever live at once. */
  private static final long LEAST_IDLE_LIMIT = 64L << 20;

  /** No thread has this id. */
  private static final long NOBODY = 0;

  /** The id of the thread that allocated it is its owner while it is live. */
  private record Chunk(long address, long size, AtomicLong owner) {}

  /** A block, and when it was freed. */
  private record Idle(Chunk chunk, long since) {}

  private final CudaContext context;
  private final Retirements retirements;
  private final boolean exact = Boolean.getBoolean(EXACT_PROPERTY);
  private final NavigableMap<Long, Chunk> chunks = new ConcurrentSkipListMap<>();
  private final Map<Long, NavigableMap<Long, Idle>> idleBySize = new ConcurrentSkipListMap<>();
  private final AtomicLong reservedBytes = new AtomicLong();
  private final AtomicLong liveBytes = new AtomicLong();
  private final AtomicLong peakBytes = new AtomicLong();
  private final AtomicLong idleBytes = new AtomicLong();
  private final AtomicLong frees = new AtomicLong();

  DevicePool(CudaContext context, Retirements retirements) {
    this.context = context;
    this.retirements = retirements;
  }

  /** Returns an idle block of the right size, or 0. Makes no driver call. */
  long reuse(long bytes) {
    if (bytes < 0) {
      throw new IllegalArgumentException("cannot allocate " + bytes + " bytes");
    }
    NavigableMap<Long, Idle> idle = exact ? null : idleBySize.get(sizeClass(bytes));
    Map.Entry<Long, Idle> lowest = idle == null ? null : idle.pollFirstEntry();
    if (lowest == null) {
      return 0;
    }
    Chunk chunk = lowest.getValue().chunk;
    idleBytes.addAndGet(-chunk.size);
    return lend(chunk);
  }

  /** Returns a new block from the driver. */
  long allocate(long bytes) {
    long size = exact ? Math.max(bytes, 1) : sizeClass(bytes);
    retirements.poll();
    long[] result = new long[1];
    int code = request(result, size);
    if (code == cudart.CUDA_ERROR_OUT_OF_MEMORY) {
      releaseIdle();
      size = Math.max(bytes, 1);
      code = request(result, size);
    }
    context.check("allocating " + bytes + " bytes with " + liveBytes() + " in use", code);
    reservedBytes.addAndGet(size);
    Chunk chunk = new Chunk(result[0], size, new AtomicLong());
    chunks.put(chunk.address, chunk);
    return lend(chunk);
  }

  /**
   * Makes a driver call that takes device memory for something other than a block, such as a
   * module. If there is none left, it gives up the idle blocks and tries once more.
   */
  void callMakingRoom(String function, IntSupplier call) {
    int code = context.attempt(call);
    if (code == cudart.CUDA_ERROR_OUT_OF_MEMORY) {
      releaseIdle();
      code = context.attempt(call);
    }
    context.check(function, code);
  }

  private void releaseIdle() {
    shed(0);
    retirements.flush();
  }

  private int request(long[] result, long size) {
    return context.attempt(() -> cudart.cuMemAlloc(result, size));
  }

  /** Rounds up to one of eight sizes between two powers of two, so at most an eighth is wasted. */
  private static long sizeClass(long bytes) {
    long step = Math.max(SMALLEST_BLOCK, Long.highestOneBit(bytes) / 8);
    return Math.max(bytes, Math.max(1, Math.ceilDiv(bytes, step)) * step);
  }

  private long lend(Chunk chunk) {
    chunk.owner.set(Thread.currentThread().threadId());
    peakBytes.accumulateAndGet(liveBytes.addAndGet(chunk.size), Math::max);
    return chunk.address;
  }

  /** Makes a block idle, with no driver call. Returns whether the pool should now be trimmed. */
  boolean free(long address) {
    Chunk chunk = chunks.get(address);
    if (chunk == null || chunk.owner.getAndSet(NOBODY) == NOBODY) {
      throw new IllegalArgumentException(
          "0x" + Long.toHexString(address) + " is not a live allocation");
    }
    liveBytes.addAndGet(-chunk.size);
    long idle = idleBytes.addAndGet(chunk.size);
    // A block of no class is never reused, so all of those share a map.
    idleBySize
        .computeIfAbsent(
            chunk.size == sizeClass(chunk.size) ? chunk.size : 0,
            _ -> new ConcurrentSkipListMap<>())
        .put(address, new Idle(chunk, frees.incrementAndGet()));
    return idle > idleLimit();
  }

  private long idleLimit() {
    return exact ? 0 : Math.max(LEAST_IDLE_LIMIT, peakBytes.get());
  }

  void trim() {
    shed(idleLimit());
  }

  /** Sends the longest idle blocks back to the driver, until no more than a limit are left. */
  private void shed(long limit) {
    List<Idle> oldestFirst = new ArrayList<>();
    idleBySize.values().forEach(idle -> oldestFirst.addAll(idle.values()));
    oldestFirst.sort(Comparator.comparingLong(Idle::since));
    List<Chunk> taken = new ArrayList<>();
    for (Idle candidate : oldestFirst) {
      Chunk chunk = candidate.chunk;
      if (idleBytes.get() > limit
          && idleBySize.values().stream().anyMatch(idle -> idle.remove(chunk.address, candidate))) {
        idleBytes.addAndGet(-chunk.size);
        chunks.remove(chunk.address);
        taken.add(chunk);
      }
    }
    if (!taken.isEmpty()) {
      retirements.retire(() -> taken.forEach(this::release));
    }
  }

  private void release(Chunk chunk) {
    context.attempt(() -> cudart.cuMemFree(chunk.address));
    reservedBytes.addAndGet(-chunk.size);
  }

  /** Returns the id of the thread that allocated the block around an address, or 0. */
  long ownerOf(long address) {
    Map.Entry<Long, Chunk> below = chunks.floorEntry(address);
    return below != null && address - below.getKey() < below.getValue().size
        ? below.getValue().owner.get()
        : NOBODY;
  }

  /** Returns the ids of the threads that allocated the live blocks. */
  Set<Long> owners() {
    return chunks.values().stream().map(chunk -> chunk.owner.get()).collect(Collectors.toSet());
  }

  long liveBytes() {
    return liveBytes.get();
  }

  long reservedBytes() {
    return reservedBytes.get();
  }

  /** Frees every block, live ones too. The stream is drained, and no driver call is under way. */
  void close() {
    chunks.values().forEach(this::release);
  }
}
