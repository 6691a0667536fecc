package dev.jfuser.ir.internal.interpreter;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Literal;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.List;

/**
 * A value inside the interpreter: the {@link Literal#bits} of each element, in row-major order.
 * Whoever makes one fills it, and after that nobody changes it.
 */
public final class Dense {
  /** The most elements that a Java array holds. */
  private static final int MAX_ELEMENTS = Integer.MAX_VALUE - 8;

  private final DataType type;
  private final long[] shape;
  private final long[] bits;

  /** Makes a value of zeros. */
  public Dense(DataType type, long[] shape) {
    this(type, shape, new long[count(shape, 0, shape.length)]);
  }

  Dense(DataType type, long[] shape, long[] bits) {
    this.type = type;
    this.shape = shape;
    this.bits = bits;
  }

  /** Returns a tensor's elements. */
  public static Dense of(Tensor tensor) {
    Dense dense = new Dense(tensor.type(), tensor.shape());
    try (Tensor wide = tensor.cast(tensor.type().isFloat() ? DataType.F64 : DataType.I64)) {
      wide.copyTo(MemorySegment.ofArray(dense.bits));
    }
    if (tensor.type().isFloat()) {
      // All NaNs are one value.
      Arrays.setAll(dense.bits, i -> Double.doubleToLongBits(dense.getDouble(i)));
    }
    return dense;
  }

  /** Returns values of one shape along a new first axis, which the shape includes. */
  public static Dense stack(List<Dense> parts, DataType type, long[] shape) {
    Dense whole = new Dense(type, shape);
    for (int i = 0; i < parts.size(); i++) {
      long[] part = parts.get(i).bits;
      System.arraycopy(part, 0, whole.bits, i * part.length, part.length);
    }
    return whole;
  }

  /** Returns the elements as a new tensor. */
  public Tensor toTensor() {
    DataType wideType = type.isFloat() ? DataType.F64 : DataType.I64;
    try (Tensor wide = Tensor.copyOf(MemorySegment.ofArray(bits), wideType, shape)) {
      return wide.cast(type);
    }
  }

  public DataType type() {
    return type;
  }

  public long[] shape() {
    return shape.clone();
  }

  public int length() {
    return bits.length;
  }

  public Literal get(int index) {
    return new Literal(type, bits[index]);
  }

  public double getDouble(int index) {
    return type.isFloat() ? Double.longBitsToDouble(bits[index]) : (double) bits[index];
  }

  /** Sets an element to the value cast to this type. */
  public void set(int index, Literal value) {
    bits[index] = value.cast(type).bits();
  }

  /** Sets an element to the value cast to this type. */
  public void set(int index, double value) {
    bits[index] = Scalars.round(type, value);
  }

  long[] bits() {
    return bits;
  }

  int size(int axis) {
    return count(shape, axis, axis + 1);
  }

  /** Returns the number of elements that the axes before this one span. */
  int outer(int axis) {
    return count(shape, 0, axis);
  }

  /** Returns the number of elements that the axes after this one span, which is its stride. */
  int inner(int axis) {
    return count(shape, axis + 1, shape.length);
  }

  private static int count(long[] shape, int from, int to) {
    double count = 1;
    for (int axis = from; axis < to; axis++) {
      count *= (double) shape[axis];
    }
    if (count > MAX_ELEMENTS) {
      throw new IllegalArgumentException(
          "shape " + Arrays.toString(shape) + " is past the interpreter's limit of 2^31 elements");
    }
    return (int) count;
  }
}
