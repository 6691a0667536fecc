package dev.jfuser.cuda.internal.driver;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static org.bytedeco.cuda.global.cudart.CUDA_ERROR_INVALID_VALUE;
import static org.bytedeco.cuda.global.cudart.CUDA_ERROR_NOT_FOUND;

import dev.jfuser.compile.internal.backend.DeviceMemory;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Deque;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.concurrent.Semaphore;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Consumer;
import java.util.function.IntSupplier;
import java.util.function.LongSupplier;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.Pointer;
import org.bytedeco.javacpp.SizeTPointer;

/**
 * A GPU's memory.
 *
 * <p>OPEN -> CLOSED. Tensors outlive their runtime, so each operation that calls the driver holds
 * the read lock and closing takes the write lock: no driver call can meet a released context.
 * Reusing and freeing a pooled block call nothing and take no lock, and nor do launches, as every
 * executable is closed before the device is.
 */
final class CudaMemory implements DeviceMemory {
  /** More threads than this wait their turn to copy, which bounds the pinned memory. */
  private static final int STAGING_AREAS = 4;

  private final CudaContext context;
  private final Retirements retirements;
  private final DevicePool pool;
  private final StatusBuffers statusBuffers;
  private final Semaphore stagingPermits = new Semaphore(STAGING_AREAS);
  private final Deque<PinnedStaging> idleStaging = new ConcurrentLinkedDeque<>();
  private final ReadWriteLock lifetime = new ReentrantReadWriteLock();
  private volatile boolean closed;

  CudaMemory(CudaContext context, Retirements retirements) {
    this.context = context;
    this.retirements = retirements;
    this.pool = new DevicePool(context, retirements);
    this.statusBuffers = new StatusBuffers(context, pool, this::read);
  }

  @Override
  public String name() {
    return context.gpu().name();
  }

  @Override
  public long allocate(long bytes) {
    long reused = closed ? 0 : pool.reuse(bytes);
    return reused != 0 ? reused : addressWhileOpen(() -> pool.allocate(bytes));
  }

  @Override
  public long status() {
    long current = statusBuffers.current();
    return current != 0 ? current : addressWhileOpen(statusBuffers::create);
  }

  /** See {@link DevicePool#callMakingRoom}. The caller keeps the memory open. */
  void callMakingRoom(String function, IntSupplier call) {
    pool.callMakingRoom(function, call);
  }

  private long addressWhileOpen(LongSupplier operation) {
    long[] address = new long[1];
    whileOpen(() -> address[0] = operation.getAsLong());
    return address[0];
  }

  @Override
  public void free(long address) {
    if (!closed && pool.free(address)) {
      ifOpen(pool::trim);
    }
  }

  @Override
  public void upload(MemorySegment source, long address) {
    whileOpen(() -> withStaging(staging -> staging.upload(source, address)));
  }

  @Override
  public void download(long address, MemorySegment target) {
    if (target.byteSize() == 0) {
      synchronize();
      return;
    }
    whileOpen(
        () -> {
          statusBuffers.verifyBeforeReading(address);
          read(address, target);
          retirements.poll();
        });
  }

  /** Downloads without looking for failed index checks. The caller keeps the memory open. */
  void read(long address, MemorySegment target) {
    withStaging(staging -> staging.download(address, target));
  }

  private void withStaging(Consumer<PinnedStaging> transfer) {
    stagingPermits.acquireUninterruptibly();
    try {
      PinnedStaging idle = idleStaging.pollFirst();
      PinnedStaging staging = idle != null ? idle : new PinnedStaging(context);
      try {
        transfer.accept(staging);
      } finally {
        idleStaging.addFirst(staging);
      }
    } finally {
      stagingPermits.release();
    }
  }

  @Override
  public void copy(long source, long target, long bytes) {
    whileOpen(
        () -> {
          if (bytes > 0) {
            context.call(
                "cuMemcpyDtoDAsync",
                () -> cudart.cuMemcpyDtoDAsync(target, source, bytes, context.stream()));
          }
        });
  }

  @Override
  public void zero(long address, long bytes) {
    whileOpen(
        () -> {
          if (bytes > 0) {
            context.zero(address, bytes);
          }
        });
  }

  @Override
  public void synchronize() {
    whileOpen(
        () -> {
          context.synchronize();
          retirements.poll();
          statusBuffers.verify();
        });
  }

  @Override
  public void checkForeign(long address, long bytes) {
    whileOpen(
        () -> {
          if (bytes == 0) {
            return;
          }
          String range = bytes + " bytes at 0x" + Long.toHexString(address);
          if (!isAllocated(address, bytes)) {
            throw new IllegalArgumentException(
                range + " are not within one allocation on " + name());
          }
          int owner = ownerOf(address);
          if (owner != context.gpu().index()) {
            throw new IllegalArgumentException(
                range + " are on cuda:" + owner + ", not on " + name());
          }
        });
  }

  /** Addresses are unified, so the driver finds an allocation whichever device it is on. */
  private int ownerOf(long address) {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment ordinal = arena.allocate(JAVA_INT);
      Pointer result = new BorrowedPointer(ordinal.address());
      context.call(
          "cuPointerGetAttribute",
          () ->
              cudart.cuPointerGetAttribute(
                  result, cudart.CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL, address));
      return ordinal.get(JAVA_INT, 0);
    }
  }

  private boolean isAllocated(long address, long bytes) {
    long[] base = new long[1];
    try (Arena arena = Arena.ofConfined()) {
      SizeTPointer size =
          new SizeTPointer(new BorrowedPointer(arena.allocate(JAVA_LONG).address()));
      int code = context.attempt(() -> cudart.cuMemGetAddressRange(base, size, address));
      if (code == CUDA_ERROR_NOT_FOUND || code == CUDA_ERROR_INVALID_VALUE) {
        return false;
      }
      context.check("cuMemGetAddressRange", code);
      return bytes > 0 && bytes <= size.get() - (address - base[0]);
    }
  }

  @Override
  public long liveBytes() {
    return closed ? 0 : pool.liveBytes();
  }

  @Override
  public long reservedBytes() {
    return pool.reservedBytes();
  }

  /** Runs an operation that needs the context, or throws if that is gone. */
  void whileOpen(Runnable operation) {
    if (!ifOpen(operation)) {
      throw new IllegalStateException("the runtime that held " + name() + " is closed");
    }
  }

  /** Runs an operation that needs the context unless that is gone, and returns whether it ran. */
  boolean ifOpen(Runnable operation) {
    Lock shared = lifetime.readLock();
    shared.lock();
    try {
      if (!closed) {
        operation.run();
      }
      return !closed;
    } finally {
      shared.unlock();
    }
  }

  /** Waits for queued work and releases everything, the context included. Errors change nothing. */
  void close() {
    Lock exclusive = lifetime.writeLock();
    exclusive.lock();
    try {
      if (!closed) {
        closed = true;
        context.drain();
        retirements.flush();
        pool.close();
        statusBuffers.close();
        idleStaging.forEach(PinnedStaging::close);
        context.close();
      }
    } finally {
      exclusive.unlock();
    }
  }
}
