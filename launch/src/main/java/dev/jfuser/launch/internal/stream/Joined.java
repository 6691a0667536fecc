package dev.jfuser.launch.internal.stream;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.analysis.RowAnalysis;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.Cleanup;
import java.lang.foreign.MemorySegment;
import org.jspecify.annotations.Nullable;

/**
 * A dense tensor that holds the rows of several requests. Rows that lie together are moved as plain
 * bytes, since making a view for each request would cost more than the copy. For one thread.
 */
final class Joined implements AutoCloseable {
  private final Tensor whole;
  private final int axis;

  /** The positions of the axis that make one row. */
  private final long run;

  private final long rowBytes;

  /** Null unless the rows follow one another in host memory. */
  private final @Nullable HostAccess bytes;

  /** The layout of the last part that was made, which is likely that of the next. */
  private Layout partLayout;

  /** Takes over a tensor that has so many rows along an axis, or has no rows at all. */
  Joined(Tensor whole, int axis, long rows) {
    Layout layout = Tensors.view(whole).layout();
    this.whole = whole;
    this.axis = axis;
    this.run = axis == RowAnalysis.SHARED ? 0 : layout.size(axis) / rows;
    this.rowBytes = layout.endByte() / rows;
    this.partLayout = layout;
    boolean outermost = run > 0 && layout.stride(axis) * layout.size(axis) == layout.elements();
    this.bytes = outermost && !whole.isOnDevice() ? Tensors.open(whole) : null;
  }

  Tensor whole() {
    return whole;
  }

  /** Sets the rows from {@code first} on. */
  void put(long first, long rows, Tensor source) {
    if (bytes == null || !isPlainBytes(source)) {
      part(first, rows).copyFrom(source);
      return;
    }
    try (HostAccess from = Tensors.open(source)) {
      MemorySegment.copy(
          from.segment(), from.byteOffset(), bytes.segment(), first * rowBytes, rows * rowBytes);
    }
  }

  /** Copies the rows from {@code first} on to a tensor of their shape, and returns that. */
  Tensor get(long first, long rows, Tensor target) {
    if (bytes == null || !isPlainBytes(target)) {
      return target.copyFrom(part(first, rows));
    }
    try (HostAccess to = Tensors.open(target)) {
      MemorySegment.copy(
          bytes.segment(), first * rowBytes, to.segment(), to.byteOffset(), rows * rowBytes);
    }
    return target;
  }

  /** Returns a new host tensor with the rows from {@code first} on. */
  Tensor get(long first, long rows) {
    if (axis != RowAnalysis.SHARED && partLayout.size(axis) != rows * run) {
      long[] shape = whole.shape();
      shape[axis] = rows * run;
      partLayout = Layout.dense(whole.type(), shape);
    }
    Tensor target = Tensors.of(View.allocate(partLayout));
    Cleanup.ifFails(() -> get(first, rows, target), target::close);
    return target;
  }

  private static boolean isPlainBytes(Tensor tensor) {
    return tensor.isDense() && !tensor.isOnDevice();
  }

  private Tensor part(long first, long rows) {
    return axis == RowAnalysis.SHARED
        ? whole
        : whole.slice(axis, first * run, (first + rows) * run);
  }

  @Override
  public void close() {
    if (bytes != null) {
      bytes.close();
    }
    whole.close();
  }
}
