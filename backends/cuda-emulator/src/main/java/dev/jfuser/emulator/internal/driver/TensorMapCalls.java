package dev.jfuser.emulator.internal.driver;

import static dev.jfuser.emulator.internal.driver.DriverCall.require;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.machine.TensorMap;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.lang.foreign.MemorySegment;
import java.util.List;

/** The rules of {@code cuTensorMapEncodeTiled}. */
final class TensorMapCalls {
  // Indexed by CUtensorMapDataType, up to BFLOAT16. The later types change values as they copy.
  private static final List<PtxType> TYPES =
      List.of(
          PtxType.U8,
          PtxType.U16,
          PtxType.U32,
          PtxType.S32,
          PtxType.U64,
          PtxType.S64,
          PtxType.F16,
          PtxType.F32,
          PtxType.F64,
          PtxType.BF16);

  private TensorMapCalls() {}

  static void define(FunctionTable table) {
    table.inContext("cuTensorMapEncodeTiled", TensorMapCalls::encode);
  }

  private static void encode(DriverCall call, Context context) {
    if (context.gpu.properties.architecture() < 90) {
      throw new Fault(CudaError.NOT_SUPPORTED, "tensor maps need sm_90 or later");
    }
    require(
        call.int64(0) % TensorMap.ALIGNMENT == 0,
        "the descriptor is not aligned to %d bytes",
        TensorMap.ALIGNMENT);
    require(call.unsigned32(1) < TYPES.size(), "the emulator has no data type %d", call.int32(1));
    PtxType type = TYPES.get(call.int32(1));
    int rank = call.int32(2);
    require(rank >= 1 && rank <= 5, "rank %d is not between 1 and 5", rank);
    long address = call.int64(3);
    require(address != 0 && address % 16 == 0, "the address is null, or not aligned to 16 bytes");
    require(call.int32(8) == 0, "the emulator has no interleaved layouts");
    require(call.unsigned32(9) <= 3, "the emulator has no swizzle %d", call.int32(9));
    require(call.unsigned32(10) <= 3, "unknown L2 promotion %d", call.int32(10));
    require(
        call.unsigned32(11) <= (type.isFloat() ? 1 : 0),
        "fill %d is unknown, or is NaN for an integer type",
        call.int32(11));
    TensorMap map =
        new TensorMap(
            address,
            type.bytes(),
            new long[rank],
            new long[rank],
            new int[rank],
            new int[rank],
            call.int32(9) == 0 ? 0 : 16 << call.int32(9),
            call.int32(11) == 0 ? 0 : type.extend(-1) >>> 1);
    for (int axis = 0; axis < rank; axis++) {
      readAxis(call, map, axis);
    }
    int rowBytes = map.box()[0] * type.bytes();
    require(rowBytes % 16 == 0, "a row of the box has %d bytes, not a multiple of 16", rowBytes);
    require(
        map.swizzleBytes() == 0 || rowBytes <= map.swizzleBytes(),
        "a row of the box is wider than the swizzle's %d bytes",
        map.swizzleBytes());
    require(
        map.swizzleBytes() == 0 || rowBytes == map.swizzleBytes(),
        "the emulator has no layout for a row narrower than its swizzle");
    require(
        map.tileBytes() <= context.gpu.properties.sharedBytesOptIn(),
        "the box does not fit in shared memory");
    DriverCall.memory(call.int64(0), TensorMap.BYTES).copyFrom(MemorySegment.ofArray(map.encode()));
  }

  private static void readAxis(DriverCall call, TensorMap map, int axis) {
    long size = DriverCall.longAt(call.int64(4), axis);
    require(size >= 1 && size <= 1L << 32, "size %d is not between 1 and 2^32", size);
    long stride = axis == 0 ? map.elementBytes() : DriverCall.longAt(call.int64(5), axis - 1);
    require(
        axis == 0 || (stride >= 0 && stride < 1L << 40 && stride % 16 == 0),
        "stride %d is not a multiple of 16 below 2^40",
        stride);
    int side = DriverCall.intAt(call.int64(6), axis);
    require(side >= 1 && side <= 256, "box side %d is not between 1 and 256", side);
    int step = DriverCall.intAt(call.int64(7), axis);
    require(step >= 1 && step <= 8, "element stride %d is not between 1 and 8", step);
    map.sizes()[axis] = size;
    map.strides()[axis] = stride;
    map.box()[axis] = side;
    map.steps()[axis] = axis == 0 ? 1 : step;
  }
}
