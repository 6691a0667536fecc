package dev.jfuser.compile.internal.backend;

/**
 * The tiles in which a machine multiplies matrices.
 *
 * @param vectorBytes the width of a vector of sums
 * @param panelVectors the most vectors across a panel of a packed constant, or 0 to leave constants
 *     as they are
 * @param byteGroup how many products of bytes one instruction adds to each sum: 2 or 4. For 4-bit
 *     operands it is always 4.
 * @param signs which bytes that instruction takes
 */
public record ProductTiles(int vectorBytes, int panelVectors, int byteGroup, Signs signs) {
  /** A machine that reads every operand by its load program. */
  public static final ProductTiles PROGRAMS = new ProductTiles(0, 0, 4, Signs.ANY);

  /** The pairs of i8 and u8 that can be multiplied. */
  public enum Signs {
    ANY,
    /** One of each, in either order. */
    MIXED,
    SAME
  }

  /** Returns whether two bytes can be multiplied, given whether they have the same type. */
  public boolean multiplies(boolean sameSign) {
    return signs == Signs.ANY || sameSign == (signs == Signs.SAME);
  }
}
