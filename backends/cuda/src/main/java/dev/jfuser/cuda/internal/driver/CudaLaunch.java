package dev.jfuser.cuda.internal.driver;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.cuda.internal.descriptor.Dispatch;
import dev.jfuser.cuda.internal.descriptor.ModuleDescriptor;
import dev.jfuser.cuda.internal.descriptor.TmaMatrix;
import dev.jfuser.ir.DataType;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Map;
import org.bytedeco.cuda.cudart.CUfunc_st;
import org.bytedeco.cuda.cudart.CUtensorMap;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.Pointer;
import org.bytedeco.javacpp.PointerPointer;

/**
 * Queues a kernel's stages for one shape. The driver copies a function's parameters when it is
 * launched, or put in a graph, so they are built in the caller's scratch memory.
 *
 * @param held where the buffers that it finds room for start in its workspace, by their slots
 * @param workspaceBytes the device memory that it needs: first for partial sums, which its split
 *     products use in turn
 */
record CudaLaunch(
    CudaModule module, List<CudaLaunch.Step> steps, Map<Integer, Long> held, long workspaceBytes)
    implements Launch {
  // The scratch memory, from its first address that is aligned for a tensor map.
  private static final int MAPS = 0;
  private static final int FIRST_BLOCK = MAPS + TmaMatrix.SLOTS * TmaMatrix.BYTES;
  private static final int MAGIC_ZERO = FIRST_BLOCK + 8;
  private static final int VALID_MAPS = MAGIC_ZERO + 4;
  private static final int PARTIALS = VALID_MAPS + 4;
  private static final int SPLIT_DEPTH = PARTIALS + 8;
  private static final int SPLITS = SPLIT_DEPTH + 8;
  private static final int LINES = SPLITS + 4;
  private static final int UPLOADED = LINES + 4;
  private static final int POINTERS = UPLOADED + 8;
  private static final int END = POINTERS + (2 + TmaMatrix.SLOTS) * Long.BYTES;

  /** The prelude's {@code Grid} is the fields from the first block to the lines. */
  private static final int GRID = FIRST_BLOCK;

  /** One stage's function, and how it is launched. */
  record Step(CUfunc_st function, Dispatch dispatch) {}

  /** Takes one grid, whose parameters are valid until it returns. */
  @FunctionalInterface
  interface GridConsumer {
    void accept(Step step, int blocks, PointerPointer<?> parameters);
  }

  @Override
  public long scratchBytes() {
    return END + TmaMatrix.BYTES + (held.isEmpty() ? 0L : module.descriptor().argumentBytes());
  }

  @Override
  public void pack(long arguments, long scratch) {
    // Products read their operands where they are, so no stage packs.
  }

  @Override
  public void run(long arguments, long scratch) {
    CudaMemory memory = module.memory();
    ModuleDescriptor descriptor = module.descriptor();
    long workspace = workspaceBytes == 0 ? 0 : memory.allocate(workspaceBytes);
    long uploaded = 0;
    try {
      if (descriptor.takesArgumentsByAddress()) {
        uploaded = memory.allocate(descriptor.argumentBytes());
        memory.upload(
            BorrowedPointer.HOST.asSlice(
                complete(arguments, scratch, workspace), descriptor.argumentBytes()),
            uploaded);
        BorrowedPointer.HOST.set(JAVA_LONG, base(scratch) + UPLOADED, uploaded);
      }
      queue(arguments, scratch, workspace);
    } finally {
      if (uploaded != 0) {
        memory.free(uploaded);
      }
      if (workspace != 0) {
        memory.free(workspace);
      }
    }
  }

  /** Queues the stages, given their workspace. */
  void queue(long arguments, long scratch, long workspace) {
    forEachGrid(arguments, scratch, workspace, this::launch);
  }

  private void launch(Step step, int blocks, PointerPointer<?> parameters) {
    Dispatch dispatch = step.dispatch;
    module
        .context()
        .launch(
            step.function,
            blocks,
            dispatch.threads(),
            dispatch.entry().dynamicSharedBytes(),
            parameters);
  }

  private static long base(long scratch) {
    return Math.ceilDiv(scratch, TmaMatrix.BYTES) * TmaMatrix.BYTES;
  }

  /** Returns the arguments, or a copy in the scratch memory that has the held buffers too. */
  private long complete(long arguments, long scratch, long workspace) {
    if (held.isEmpty()) {
      return arguments;
    }
    long copy = base(scratch) + END;
    MemorySegment.copy(
        BorrowedPointer.HOST,
        arguments,
        BorrowedPointer.HOST,
        copy,
        module.descriptor().argumentBytes());
    held.forEach(
        (slot, start) ->
            BorrowedPointer.HOST.set(JAVA_LONG, wordOf(copy, slot), workspace + start));
    return copy;
  }

  private static long wordOf(long arguments, int buffer) {
    return arguments + (long) (BUFFERS + buffer) * Long.BYTES;
  }

  /** Builds the parameters of each grid in turn. Their number depends on the shape alone. */
  void forEachGrid(long given, long scratch, long workspace, GridConsumer consumer) {
    long arguments = complete(given, scratch, workspace);
    MemorySegment host = BorrowedPointer.HOST;
    long base = base(scratch);
    boolean byAddress = module.descriptor().takesArgumentsByAddress();
    host.set(JAVA_INT, base + MAGIC_ZERO, 0);
    host.set(JAVA_LONG, base + PARTIALS, workspace);
    host.set(JAVA_LONG, base + POINTERS, byAddress ? base + UPLOADED : arguments);
    host.set(JAVA_LONG, base + POINTERS + Long.BYTES, base + GRID);
    for (int slot = 0; slot < TmaMatrix.SLOTS; slot++) {
      host.set(JAVA_LONG, base + POINTERS + (2L + slot) * Long.BYTES, mapAddress(base, slot));
    }
    PointerPointer<?> parameters = new PointerPointer<>(new BorrowedPointer(base + POINTERS));
    int mostBlocks = module.context().gpu().limits().maximumBlocks();
    for (Step step : steps) {
      Dispatch dispatch = step.dispatch();
      host.set(JAVA_INT, base + VALID_MAPS, encodeMaps(dispatch, arguments, base));
      host.set(JAVA_LONG, base + SPLIT_DEPTH, dispatch.partition().depth());
      host.set(JAVA_INT, base + SPLITS, dispatch.partition().splits());
      host.set(JAVA_INT, base + LINES, dispatch.partition().lines());
      for (long first = 0; first < dispatch.blocks(); first += mostBlocks) {
        host.set(JAVA_LONG, base + FIRST_BLOCK, first);
        consumer.accept(step, (int) Math.min(mostBlocks, dispatch.blocks() - first), parameters);
      }
    }
  }

  /** Encodes the tensor maps whose addresses are aligned, and returns a bit for each. */
  private int encodeMaps(Dispatch dispatch, long arguments, long base) {
    int valid = 0;
    for (TmaMatrix map : dispatch.tensorMaps()) {
      long address = BorrowedPointer.HOST.get(JAVA_LONG, wordOf(arguments, map.buffer()));
      if (address % TmaMatrix.ALIGNMENT == 0) {
        encode(map, address, mapAddress(base, map.slot()));
        valid |= 1 << map.slot();
      }
    }
    return valid;
  }

  private static long mapAddress(long base, int slot) {
    return base + MAPS + (long) slot * TmaMatrix.BYTES;
  }

  private void encode(TmaMatrix map, long matrix, long target) {
    CUtensorMap encoded = new CUtensorMap(new BorrowedPointer(target));
    Pointer start = new BorrowedPointer(matrix);
    int type =
        map.type() == DataType.F32
            ? cudart.CU_TENSOR_MAP_DATA_TYPE_FLOAT32
            : cudart.CU_TENSOR_MAP_DATA_TYPE_FLOAT64;
    long[] sizes = {map.inner().size(), map.outer().size()};
    long[] strides = {map.strideBytes()};
    int[] box = {map.inner().box(), map.outer().box()};
    int[] everyElement = {1, 1};
    module
        .context()
        .call(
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
