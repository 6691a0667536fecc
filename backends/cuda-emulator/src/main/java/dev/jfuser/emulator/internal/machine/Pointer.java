package dev.jfuser.emulator.internal.machine;

/**
 * An address operand.
 *
 * @param width a mask of the bits that the register has
 */
record Pointer(StateSpace space, int row, long offset, long width) {
  /** One lane's address, in this pointer's own space. */
  long of(Warp warp, int lane) {
    return (warp.rows[row][lane] + offset) & width;
  }

  /** The space that one lane's address points into. */
  StateSpace spaceOf(Warp warp, int lane) {
    return space == StateSpace.GENERIC ? StateSpace.of(of(warp, lane)) : space;
  }

  /** One lane's address within the space that it points into. */
  long resolve(Warp warp, int lane) {
    return of(warp, lane) - (space == StateSpace.GENERIC ? spaceOf(warp, lane).window : 0);
  }
}
