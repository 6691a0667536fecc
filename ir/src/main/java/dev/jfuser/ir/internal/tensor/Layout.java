package dev.jfuser.ir.internal.tensor;

import dev.jfuser.ir.DataType;
import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * A type, a shape and strides in elements. Immutable. An axis that is never stepped along has the
 * dense stride, so layouts that address the same elements are equal.
 */
public final class Layout {
  /** The most axes that a tensor has. */
  public static final int MAXIMUM_RANK = 64;

  private final DataType type;
  private final long[] shape;
  private final long[] strides;
  private final long elements;
  private final long firstByte;
  private final long endByte;
  private final boolean dense;
  private final int hash;

  private Layout(DataType type, long[] shape, long @Nullable [] given) {
    if (shape.length > MAXIMUM_RANK) {
      throw new IllegalArgumentException(
          "a tensor has at most " + MAXIMUM_RANK + " axes, got " + shape.length);
    }
    this.type = Objects.requireNonNull(type, "type");
    this.shape = shape;
    this.strides = new long[shape.length];
    boolean empty = false;
    for (long size : shape) {
      if (size < 0) {
        throw new IllegalArgumentException("negative size in shape " + Arrays.toString(shape));
      }
      empty |= size == 0;
    }
    long step = 1;
    long lowest = 0;
    long highest = 0;
    long mixed = type.ordinal();
    boolean allDense = true;
    try {
      for (int axis = shape.length - 1; axis >= 0; axis--) {
        long stride = given == null || empty || shape[axis] == 1 ? step : given[axis];
        strides[axis] = stride;
        allDense &= stride == step;
        step = Math.multiplyExact(step, Math.max(shape[axis], 1));
        long reach = Math.multiplyExact(stride, shape[axis] - 1);
        lowest = Math.addExact(lowest, Math.min(reach, 0));
        highest = Math.addExact(highest, Math.max(reach, 0));
        mixed = (mixed * 0x9e3779b97f4a7c15L + shape[axis]) * 0xc2b2ae3d27d4eb4fL + stride;
      }
      this.firstByte = empty ? 0 : Math.multiplyExact(lowest, type.bytes());
      this.endByte = empty ? 0 : Math.multiplyExact(Math.incrementExact(highest), type.bytes());
    } catch (ArithmeticException e) {
      throw new IllegalArgumentException(type + Arrays.toString(shape) + " is too large", e);
    }
    this.elements = empty ? 0 : step;
    this.dense = allDense;
    this.hash = (int) ((mixed * 0x9e3779b97f4a7c15L) >>> 32);
  }

  /** Returns the row-major layout of a shape. */
  public static Layout dense(DataType type, long... shape) {
    return new Layout(type, shape.clone(), null);
  }

  /** Returns a layout with any strides. */
  public static Layout of(DataType type, long[] shape, long[] strides) {
    if (shape.length != strides.length) {
      throw new IllegalArgumentException(
          "shape %s and strides %s differ in length"
              .formatted(Arrays.toString(shape), Arrays.toString(strides)));
    }
    return new Layout(type, shape.clone(), strides);
  }

  /** Returns the row-major layout of this shape. */
  public Layout toDense() {
    return dense ? this : new Layout(type, shape, null);
  }

  /** Returns the elements' type. */
  public DataType type() {
    return type;
  }

  /** Returns the number of axes. */
  public int rank() {
    return shape.length;
  }

  /** Returns the size of an axis. */
  public long size(int axis) {
    return shape[axis];
  }

  /** Returns the stride of an axis. */
  public long stride(int axis) {
    return strides[axis];
  }

  /** Returns a copy of the sizes. */
  public long[] shape() {
    return shape.clone();
  }

  /** Returns a copy of the strides. */
  public long[] strides() {
    return strides.clone();
  }

  /** Returns the product of the sizes. */
  public long elements() {
    return elements;
  }

  /** Returns the lowest byte touched, counted from the element whose indices are all 0. */
  public long firstByte() {
    return firstByte;
  }

  /** Returns one past the highest byte touched, counted like {@link #firstByte}. */
  public long endByte() {
    return endByte;
  }

  /** Returns whether the elements follow one another in row-major order. */
  public boolean isDense() {
    return dense;
  }

  /** Returns whether the type and the shape are equal, whatever the strides. */
  public boolean sameShape(Layout other) {
    return type == other.type && Arrays.equals(shape, other.shape);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Layout layout && matches(layout);
  }

  /** Returns whether the layouts are equal. */
  @SuppressWarnings("ReferenceEquality")
  public boolean matches(Layout other) {
    if (this == other) {
      return true;
    }
    if (hash != other.hash || type != other.type || shape.length != other.shape.length) {
      return false;
    }
    for (int axis = 0; axis < shape.length; axis++) {
      if (shape[axis] != other.shape[axis] || strides[axis] != other.strides[axis]) {
        return false;
      }
    }
    return true;
  }

  @Override
  public int hashCode() {
    return hash;
  }

  /** Returns the type and shape, as in {@code f32[2, 3]}. */
  @Override
  public String toString() {
    return type + Arrays.toString(shape);
  }
}
