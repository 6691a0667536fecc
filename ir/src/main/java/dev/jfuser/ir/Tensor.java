package dev.jfuser.ir;

import dev.jfuser.ir.internal.graph.Elements;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Transfers;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.ir.internal.tensor.Views;
import dev.jfuser.memory.internal.Storage;
import java.lang.foreign.MemorySegment;
import java.nio.Buffer;

/**
 * A strided view of memory outside the Java heap. Strides and offsets count elements, and an axis
 * may count back from -1. Reading or writing as another type converts like a cast in a fusion.
 *
 * <p><b>Lifetime.</b> Closing a tensor returns its memory at once, or when the calls that are using
 * it end, and closes its views. Closing a view closes only that view. A tensor that is never closed
 * is freed when it and its views are unreachable. Using a closed tensor throws {@link
 * IllegalStateException}.
 *
 * <p><b>Thread safety.</b> Any thread may use or close a tensor at any time, unless it wraps memory
 * of a confined arena. Its elements are like an array's: writers need their own synchronisation.
 */
public final class Tensor implements AutoCloseable {
  private static final int LONGEST_ARRAY = Integer.MAX_VALUE - 8;

  private final View view;

  Tensor(View view) {
    this.view = view;
  }

  View view() {
    return view;
  }

  /** Returns a dense tensor whose elements have any values. */
  public static Tensor empty(DataType type, long... shape) {
    return new Tensor(View.allocate(Layout.dense(type, shape)));
  }

  /** Returns a dense tensor of zeros. */
  public static Tensor zeros(DataType type, long... shape) {
    return empty(type, shape).fill(0);
  }

  /** Returns a tensor of rank 0. */
  public static Tensor scalar(DataType type, double value) {
    return empty(type).setDouble(value);
  }

  /** Returns a tensor of rank 0. */
  public static Tensor scalar(DataType type, long value) {
    return empty(type).setLong(value);
  }

  /** Returns an f32 copy of row-major values; a vector if no shape is given. */
  public static Tensor of(float[] values, long... shape) {
    return ofArray(MemorySegment.ofArray(values), DataType.F32, shape);
  }

  /** Returns an f64 copy of row-major values; a vector if no shape is given. */
  public static Tensor of(double[] values, long... shape) {
    return ofArray(MemorySegment.ofArray(values), DataType.F64, shape);
  }

  /** Returns an i32 copy of row-major values; a vector if no shape is given. */
  public static Tensor of(int[] values, long... shape) {
    return ofArray(MemorySegment.ofArray(values), DataType.I32, shape);
  }

  /** Returns an i64 copy of row-major values; a vector if no shape is given. */
  public static Tensor of(long[] values, long... shape) {
    return ofArray(MemorySegment.ofArray(values), DataType.I64, shape);
  }

  /** Returns an i8 copy of row-major values; a vector if no shape is given. */
  public static Tensor of(byte[] values, long... shape) {
    return ofArray(MemorySegment.ofArray(values), DataType.I8, shape);
  }

  /** Returns a bool copy of row-major values; a vector if no shape is given. */
  public static Tensor of(boolean[] values, long... shape) {
    byte[] bytes = new byte[values.length];
    for (int i = 0; i < bytes.length; i++) {
      bytes[i] = (byte) (values[i] ? 1 : 0);
    }
    return ofArray(MemorySegment.ofArray(bytes), DataType.BOOL, shape);
  }

  private static Tensor ofArray(MemorySegment values, DataType type, long[] shape) {
    long length = values.byteSize() / type.bytes();
    return copyOf(values, type, shape.length == 0 ? new long[] {length} : shape);
  }

  /** Returns a copy of any segment that holds exactly the elements, row-major, in native order. */
  public static Tensor copyOf(MemorySegment bytes, DataType type, long... shape) {
    Layout layout = Transfers.rowMajor(bytes, type, Layout.dense(type, shape)).layout();
    return new Tensor(View.allocate(layout)).copyFrom(bytes);
  }

