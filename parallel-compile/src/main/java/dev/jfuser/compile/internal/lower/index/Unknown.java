package dev.jfuser.compile.internal.lower.index;

import dev.jfuser.ir.internal.size.Poly;

/** What an index depends on, beside sizes. Every index is linear in its unknowns. */
public sealed interface Unknown {
  /** Returns the bits of the loop variables that this depends on. */
  long variables();

  /** A loop's variable, from 0 to below its extent. */
  record Variable(int bit, Poly extent) implements Unknown {
    @Override
    public long variables() {
      return 1L << bit;
    }
  }

  /** A division, rounding down, that algebra could not do. */
  record Quotient(Poly dividend, Poly divisor, boolean nonNegative, long variables)
      implements Unknown {}

  /** What a division leaves, from 0 to below the divisor, where it is not written out. */
  record Remainder(Poly dividend, Poly divisor, boolean nonNegative, long variables)
      implements Unknown {}

  /** A gather's index, which the terms know by its number. */
  record Gathered(int number, long variables) implements Unknown {}
}
