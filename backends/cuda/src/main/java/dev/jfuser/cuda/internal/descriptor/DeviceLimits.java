package dev.jfuser.cuda.internal.descriptor;

/**
 * The properties of a device that decide launch shapes.
 *
 * @param maximumBlocks the most blocks in one grid
 */
public record DeviceLimits(int multiprocessors, int maximumBlocks) {
  /** The threads of a warp, on every device. */
  public static final int WARP = 32;

  /** The widest load or store of one thread. */
  public static final int WORD_BYTES = 16;
}
