package dev.jfuser.testkit;

/** A kind of work that a random graph can be made to dwell on. */
public enum Motif {
  /** Sorts and top-k, with ties. */
  SORTS,
  /** Running products and extremes, scatters of every mode, slice updates and bit casts. */
  UPDATES,
  /** Padded windows: alone, reduced as in pooling, and multiplied as in a convolution. */
  WINDOWS,
  /** Products whose operands are cast from integers, halves or packed nibbles. */
  NARROW_PRODUCTS,
  /** A product, work on its rows, and a second product, as in attention. */
  STRIPS,
  /** Long chains of reshapes and transposes. */
  VIEW_CHAINS,
  /** Branches, loops and sizes from data. */
  CONTROL_FLOW;

  /** Returns each motif in turn, as the number counts up. */
  public static Motif of(long number) {
    return values()[Math.floorMod(number, values().length)];
  }
}
