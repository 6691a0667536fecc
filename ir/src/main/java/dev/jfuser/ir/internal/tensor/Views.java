package dev.jfuser.ir.internal.tensor;

import java.util.Arrays;
import java.util.BitSet;

/** The arithmetic of strided views. Each method checks its arguments. */
public final class Views {
  private Views() {}

  /** Returns an axis counted from 0, given one that may count back from the end. */
  public static int axis(Layout layout, int axis) {
    if (axis < -layout.rank() || axis >= layout.rank()) {
      throw new IllegalArgumentException("axis " + axis + " is out of range for " + layout);
    }
    return axis < 0 ? axis + layout.rank() : axis;
  }

  /** Reorders the axes. */
  public static View permute(View view, int[] order) {
    Layout layout = view.layout();
    long[] shape = new long[order.length];
    long[] strides = new long[order.length];
    BitSet seen = new BitSet();
    for (int i = 0; i < order.length; i++) {
      int axis = axis(layout, order[i]);
      seen.set(axis);
      shape[i] = layout.size(axis);
      strides[i] = layout.stride(axis);
    }
    if (order.length != layout.rank() || seen.cardinality() != order.length) {
      throw new IllegalArgumentException(
          Arrays.toString(order) + " is not an order of the axes of " + layout);
    }
    return view.derive(Layout.of(layout.type(), shape, strides), 0);
  }

  /** Takes the elements from {@code start} up or down to just before {@code end}. */
  public static View slice(View view, int anyAxis, long start, long end, long step) {
    Layout layout = view.layout();
    int axis = axis(layout, anyAxis);
    long size = layout.size(axis);
    boolean valid =
        step > 0
            ? 0 <= start && start <= end && end <= size
            : step < 0 && -1 <= end && end <= start && start < size;
    if (!valid) {
      throw new IllegalArgumentException(
          "cannot slice axis %d of %s from %d to %d in steps of %d"
              .formatted(axis, layout, start, end, step));
    }
    long[] shape = layout.shape();
    long[] strides = layout.strides();
    shape[axis] = Math.ceilDiv(end - start, step);
    strides[axis] *= shape[axis] > 1 ? step : 1;
    long shift = shape[axis] == 0 ? 0 : start * layout.stride(axis);
    return view.derive(Layout.of(layout.type(), shape, strides), shift);
  }

  /** Repeats axes of size 1, and adds leading axes. */
  public static View expand(View view, long[] shape) {
    Layout layout = view.layout();
    int added = shape.length - layout.rank();
    long[] strides = new long[shape.length];
    for (int axis = 0; axis < layout.rank(); axis++) {
      if (added < 0 || (layout.size(axis) != 1 && layout.size(axis) != shape[added + axis])) {
        throw new IllegalArgumentException(
            "cannot expand " + layout + " to " + Arrays.toString(shape));
      }
      strides[added + axis] = layout.size(axis) == 1 ? 0 : layout.stride(axis);
    }
    return view.derive(Layout.of(layout.type(), shape, strides), 0);
  }

  /** Gives the same elements another shape, in which one size may be -1. */
  public static View reshape(View view, long[] wanted) {
    Layout from = view.layout();
    Layout to = Layout.dense(from.type(), inferSize(from, wanted));
    if (to.elements() != from.elements()) {
      throw new IllegalArgumentException(
          "cannot reshape " + from + " to " + Arrays.toString(wanted));
    }
    return view.derive(from.isDense() ? to : restride(from, to), 0);
  }

  private static long[] inferSize(Layout from, long[] wanted) {
    long[] shape = wanted.clone();
    for (int axis = 0; axis < shape.length; axis++) {
      if (shape[axis] == -1) {
        shape[axis] = 1;
        shape[axis] = from.elements() / Math.max(Layout.dense(from.type(), shape).elements(), 1);
      }
    }
    return shape;
  }

  /** Deals the new axes, from the last, out of runs of old axes that step evenly. */
  private static Layout restride(Layout from, Layout to) {
    long[] strides = new long[to.rank()];
    int next = from.rank() - 1;
    long left = 1;
    long stride = 0;
    for (int axis = to.rank() - 1; axis >= 0; axis--) {
      for (; left % to.size(axis) != 0; next--) {
        if (left == 1) {
          stride = from.stride(next);
        } else if (from.size(next) != 1 && from.stride(next) != stride * left) {
          throw new IllegalArgumentException(
              "%s with strides %s has no view of shape %s; copy() it first"
                  .formatted(from, Arrays.toString(from.strides()), Arrays.toString(to.shape())));
        }
        left *= from.size(next);
      }
      strides[axis] = stride;
      stride *= to.size(axis);
      left /= to.size(axis);
    }
    return Layout.of(to.type(), to.shape(), strides);
  }

  /** Returns how many elements after the first the one at an index is. */
  public static long offset(Layout layout, long[] index) {
    boolean inside = index.length == layout.rank();
    long offset = 0;
    for (int axis = 0; inside && axis < index.length; axis++) {
      inside = index[axis] >= 0 && index[axis] < layout.size(axis);
      offset += index[axis] * layout.stride(axis);
    }
    if (!inside) {
      throw new IndexOutOfBoundsException(
          "index " + Arrays.toString(index) + " is out of range for " + layout);
    }
    return offset;
  }
}
