package dev.jfuser.ir.internal.interpreter;

import dev.jfuser.ir.internal.graph.Op;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/** The views, as copies, and the walks over positions that they need. */
final class Movements {
  /** Takes a row-major position and the position in another value that goes with it. */
  interface Visitor {
    void visit(int position, int other);
  }

  private Movements() {}

  static void expand(Dense source, Dense result) {
    copy(source, 0, broadcastStrides(source), result);
  }

  static void permute(List<Integer> order, Dense source, Dense result) {
    copy(source, 0, order.stream().mapToLong(source::inner).toArray(), result);
  }

  static void slice(int axis, long start, long step, Dense source, Dense result) {
    long[] strides = IntStream.range(0, source.shape().length).mapToLong(source::inner).toArray();
    strides[axis] *= step;
    copy(source, start * source.inner(axis), strides, result);
  }

  static void window(Op.Window window, Dense source, Dense result) {
    int axis = window.axis();
    long[] strides = new long[result.shape().length];
    Arrays.setAll(strides, i -> source.inner(i <= axis ? i : i - 1));
    strides[axis] *= window.stride();
    strides[axis + 1] *= window.dilation();
    copy(source, 0, strides, result);
  }

  /** Copies a part into the whole, from a position of an axis on. */
  static void place(int axis, int start, Dense part, Dense whole) {
    int inner = whole.inner(axis);
    int run = part.size(axis) * inner;
    int pitch = whole.size(axis) * inner;
    for (int outer = whole.outer(axis) - 1; outer >= 0; outer--) {
      System.arraycopy(part.bits(), outer * run, whole.bits(), outer * pitch + start * inner, run);
    }
  }

  /** Visits each index, in order, with the position in the data that it picks. */
  static void lookUp(int axis, Dense data, Dense indices, Visitor visitor) {
    if (indices.length() == 0) {
      return;
    }
    int size = data.size(axis);
    int inner = data.inner(axis);
    int perOuter = indices.length() / data.outer(axis);
    for (int i = 0; i < indices.length(); i++) {
      long index = indices.bits()[i];
      if (index < 0 || index >= size) {
        throw new IndexOutOfBoundsException(
            "index " + index + " is out of range for axis " + axis + " of size " + size);
      }
      visitor.visit(i, (i / perOuter * size + (int) index) * inner + i % inner);
    }
  }

  /** Returns the value's strides, with 0 for each axis of size 1. */
  static long[] broadcastStrides(Dense value) {
    return IntStream.range(0, value.shape().length)
        .mapToLong(axis -> value.size(axis) == 1 ? 0 : value.inner(axis))
        .toArray();
  }

  /** Visits each position of a value, in order, with where the strides lead from the start. */
  static void walk(Dense value, long start, long[] strides, Visitor visitor) {
    long[] shape = value.shape();
    long[] index = new long[shape.length];
    long other = start;
    for (int position = 0; position < value.length(); position++) {
      visitor.visit(position, (int) other);
      for (int axis = shape.length - 1; axis >= 0; axis--) {
        other += strides[axis];
        if (++index[axis] < shape[axis]) {
          break;
        }
        other -= strides[axis] * shape[axis];
        index[axis] = 0;
      }
    }
  }

  private static void copy(Dense source, long start, long[] strides, Dense result) {
    long[] from = source.bits();
    long[] to = result.bits();
    walk(result, start, strides, (position, other) -> to[position] = from[other]);
  }
}