  /**
   * Returns a dense tensor over the start of a native segment, without a copy. Closing the tensor
   * leaves the segment alone. While a call uses the tensor, closing the segment's arena throws.
   *
   * @throws IllegalArgumentException if the segment is on the heap, too small, or not aligned to
   *     the size of an element
   */
  public static Tensor wrap(MemorySegment segment, DataType type, long... shape) {
    return new Tensor(View.owning(Storage.wrap(segment), Layout.dense(type, shape)));
  }

  /**
   * Returns a dense tensor over a direct buffer from its position on, without a copy. The bytes are
   * read in native order, whatever the buffer's own.
   */
  public static Tensor wrap(Buffer buffer, DataType type, long... shape) {
    return wrap(MemorySegment.ofBuffer(buffer), type, shape);
  }

  /** Returns the elements' type. */
  public DataType type() {
    return view.layout().type();
  }

  /** Returns the number of axes. */
  public int rank() {
    return view.layout().rank();
  }

  /** Returns a copy of the sizes. */
  public long[] shape() {
    return view.layout().shape();
  }

  /** Returns the size of one axis. */
  public long size(int axis) {
    return view.layout().size(Views.axis(view.layout(), axis));
  }

  /** Returns a copy of the strides. An axis that is never stepped along has the dense stride. */
  public long[] strides() {
    return view.layout().strides();
  }

  /** Returns the product of the sizes. */
  public long elementCount() {
    return view.layout().elements();
  }

  /** Returns whether the elements follow one another in row-major order. */
  public boolean isDense() {
    return view.layout().isDense();
  }

  /** Returns whether the memory is on a device, so that reading or writing it here copies. */
  public boolean isOnDevice() {
    return view.storage().device() != null;
  }

  /** Returns a view whose axis {@code i} is axis {@code order[i]} of this tensor. */
  public Tensor permute(int... order) {
    return new Tensor(Views.permute(view, order));
  }

  /** Returns a view of an axis from {@code start} to just before {@code end}. */
  public Tensor slice(int axis, long start, long end) {
    return slice(axis, start, end, 1);
  }

  /**
   * Returns a view of an axis from {@code start} to just before {@code end}, in steps. Positions do
   * not wrap: {@code slice(axis, size - 1, -1, -1)} reverses the axis.
   */
  public Tensor slice(int axis, long start, long end, long step) {
    return new Tensor(Views.slice(view, axis, start, end, step));
  }

  /** Returns a view that repeats axes of size 1, and may add leading axes. */
  public Tensor expand(long... shape) {
    return new Tensor(Views.expand(view, shape));
  }

  /**
   * Returns a view of the same elements in another shape, of which one size may be -1.
   *
   * @throws IllegalArgumentException if no strides describe it; reshape a {@link #copy} then
   */
  public Tensor reshape(long... shape) {
    return new Tensor(Views.reshape(view, shape));
  }

  /**
   * Returns any view of this tensor's memory, starting {@code offset} elements after this one.
   *
   * @throws IllegalArgumentException if it reaches outside the memory
   */
  public Tensor asStrided(long[] shape, long[] strides, long offset) {
    return new Tensor(view.derive(Layout.of(type(), shape, strides), offset));
  }

  /** Returns a dense copy on the host. */
  public Tensor copy() {
    return cast(type());
  }

  /** Returns a dense copy on the host, of another type. */
  public Tensor cast(DataType type) {
    return new Tensor(Transfers.denseCopy(view, type));
  }

  /** Returns one element. */
  public double getDouble(long... index) {
    return Elements.get(view, index).asDouble();
  }

  /** Returns one element. */
  public float getFloat(long... index) {
    return (float) Elements.get(view, index).cast(DataType.F32).asDouble();
  }

  /** Returns one element. */
  public long getLong(long... index) {
    return Elements.get(view, index).cast(DataType.I64).bits();
  }

  /** Returns whether one element is not zero. */
  public boolean getBoolean(long... index) {
    return getDouble(index) != 0;
  }

  /** Sets one element, and returns this tensor. */
  public Tensor setDouble(double value, long... index) {
    Elements.set(view, index, Literal.of(type(), value));
    return this;
  }

