package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Interval;

/**
 * An operand as {@code (integer - zero) * scale}.
 *
 * @param integer an i8 or a u8
 * @param range holds every value of the integer
 * @param zero an i32
 * @param scale an f32, which is the constant 1 in an integer product
 */
record ScaledBytes(Term integer, Interval range, Term zero, Term scale) {
  static final int LARGEST_NIBBLE = 15;

  DataType type() {
    return integer.type();
  }

  boolean hasZero() {
    return !TermRanges.is(zero, 0);
  }

  boolean hasScale() {
    return !TermRanges.is(scale, 1);
  }

  /** Returns whether the integers are four bits wide, with or without a sign. */
  boolean fitsNibbles() {
    return range.max() - range.min() <= LARGEST_NIBBLE;
  }
}
