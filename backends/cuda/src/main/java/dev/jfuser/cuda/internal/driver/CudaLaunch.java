package dev.jfuser.cuda.internal.driver;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.cuda.internal.emit.CudaProgram;
import dev.jfuser.cuda.internal.emit.Dispatch;
import dev.jfuser.cuda.internal.emit.TmaMatrix;
import dev.jfuser.ir.DataType;
import java.lang.foreign.MemorySegment;
import java.util.List;
import org.bytedeco.cuda.cudart.CUfunc_st;
import org.bytedeco.cuda.cudart.CUtensorMap;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.Pointer;
import org.bytedeco.javacpp.PointerPointer;

/**
 * Queues a kernel's stages for one shape. The driver copies a function's parameters when it is
 * launched, so they are built in the caller's scratch memory.
 *
 * @param uploadedBytes the size of the arguments if they go by way of device memory, or else 0
 */
record CudaLaunch(CudaContext context, DeviceMemory memory, List<Step> steps, int uploadedBytes)
    implements Launch {
  // The scratch memory, from its first address that is aligned for a tensor map.
  private static final int MAPS = 0;
  private static final int GRID = MAPS + TmaMatrix.SLOTS * TmaMatrix.BYTES;
  private static final int FIRST_BLOCK = GRID;
  private static final int MAGIC_ZERO = GRID + 8;
  private static final int VALID_MAPS = GRID + 12;
  private static final int UPLOADED = GRID + CudaProgram.GRID_BYTES;
  private static final int POINTERS = UPLOADED + Long.BYTES;
  private static final int END = POINTERS + (2 + TmaMatrix.SLOTS) * Long.BYTES;

  @SuppressWarnings("restricted")
  private static final MemorySegment HOST = MemorySegment.NULL.reinterpret(Long.MAX_VALUE);

  /** One stage. */
  record Step(CUfunc_st function, Dispatch dispatch) {}

  @Override
  public long scratchBytes() {
    return END + TmaMatrix.BYTES;
  }

  @Override
  public void pack(long arguments, long scratch) {
    // Products read their operands where they are, so no stage packs.
  }

  @Override
  public void run(long arguments, long scratch) {
    long base = Math.ceilDiv(scratch, TmaMatrix.BYTES) * TmaMatrix.BYTES;
    HOST.set(JAVA_INT, base + MAGIC_ZERO, 0);
    HOST.set(JAVA_LONG, base + POINTERS, uploadedBytes == 0 ? arguments : base + UPLOADED);
    HOST.set(JAVA_LONG, base + POINTERS + Long.BYTES, base + GRID);
    for (int slot = 0; slot < TmaMatrix.SLOTS; slot++) {
      HOST.set(JAVA_LONG, base + POINTERS + (2L + slot) * Long.BYTES, mapAddress(base, slot));
    }
    if (uploadedBytes == 0) {
      launchAll(arguments, base);
      return;
    }
    long uploaded = memory.allocate(uploadedBytes);
    try {
      memory.upload(HOST.asSlice(arguments, uploadedBytes), uploaded);
      HOST.set(JAVA_LONG, base + UPLOADED, uploaded);
      launchAll(arguments, base);
    } finally {
      memory.free(uploaded);
    }
  }

  private void launchAll(long arguments, long base) {
    PointerPointer<?> parameters = new PointerPointer<>(new Address(base + POINTERS));
    int mostBlocks = context.gpu().limits().maximumBlocks();
    for (Step step : steps) {
      Dispatch dispatch = step.dispatch();
      int validMaps = 0;
      for (TmaMatrix map : dispatch.tensorMaps()) {
        long address =
            HOST.get(JAVA_LONG, arguments + (long) (BUFFERS + map.buffer().slot()) * Long.BYTES);
        if (address % TmaMatrix.ALIGNMENT == 0) {
          encode(map, address, mapAddress(base, map.slot()));
          validMaps |= 1 << map.slot();
        }
      }
      HOST.set(JAVA_INT, base + VALID_MAPS, validMaps);
      int threads = dispatch.threads();
      int shared = dispatch.entry().dynamicSharedBytes();
      for (long first = 0; first < dispatch.blocks(); first += mostBlocks) {
        int blocks = (int) Math.min(mostBlocks, dispatch.blocks() - first);
        HOST.set(JAVA_LONG, base + FIRST_BLOCK, first);
        context.call(
            "cuLaunchKernel",
            () ->
                cudart.cuLaunchKernel(
                    step.function(),
                    blocks,
                    1,
                    1,
                    threads,
                    1,
                    1,
                    shared,
                    context.stream(),
                    parameters,
                    null));
      }
    }
  }

  private static long mapAddress(long base, int slot) {
    return base + MAPS + (long) slot * TmaMatrix.BYTES;
  }

  private void encode(TmaMatrix map, long matrix, long target) {
    CUtensorMap encoded = new CUtensorMap(new Address(target));
    Pointer start = new Address(matrix);
    int type =
        map.buffer().type() == DataType.F32
            ? cudart.CU_TENSOR_MAP_DATA_TYPE_FLOAT32
            : cudart.CU_TENSOR_MAP_DATA_TYPE_FLOAT64;
    long[] sizes = {map.inner().size(), map.outer().size()};
    long[] strides = {map.strideBytes()};
    int[] box = {map.inner().box(), map.outer().box()};
    int[] everyElement = {1, 1};
    context.call(
        "cuTensorMapEncodeTiled",
        () ->
            cudart.cuTensorMapEncodeTiled(
                encoded,
                type,
                sizes.length,
                start,
                sizes,
                strides,
                box,
                everyElement,
                cudart.CU_TENSOR_MAP_INTERLEAVE_NONE,
                cudart.CU_TENSOR_MAP_SWIZZLE_NONE,
                cudart.CU_TENSOR_MAP_L2_PROMOTION_L2_128B,
                cudart.CU_TENSOR_MAP_FLOAT_OOB_FILL_NONE));
  }
}
