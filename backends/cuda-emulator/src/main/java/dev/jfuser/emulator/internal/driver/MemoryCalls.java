package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.memory.PinnedRegion;
import dev.jfuser.emulator.internal.memory.Region;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;

/** Allocation, copies and fills. */
final class MemoryCalls {
  private static final long MAX_PINNED_BYTES = 1L << 32;

  /** A value of {@code CUpointer_attribute}. */
  private static final int DEVICE_ORDINAL = 9;

  private MemoryCalls() {}

  /** Queues a copy or a fill on a stream. */
  @FunctionalInterface
  private interface Operation {
    void submit(DriverCall call, Context context, WorkQueue stream);
  }

  static void define(FunctionTable table) {
    table.inContext("cuMemAlloc_v2", MemoryCalls::allocate);
    table.inContext(
        "cuMemFree_v2", (call, context) -> free(call, context, Resource.Kind.DEVICE_MEMORY));
    table.inContext("cuMemAllocHost_v2", MemoryCalls::allocatePinned);

    table.inContext(
        "cuMemFreeHost", (call, context) -> free(call, context, Resource.Kind.HOST_MEMORY));

    table.inContext("cuMemGetAddressRange_v2", (call, _) -> addressRange(call));
    table.afterInit("cuPointerGetAttribute", MemoryCalls::pointerAttribute);
    defineBothForms(table, "cuMemcpyHtoD", "Async_v2", true, MemoryCalls::upload);
    defineBothForms(table, "cuMemcpyDtoH", "Async_v2", true, MemoryCalls::download);
    defineBothForms(table, "cuMemcpyDtoD", "Async_v2", false, MemoryCalls::copy);
    for (int bytes : new int[] {1, 2, 4}) {
      defineBothForms(
          table,
          "cuMemsetD" + 8 * bytes,
          "Async",
          false,
          (call, context, stream) -> fill(call, context, stream, bytes));
    }
  }

  /** The form with no stream uses the default one, and waits only if host memory is involved. */
  private static void defineBothForms(
      FunctionTable table, String name, String asyncSuffix, boolean waits, Operation operation) {
    table.inContext(
        name + asyncSuffix,
        (call, context) -> operation.submit(call, context, context.stream(call.int64(3))));
    table.inContext(
        name + "_v2",
        (call, context) -> {
          operation.submit(call, context, context.stream(0));
          if (waits) {
            context.synchronize(context.stream(0));
          }
        });
  }

  private static void allocate(DriverCall call, Context context) {
    long bytes =
        requestedBytes(call, context.gpu.properties.memoryBytes() - context.allocatedBytes);
    Region region = context.memory.allocate(bytes);
    context.allocatedBytes += bytes;
    context.publish(call, region.base(), new Allocation(region, null));
  }

  private static void allocatePinned(DriverCall call, Context context) {
    long bytes = requestedBytes(call, MAX_PINNED_BYTES);
    Arena arena = Arena.ofShared();
    Region region = new PinnedRegion(arena.allocate(bytes, 256).fill((byte) -1));
    context.memory.map(region);
    context.publish(call, region.base(), new Allocation(region, arena));
  }

  private static long requestedBytes(DriverCall call, long available) {
    call.putLong(0, 0);
    long bytes = call.int64(1);
    DriverCall.require(bytes != 0, "cannot allocate 0 bytes");
    if (Long.compareUnsigned(bytes, available) > 0) {
      throw new DriverRefusal(CudaError.OUT_OF_MEMORY);
    }
    return bytes;
  }

  private static void free(DriverCall call, Context context, Resource.Kind kind) {
    if (call.int64(0) == 0) {
      return;
    }
    Allocation allocation = context.remove(call.int64(0), kind, Allocation.class);
    Region region = allocation.region();
    context.checkUnused(call, region::equals, region.toString());
    context.memory.unmap(region);
    if (allocation.arena() == null) {
      context.allocatedBytes -= region.size();
    } else {
      allocation.arena().close();
    }
  }

