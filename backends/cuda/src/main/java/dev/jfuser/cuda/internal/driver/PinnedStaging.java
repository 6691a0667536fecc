package dev.jfuser.cuda.internal.driver;

import dev.jfuser.compile.internal.backend.DeviceException;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import org.bytedeco.cuda.cudart.CUevent_st;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.Pointer;

/**
 * Pinned host memory through which one thread at a time copies. It has two halves, so that the host
 * fills or empties one while the device works on the other. A half's event stands for its last
 * copy.
 */
final class PinnedStaging {
  private static final long HALF_BYTES = 2L << 20;

  private final CudaContext context;
  private final Pointer pinned = new Pointer();
  private final List<CUevent_st> events = new ArrayList<>();

  /** The half to upload through next. */
  private int turn;

  /** How much of that half holds uploads that may be queued still. */
  private long filled;

  PinnedStaging(CudaContext context) {
    this.context = context;
    context.call("cuMemAllocHost", () -> cudart.cuMemAllocHost(pinned, 2 * HALF_BYTES));
    try {
      events.add(context.newEvent());
      events.add(context.newEvent());
    } catch (DeviceException e) {
      close();
      throw e;
    }
  }

  /** Small uploads follow each other in a half, so that none waits for the device. */
  void upload(MemorySegment source, long address) {
    for (long done = 0; done < source.byteSize(); done += HALF_BYTES) {
      long bytes = Math.min(HALF_BYTES, source.byteSize() - done);
      if (filled + bytes > HALF_BYTES) {
        context.record(events.get(turn));
        context.await(events.get(1 - turn));
        turn = 1 - turn;
        filled = 0;
      }
      MemorySegment.copy(source, done, half(turn), filled, bytes);
      Pointer from = new BorrowedPointer(half(turn).address() + filled);
      long to = address + done;
      filled += bytes;
      context.call(
          "cuMemcpyHtoDAsync", () -> cudart.cuMemcpyHtoDAsync(to, from, bytes, context.stream()));
    }
  }

  /** The stream orders these copies after any upload that still reads the halves. */
  void download(long address, MemorySegment target) {
    long pieces = Math.ceilDiv(target.byteSize(), HALF_BYTES);
    try {
      request(address, target, 0);
      for (long piece = 0; piece < pieces; piece++) {
        if (piece + 1 < pieces) {
          request(address, target, piece + 1);
        }
        int half = (int) (piece % 2);
        context.await(events.get(half));
        MemorySegment.copy(half(half), 0, target, piece * HALF_BYTES, bytesOf(target, piece));
      }
    } catch (RuntimeException e) {
      context.drain();
      throw e;
    } finally {
      // Whichever way it ended, nothing queued uses the halves any more.
      filled = 0;
    }
  }

  private void request(long address, MemorySegment target, long piece) {
    int half = (int) (piece % 2);
    Pointer to = new BorrowedPointer(half(half).address());
    long bytes = bytesOf(target, piece);
    context.call(
        "cuMemcpyDtoHAsync",
        () -> cudart.cuMemcpyDtoHAsync(to, address + piece * HALF_BYTES, bytes, context.stream()));
    context.record(events.get(half));
  }

  private static long bytesOf(MemorySegment whole, long piece) {
    return Math.min(HALF_BYTES, whole.byteSize() - piece * HALF_BYTES);
  }

  private MemorySegment half(int half) {
    return BorrowedPointer.HOST.asSlice(pinned.address() + half * HALF_BYTES, HALF_BYTES);
  }

  /** Frees the memory, which no queued copy uses. */
  void close() {
    events.forEach(context::destroy);
    context.attempt(() -> cudart.cuMemFreeHost(pinned));
  }
}
