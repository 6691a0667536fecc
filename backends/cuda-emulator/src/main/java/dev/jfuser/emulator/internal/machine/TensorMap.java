package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.Counters;
import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.Cells;
import dev.jfuser.emulator.internal.memory.GlobalMemory;
import dev.jfuser.emulator.internal.memory.Region;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.stream.IntStream;

/**
 * A TMA descriptor. The real encoding is secret, so this one is the emulator's own.
 *
 * @param strides the distance between elements along each dimension, in bytes
 * @param steps how many elements to move along each dimension between two that are copied
 * @param swizzleBytes the span within which 16-byte chunks are permuted, or 0
 * @param fill the bits that stand for an element outside the tensor
 */
public record TensorMap(
    long address,
    int elementBytes,
    long[] sizes,
    long[] strides,
    int[] box,
    int[] steps,
    int swizzleBytes,
    long fill) {
  /** The size of an encoded descriptor. */
  public static final int BYTES = 128;

  /** The alignment that an encoded descriptor needs. */
  public static final int ALIGNMENT = 64;

  private static final int MAGIC = 0x746d6170;

  /** The encoded descriptor. The address comes first, where a scan for pointers finds it. */
  public byte[] encode() {
    ByteBuffer out = ByteBuffer.allocate(BYTES).order(ByteOrder.LITTLE_ENDIAN);
    out.putLong(address)
        .putLong(fill)
        .putInt(MAGIC)
        .put((byte) sizes.length)
        .put((byte) elementBytes)
        .putShort((short) swizzleBytes);
    for (int i = 0; i < sizes.length; i++) {
      out.putLong(sizes[i]).putLong(strides[i]).putShort((short) box[i]).putShort((short) steps[i]);
    }
    return out.array();
  }

  static TensorMap decode(byte[] encoded) {
    ByteBuffer in = ByteBuffer.wrap(encoded).order(ByteOrder.LITTLE_ENDIAN);
    long address = in.getLong();
    long fill = in.getLong();
    if (in.getInt() != MAGIC) {
      throw new Fault(
          CudaError.ILLEGAL_INSTRUCTION, "the tensor map was not made by cuTensorMapEncodeTiled");
    }
    int rank = in.get();
    TensorMap map =
        new TensorMap(
            address,
            in.get(),
            new long[rank],
            new long[rank],
            new int[rank],
            new int[rank],
            in.getShort(),
            fill);
    for (int i = 0; i < rank; i++) {
      map.sizes[i] = in.getLong();
      map.strides[i] = in.getLong();
      map.box[i] = in.getShort();
      map.steps[i] = in.getShort();
    }
    return map;
  }

  /** The size of a tile in shared memory. */
  public long tileBytes() {
    return IntStream.range(0, box.length)
        .mapToLong(this::extent)
        .reduce(elementBytes, (a, b) -> a * b);
  }

  /** Copies the tile with this first element into shared memory, and gives the sectors read. */
  long load(int[] origin, ThreadBlock block, int start) {
    GlobalMemory global = block.global;
    Cells shared = block.shared.cells;
    if ((long) origin[0] * elementBytes % 16 != 0) {
      throw new Fault(
          CudaError.ILLEGAL_INSTRUCTION,
          "misaligned access: the tile starts at element %d of a row, not on a multiple of 16"
              + " bytes",
          origin[0]);
    }
    long sectors = 0;
    long lastSector = -1;
    Region region = null;
    for (int element = 0, count = (int) tileBytes() / elementBytes; element < count; element++) {
      long source = locate(origin, element);
      long value = fill;
      if (source >= 0) {
        if (region == null || !region.contains(source, elementBytes)) {
          region = global.find(source, elementBytes, CudaError.ILLEGAL_ADDRESS);
        }
        block.races.record(source, elementBytes, GlobalRaces.Access.READ);
        value = region.load(source, elementBytes);
        sectors += source / Counters.SECTOR_BYTES == lastSector ? 0 : 1;
        lastSector = source / Counters.SECTOR_BYTES;
      }
      shared.put(swizzle(start + element * elementBytes), elementBytes, value);
    }
    return sectors;
  }

  /** The global address of an element of the tile, or -1 if it lies outside the tensor. */
  private long locate(int[] origin, int element) {
    long source = address;
    int rest = element;
    for (int axis = 0; axis < box.length; axis++) {
      long coordinate = origin[axis] + (long) (rest % extent(axis)) * steps[axis];
      if (coordinate < 0 || coordinate >= sizes[axis]) {
        return -1;
      }
      source += coordinate * strides[axis];
      rest /= extent(axis);
    }
    return source;
  }

  // The pattern follows the address in shared memory, not the offset in the tile.
  private int swizzle(int offset) {
    return swizzleBytes == 0 ? offset : offset ^ ((offset >> 3) & (swizzleBytes - 16));
  }

  private int extent(int axis) {
    return Math.ceilDiv(box[axis], steps[axis]);
  }
}
