package dev.jfuser.ir.internal.spatial;

import dev.jfuser.ir.internal.size.Poly;

/**
 * How a window moves along one axis.
 *
 * @param taps how many elements the window reads
 * @param dilation the distance between two taps
 * @param before the padding at the start of the axis
 * @param after the padding at its end
 * @param partial whether a last window may hang over the padded end, if it starts before the
 *     padding does
 */
public record WindowAxis(
    Poly taps, long stride, long dilation, Poly before, Poly after, boolean partial) {
  /** Refuses a stride or a dilation that is not positive. */
  public WindowAxis {
    if (stride < 1 || dilation < 1) {
      throw new IllegalArgumentException(
          "stride %s and dilation %s must be positive".formatted(stride, dilation));
    }
  }

  /** Returns a window with no padding. */
  public static WindowAxis of(Poly taps, long stride, long dilation) {
    return new WindowAxis(taps, stride, dilation, Poly.ZERO, Poly.ZERO, false);
  }

  public WindowAxis padded(Poly before, Poly after) {
    return new WindowAxis(taps, stride, dilation, before, after, partial);
  }

  public WindowAxis withPartial() {
    return new WindowAxis(taps, stride, dilation, before, after, true);
  }

  /** Returns the distance from the first tap to just past the last. */
  public Poly extent() {
    return taps.plus(-1).times(dilation).plus(1);
  }

  /** Returns how many elements that many positions cover, padding included. */
  public Poly span(Poly positions) {
    return positions.plus(-1).times(stride).plus(extent());
  }

  /** Returns the shortest length on which the window takes that many positions. */
  public Poly length(Poly positions) {
    return span(positions).minus(before).minus(after);
  }

  /** Returns how far past the end of the axis a window may read. */
  Poly overhang() {
    return partial ? after.plus(stride - 1) : after;
  }

  /** Returns how many positions the window takes on an axis of the length. */
  public Poly positions(Poly length) {
    Poly step = Poly.of(stride);
    Poly start = length.plus(before);
    Poly count = start.plus(overhang()).minus(extent()).plus(step).floorDiv(step);
    return partial ? count.min(start.ceilDiv(step)) : count;
  }
}