  /** Sets one element, and returns this tensor. */
  public Tensor setLong(long value, long... index) {
    Elements.set(view, index, Literal.of(type(), value));
    return this;
  }

  /** Sets every element, and returns this tensor. */
  public Tensor fill(double value) {
    Elements.fill(view, Literal.of(type(), value));
    return this;
  }

  /** Sets the elements from a tensor of the same shape, and returns this tensor. */
  public Tensor copyFrom(Tensor source) {
    Transfers.copy(source.view, view);
    return this;
  }

  /** Sets the elements from exactly their row-major bytes, and returns this tensor. */
  public Tensor copyFrom(MemorySegment bytes) {
    return copyIn(bytes, type());
  }

  /** Sets the elements from row-major values, and returns this tensor. */
  public Tensor copyFrom(float[] values) {
    return copyIn(MemorySegment.ofArray(values), DataType.F32);
  }

  /** Sets the elements from row-major values, and returns this tensor. */
  public Tensor copyFrom(double[] values) {
    return copyIn(MemorySegment.ofArray(values), DataType.F64);
  }

  /** Sets the elements from row-major values, and returns this tensor. */
  public Tensor copyFrom(int[] values) {
    return copyIn(MemorySegment.ofArray(values), DataType.I32);
  }

  /** Sets the elements from row-major values, and returns this tensor. */
  public Tensor copyFrom(long[] values) {
    return copyIn(MemorySegment.ofArray(values), DataType.I64);
  }

  private Tensor copyIn(MemorySegment source, DataType type) {
    Transfers.copyIn(source, type, view);
    return this;
  }

  /** Writes the elements' row-major bytes to a segment of exactly their size. */
  public void copyTo(MemorySegment bytes) {
    Transfers.copyOut(view, type(), bytes);
  }

  /** Returns the elements in row-major order. */
  public float[] toFloatArray() {
    float[] values = new float[arrayLength()];
    Transfers.copyOut(view, DataType.F32, MemorySegment.ofArray(values));
    return values;
  }

  /** Returns the elements in row-major order. */
  public double[] toDoubleArray() {
    double[] values = new double[arrayLength()];
    Transfers.copyOut(view, DataType.F64, MemorySegment.ofArray(values));
    return values;
  }

  /** Returns the elements in row-major order. */
  public int[] toIntArray() {
    int[] values = new int[arrayLength()];
    Transfers.copyOut(view, DataType.I32, MemorySegment.ofArray(values));
    return values;
  }

  /** Returns the elements in row-major order. */
  public long[] toLongArray() {
    long[] values = new long[arrayLength()];
    Transfers.copyOut(view, DataType.I64, MemorySegment.ofArray(values));
    return values;
  }

  /** Returns the elements in row-major order, each cast to i8. */
  public byte[] toByteArray() {
    return toBytes(DataType.I8);
  }

  /** Returns whether each element is not zero, in row-major order. */
  public boolean[] toBooleanArray() {
    byte[] bytes = toBytes(DataType.BOOL);
    boolean[] values = new boolean[bytes.length];
    for (int i = 0; i < values.length; i++) {
      values[i] = bytes[i] != 0;
    }
    return values;
  }

  private byte[] toBytes(DataType type) {
    byte[] values = new byte[arrayLength()];
    Transfers.copyOut(view, type, MemorySegment.ofArray(values));
    return values;
  }

  private int arrayLength() {
    if (elementCount() > LONGEST_ARRAY) {
      throw new IllegalStateException(this + " has too many elements for an array; slice it");
    }
    return (int) elementCount();
  }

  /** Returns whether this tensor, or the one that it is a view of, was closed. */
  public boolean isClosed() {
    return view.isClosed();
  }

  /** Closes this tensor. A second close does nothing. */
  @Override
  public void close() {
    view.close();
  }

  /** Returns the type and shape, as in {@code f32[2, 3]}. */
  @Override
  public String toString() {
    return view.layout().toString();
  }
}
