package dev.jfuser.ir.internal.tensor;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_DOUBLE_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_FLOAT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_INT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_SHORT_UNALIGNED;

import dev.jfuser.ir.DataType;
import java.lang.foreign.MemorySegment;

/**
 * Casts runs of elements, as a cast in a fusion does. A block at a time goes through arrays, in
 * plain loops that the JIT vectorises: f16, bf16 and f32 as floats, f64 as doubles, and the rest as
 * longs. For one thread.
 */
final class BulkCast {
  private static final int BLOCK = 2048;

  private final DataType from;
  private final DataType to;
  private final int block;
  private final byte[] bytes;
  private final short[] shorts;
  private final int[] ints;
  private final long[] longs;
  private final float[] floats;
  private final double[] doubles;
  private MemorySegment staging = MemorySegment.NULL;

  /** Prepares for runs of one length. */
  BulkCast(DataType from, DataType to, long length) {
    this.from = from;
    this.to = to;
    block = (int) Math.min(length, BLOCK);
    bytes = new byte[from.bytes() == 1 || to.bytes() == 1 ? block : 0];
    shorts = new short[from.bytes() == 2 || to.bytes() == 2 ? block : 0];
    ints = new int[from == DataType.I32 || to == DataType.I32 ? block : 0];
    longs = new long[from.isFloat() && to.isFloat() ? 0 : block];
    floats = new float[inFloats(from) || inFloats(to) ? block : 0];
    doubles =
        new double[from == DataType.F64 || to == DataType.F64 || longs.length > 0 ? block : 0];
  }

  private static boolean inFloats(DataType type) {
    return type.isFloat() && type != DataType.F64;
  }

  void run(ElementRun source, ElementRun target, long length) {
    for (long done = 0; done < length; done += BLOCK) {
      int count = (int) Math.min(length - done, BLOCK);
      ElementRun read = source.skip(done);
      if (read.step() != from.bytes()) {
        read = new ElementRun(staging(), 0, from.bytes());
        read.copyFrom(source.skip(done), from.bytes(), count);
      }
      load(read.memory(), read.start(), count);
      convert(count);
      ElementRun written = target.skip(done);
      if (written.step() == to.bytes()) {
        store(written.memory(), written.start(), count);
      } else {
        store(staging(), 0, count);
        written.copyFrom(new ElementRun(staging(), 0, to.bytes()), to.bytes(), count);
      }
    }
  }

  /** Returns room for a block whose elements are not neighbours where they lie. */
  private MemorySegment staging() {
    if (staging.byteSize() == 0) {
      staging = MemorySegment.ofArray(new long[block]);
    }
    return staging;
  }

  private void load(MemorySegment source, long at, int count) {
    switch (from) {
      case BOOL, I8, U8 -> {
        MemorySegment.copy(source, JAVA_BYTE, at, bytes, 0, count);
        int mask = from == DataType.I8 ? -1 : 0xff;
        int most = from == DataType.BOOL ? 1 : 0xff;
        for (int i = 0; i < count; i++) {
          longs[i] = Math.min(bytes[i] & mask, most);
        }
      }
      case I32 -> {
        MemorySegment.copy(source, JAVA_INT_UNALIGNED, at, ints, 0, count);
        for (int i = 0; i < count; i++) {
          longs[i] = ints[i];
        }
      }
      case I64 -> MemorySegment.copy(source, JAVA_LONG_UNALIGNED, at, longs, 0, count);
      case F16 -> {
        MemorySegment.copy(source, JAVA_SHORT_UNALIGNED, at, shorts, 0, count);
        for (int i = 0; i < count; i++) {
          floats[i] = Float.float16ToFloat(shorts[i]);
        }
      }
      case BF16 -> {
        MemorySegment.copy(source, JAVA_SHORT_UNALIGNED, at, shorts, 0, count);
        for (int i = 0; i < count; i++) {
          floats[i] = Float.intBitsToFloat(shorts[i] << 16);
        }
      }
      case F32 -> MemorySegment.copy(source, JAVA_FLOAT_UNALIGNED, at, floats, 0, count);
      case F64 -> MemorySegment.copy(source, JAVA_DOUBLE_UNALIGNED, at, doubles, 0, count);
    }
  }

  /** Moves the block from the array of its source's type to that of its target's. */
  private void convert(int count) {
    if (!from.isFloat()) {
      fromLongs(count);
      return;
    }
    if (inFloats(from) && !inFloats(to)) {
      for (int i = 0; i < count; i++) {
        doubles[i] = floats[i];
      }
    }
    if (from == DataType.F64 && inFloats(to)) {
      for (int i = 0; i < count; i++) {
        floats[i] = (float) doubles[i];
      }
    } else if (!to.isFloat()) {
      for (int i = 0; i < count; i++) {
        double value = doubles[i];
        longs[i] =
            to == DataType.BOOL
                ? (value != 0 ? 1 : 0)
                : to == DataType.I64 ? (long) value : (int) value;
      }
    }
  }

  private void fromLongs(int count) {
    if (inFloats(to)) {
      for (int i = 0; i < count; i++) {
        floats[i] = (float) longs[i];
      }
    } else if (to == DataType.F64) {
      for (int i = 0; i < count; i++) {
        doubles[i] = (double) longs[i];
      }
    }
  }

  private void store(MemorySegment target, long at, int count) {
    switch (to) {
      case BOOL, I8, U8 -> {
        for (int i = 0; i < count; i++) {
          bytes[i] = (byte) (to != DataType.BOOL ? longs[i] : longs[i] != 0 ? 1 : 0);
        }
        MemorySegment.copy(bytes, 0, target, JAVA_BYTE, at, count);
      }
      case I32 -> {
        for (int i = 0; i < count; i++) {
          ints[i] = (int) longs[i];
        }
        MemorySegment.copy(ints, 0, target, JAVA_INT_UNALIGNED, at, count);
      }
      case I64 -> MemorySegment.copy(longs, 0, target, JAVA_LONG_UNALIGNED, at, count);
      case F16 -> {
        for (int i = 0; i < count; i++) {
          shorts[i] = Float.floatToFloat16(floats[i]);
        }
        MemorySegment.copy(shorts, 0, target, JAVA_SHORT_UNALIGNED, at, count);
      }
      case BF16 -> {
        for (int i = 0; i < count; i++) {
          int bits = Float.floatToIntBits(floats[i]); // Every NaN becomes one that rounds to a NaN.
          shorts[i] = (short) ((bits + 0x7fff + ((bits >>> 16) & 1)) >>> 16);
        }
        MemorySegment.copy(shorts, 0, target, JAVA_SHORT_UNALIGNED, at, count);
      }
      case F32 -> MemorySegment.copy(floats, 0, target, JAVA_FLOAT_UNALIGNED, at, count);
      case F64 -> MemorySegment.copy(doubles, 0, target, JAVA_DOUBLE_UNALIGNED, at, count);
    }
  }
}
