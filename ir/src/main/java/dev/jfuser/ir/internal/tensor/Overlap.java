package dev.jfuser.ir.internal.tensor;

/** Whether views share bytes. An answer of false is certain; true means that they may. */
public final class Overlap {
  private Overlap() {}

  /** Returns whether two views may share a byte. Column blocks of one matrix, say, do not. */
  public static boolean between(View a, View b) {
    return (a.storage().device() == null) == (b.storage().device() == null)
        && between(a.address(), a.layout(), b.address(), b.layout());
  }

  /** Like {@link #between(View, View)}, for addresses in one space. It allocates nothing. */
  public static boolean between(long first, Layout a, long second, Layout b) {
    return first + a.firstByte() < second + b.endByte()
        && second + b.firstByte() < first + a.endByte()
        && a.elements() > 0
        && b.elements() > 0
        && !interleaved(a, b, second + b.firstByte() - first - a.firstByte());
  }

  /** Returns whether the two layouts' bytes leave different remainders by one of a's strides. */
  private static boolean interleaved(Layout a, Layout b, long distance) {
    for (int axis = 0; axis < a.rank(); axis++) {
      long period = Math.abs(a.stride(axis)) * a.type().bytes();
      if (period != 0) {
        long gap = Math.floorMod(distance, period);
        if (width(a, period) <= gap && width(b, period) <= period - gap) {
          return true;
        }
      }
    }
    return false;
  }

  private static long width(Layout layout, long period) {
    long width = layout.type().bytes();
    for (int axis = 0; axis < layout.rank(); axis++) {
      width +=
          Math.abs(layout.stride(axis)) * layout.type().bytes() % period * (layout.size(axis) - 1);
    }
    return width;
  }

  /**
   * Returns whether two indices may name one element: some stride is within the smaller ones'
   * reach.
   */
  public static boolean within(Layout layout) {
    if (layout.isDense()) {
      return false;
    }
    for (int axis = 0; axis < layout.rank(); axis++) {
      long stride = Math.abs(layout.stride(axis));
      long reach = 0;
      for (int other = 0; other < layout.rank(); other++) {
        long step = Math.abs(layout.stride(other));
        reach += other != axis && step <= stride ? step * (layout.size(other) - 1) : 0;
      }
      if (layout.size(axis) > 1 && stride <= reach) {
        return true;
      }
    }
    return false;
  }
}
