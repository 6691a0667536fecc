package dev.jfuser.segmenter.internal.schedule;

/** Which of a segment's loops a value's elements correspond to, in row-major order. */
public enum Role {
  /** All of them. */
  FULL,
  /** Those that the segment's reductions keep. */
  KEPT,
  /** Those along a row, in a {@link Schedule#ROW_AND_COLUMN} segment. */
  CROSS
}
