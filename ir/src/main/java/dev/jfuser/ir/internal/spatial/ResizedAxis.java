package dev.jfuser.ir.internal.spatial;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import org.jspecify.annotations.Nullable;

/**
 * One axis of a tensor that gets another length. The scale is an exact ratio, and coordinates take
 * one division in f64, so a sample that lies halfway between two elements is seen to.
 *
 * @param numerator of the scale, which is the ratio of the lengths but for rounding
 */
public record ResizedAxis(int axis, Size from, Size to, Size numerator, Size denominator) {
  /** Returns an axis whose scale is the ratio of its lengths. */
  public static ResizedAxis of(int axis, Size from, Size to) {
    return new ResizedAxis(axis, from, to, to, from);
  }

  /** Returns whether the scale is 1. */
  public boolean isUnchanged() {
    return numerator.equals(denominator) && from.equals(to);
  }

  /** Requires elements to read, unless there are none to write. */
  public void requireSource(Fusion fusion, String subject) {
    new Windows(Internals.graph(fusion), subject)
        .atMost(Internals.poly(to.min(1)), Internals.poly(from), "axis " + axis + " is empty");
  }

  /** Returns how many times longer the axis gets, or null if that is not a whole number. */
  public @Nullable Size wholeFactor() {
    Size factor = numerator.div(denominator);
    return factor.times(denominator).equals(numerator) && factor.times(from).equals(to)
        ? factor
        : null;
  }

  /** Returns where each new element lies, if the elements' centres are scaled. */
  public Value centres(Fusion fusion) {
    return unscaled(positions(fusion).add(0.5)).sub(0.5);
  }

  /** Returns where each new element lies, if the elements' starts are scaled. */
  public Value starts(Fusion fusion) {
    return unscaled(positions(fusion));
  }

  /** Returns where each new element lies, if the first and the last stay in place. */
  public Value corners(Fusion fusion) {
    Value steps = real(fusion, numerator.times(from).minus(denominator));
    Value scaled = positions(fusion).mul(real(fusion, from.minus(1).times(denominator)));
    return steps.gt(0).where(scaled.div(steps), 0);
  }

  /** Returns the numbers of the new elements, as f64. */
  public Value positions(Fusion fusion) {
    return fusion.iota(to).cast(DataType.F64);
  }

  /** Converts distances along the new axis to distances along the old one. */
  public Value unscaled(Value distance) {
    Fusion fusion = distance.fusion();
    return distance.mul(real(fusion, denominator)).div(real(fusion, numerator));
  }

  /** Returns a size as f64. */
  public static Value real(Fusion fusion, Size size) {
    return fusion.valueOf(size).cast(DataType.F64);
  }
}
