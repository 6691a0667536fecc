package dev.jfuser.cuda.internal.driver;

import static java.util.Objects.requireNonNull;
import static org.bytedeco.cuda.global.cudart.CUDA_ERROR_OUT_OF_MEMORY;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import org.bytedeco.cuda.global.cudart;

/**
 * Device memory, kept for reuse because the driver's own calls are slow and wait for the device.
 *
 * <p>All work is in one stream, so a freed block can be handed out at once: whatever its new owner
 * queues comes after what its old owner did. Only going back to the driver has to wait.
 *
 * <p>The monitor guards the maps and counts, and is never held during a driver call.
 */
final class Pool {
  /** Turns reuse and rounding off, so that a memory checker sees each buffer's true bounds. */
  private static final String EXACT_PROPERTY = "jfuser.cuda.exactAllocations";

  private static final long SMALLEST_BLOCK = 512;

  /** Idle blocks may take this much, or as much as was ever live at once. */
  private static final long LEAST_IDLE_LIMIT = 64L << 20;

  private final CudaContext context;
  private final Retirements retirements;
  private final boolean exact = Boolean.getBoolean(EXACT_PROPERTY);
  private final AtomicLong reservedBytes = new AtomicLong();

  /** Sizes by address. */
  private final Map<Long, Long> live = new HashMap<>();

  /** Sizes by address, longest idle first. */
  private final LinkedHashMap<Long, Long> idle = new LinkedHashMap<>();

  private final Map<Long, Deque<Long>> idleBySize = new HashMap<>();
  private long liveBytes;
  private long peakBytes;
  private long idleBytes;

  Pool(CudaContext context, Retirements retirements) {
    this.context = context;
    this.retirements = retirements;
  }

  long allocate(long bytes) {
    if (bytes < 0) {
      throw new IllegalArgumentException("cannot allocate " + bytes + " bytes");
    }
    long size = exact ? Math.max(bytes, 1) : sizeClass(bytes);
    long address = reuse(size);
    if (address != 0) {
      return address;
    }
    retirements.poll();
    long[] result = new long[1];
    int code = request(result, size);
    if (code == CUDA_ERROR_OUT_OF_MEMORY) {
      shed(0);
      retirements.flush();
      size = Math.max(bytes, 1);
      code = request(result, size);
    }
    context.check("allocating " + bytes + " bytes with " + liveBytes() + " in use", code);
    reservedBytes.addAndGet(size);
    return lend(result[0], size);
  }

  private int request(long[] result, long size) {
    return context.attempt(() -> cudart.cuMemAlloc(result, size));
  }

  /** Rounds up to one of eight sizes between two powers of two, so at most an eighth is wasted. */
  static long sizeClass(long bytes) {
    long step = Math.max(SMALLEST_BLOCK, Long.highestOneBit(bytes) / 8);
    return Math.max(bytes, Math.max(1, Math.ceilDiv(bytes, step)) * step);
  }

  private synchronized long reuse(long size) {
    Deque<Long> addresses = idleBySize.get(size);
    if (addresses == null) {
      return 0;
    }
    long address = addresses.removeLast();
    forgetIdle(address, size, addresses);
    return lend(address, size);
  }

  private void forgetIdle(long address, long size, Deque<Long> others) {
    if (others.isEmpty()) {
      idleBySize.remove(size);
    }
    idle.remove(address);
    idleBytes -= size;
  }

  private synchronized long lend(long address, long size) {
    live.put(address, size);
    liveBytes += size;
    peakBytes = Math.max(peakBytes, liveBytes);
    return address;
  }

  void free(long address) {
    shed(takeBack(address));
  }

  /** Makes a block idle, and returns how many bytes may stay so. */
  private synchronized long takeBack(long address) {
    Long size = live.remove(address);
    if (size == null) {
      throw new IllegalArgumentException(
          "0x" + Long.toHexString(address) + " is not a live allocation");
    }
    liveBytes -= size;
    idle.put(address, size);
    idleBySize.computeIfAbsent(size, _ -> new ArrayDeque<>()).addLast(address);
    idleBytes += size;
    return exact ? 0 : Math.max(LEAST_IDLE_LIMIT, peakBytes);
  }

  /** Sends the longest idle blocks back to the driver, until no more than a limit are left. */
  private void shed(long limit) {
    Map<Long, Long> blocks = takeIdle(limit);
    if (!blocks.isEmpty()) {
      retirements.retire(() -> blocks.forEach(this::release));
    }
  }

  private synchronized Map<Long, Long> takeIdle(long limit) {
    Map<Long, Long> taken = new HashMap<>();
    while (idleBytes > limit) {
      Map.Entry<Long, Long> oldest = idle.firstEntry();
      Deque<Long> addresses = requireNonNull(idleBySize.get(oldest.getValue()));
      forgetIdle(addresses.removeFirst(), oldest.getValue(), addresses);
      taken.put(oldest.getKey(), oldest.getValue());
    }
    return taken;
  }

  private void release(long address, long size) {
    context.attempt(() -> cudart.cuMemFree(address));
    reservedBytes.addAndGet(-size);
  }

  synchronized long liveBytes() {
    return liveBytes;
  }

  long reservedBytes() {
    return reservedBytes.get();
  }

  /** Frees every block, live ones too. The stream is drained, and no other thread is here. */
  void close() {
    liveAddresses().forEach(this::takeBack);
    takeIdle(0).forEach(this::release);
  }

  private synchronized List<Long> liveAddresses() {
    return List.copyOf(live.keySet());
  }
}
