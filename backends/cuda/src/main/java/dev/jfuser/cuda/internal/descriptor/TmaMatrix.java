package dev.jfuser.cuda.internal.descriptor;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Interval;

/**
 * A matrix at the start of a buffer, from which TMA copies boxes.
 *
 * @param slot its place among the maps that the function takes
 * @param buffer its position among the kernel's buffers
 * @param inner the contiguous axis
 * @param stride the elements from one line to the next
 */
public record TmaMatrix(int slot, int buffer, DataType type, Axis inner, Axis outer, long stride) {
  /** How many maps a function takes, if it takes any. */
  public static final int SLOTS = 2;

  /** The size of an encoded map, and its alignment. */
  public static final int BYTES = 128;

  /** What the matrix's address and its stride in bytes must be multiples of. */
  public static final int ALIGNMENT = 16;

  private static final long STRIDE_BYTES_LIMIT = 1L << 40;

  /** An axis of the matrix, and the box's side along it. */
  public record Axis(long size, int box) {
    /** Returns whether the coordinate of every box is proved to survive the cast to int32. */
    boolean hasNarrowCoordinates() {
      Interval boxes = new Interval(0, size - 1).div(Interval.of(box));
      return boxes.times(Interval.of(box)).fits(DataType.I32);
    }
  }

  /** Returns the bytes from one line to the next. */
  public long strideBytes() {
    return stride * type.bytes();
  }

  /** Returns whether the hardware takes this map, given an aligned address. */
  boolean isLegal() {
    return inner.size > 0
        && outer.size > 0
        && stride >= inner.size
        && strideBytes() < STRIDE_BYTES_LIMIT
        && strideBytes() % ALIGNMENT == 0
        && inner.hasNarrowCoordinates()
        && outer.hasNarrowCoordinates();
  }
}