  private static void pointerAttribute(DriverCall call) {
    DriverCall.require(
        call.int32(1) == DEVICE_ORDINAL, "the emulator has no pointer attribute %d", call.int32(1));
    Context owner = call.host().ownerOf(call.int64(2));
    if (owner == null) {
      throw new DriverRefusal(CudaError.INVALID_VALUE);
    }
    call.putInt(0, owner.gpu.ordinal);
  }

  /** Addresses are unified, so this finds the allocations of other devices too. */
  private static void addressRange(DriverCall call) {
    Context owner = call.host().ownerOf(call.int64(2));
    Region region = owner == null ? null : owner.memory.at(call.int64(2));
    if (region == null) {
      throw new DriverRefusal(CudaError.NOT_FOUND);
    }
    if (call.int64(0) != 0) {
      call.putLong(0, region.base());
    }
    if (call.int64(1) != 0) {
      call.putLong(1, region.size());
    }
  }

  /** Pinned memory is read when the copy runs; pageable memory before the call returns. */
  private static void upload(DriverCall call, Context context, WorkQueue stream) {
    long address = call.int64(0);
    long bytes = call.int64(2);
    if (bytes == 0) {
      return;
    }
    Region target = region(context, address, bytes);
    MemorySegment source = DriverCall.memory(call.int64(1), bytes);
    if (isPinned(context, source)) {
      context.submit(
          stream,
          List.of(target, region(context, source.address(), bytes)),
          () -> target.copyIn(address, source));
    } else {
      MemorySegment staged =
          MemorySegment.ofArray(new long[Math.toIntExact(Math.ceilDiv(bytes, 8))])
              .asSlice(0, bytes)
              .copyFrom(source);
      context.submit(stream, List.of(target), () -> target.copyIn(address, staged));
    }
  }

  /** A copy to pageable memory is over when the call returns. */
  private static void download(DriverCall call, Context context, WorkQueue stream) {
    long address = call.int64(1);
    long bytes = call.int64(2);
    if (bytes == 0) {
      return;
    }
    Region source = region(context, address, bytes);
    MemorySegment target = DriverCall.memory(call.int64(0), bytes);
    boolean pinned = isPinned(context, target);
    context.submit(
        stream,
        pinned ? List.of(source, region(context, target.address(), bytes)) : List.of(source),
        () -> source.copyOut(address, target));
    if (!pinned) {
      context.synchronize(stream);
    }
  }

  private static void copy(DriverCall call, Context context, WorkQueue stream) {
    long to = call.int64(0);
    long from = call.int64(1);
    long bytes = call.int64(2);
    if (bytes == 0) {
      return;
    }
    Region target = region(context, to, bytes);
    Region source = region(context, from, bytes);
    DriverCall.require(Math.abs(to - from) >= bytes, "the source and the destination overlap");
    context.submit(stream, List.of(target, source), () -> target.copyFrom(to, source, from, bytes));
  }

  private static void fill(DriverCall call, Context context, WorkQueue stream, int elementBytes) {
    long address = call.int64(0);
    int value = call.int32(1);
    long bytes = call.int64(2) * elementBytes;
    if (bytes == 0) {
      return;
    }
    DriverCall.require(address % elementBytes == 0, "the address is misaligned");
    Region target = region(context, address, bytes);
    context.submit(
        stream,
        List.of(target),
        () -> {
          byte[] pattern = new byte[(int) Math.min(bytes, 1 << 12)];
          for (int i = 0; i < pattern.length; i++) {
            pattern[i] = (byte) (value >> (8 * (i % elementBytes)));
          }
          for (long done = 0; done < bytes; done += pattern.length) {
            target.copyIn(
                address + done,
                MemorySegment.ofArray(pattern).asSlice(0, Math.min(pattern.length, bytes - done)));
          }
        });
  }

  private static boolean isPinned(Context context, MemorySegment host) {
    return context.memory.at(host.address()) != null;
  }

  private static Region region(Context context, long address, long bytes) {
    return context.memory.find(address, bytes, CudaError.INVALID_VALUE);
  }
}
