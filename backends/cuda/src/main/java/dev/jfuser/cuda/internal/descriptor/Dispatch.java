package dev.jfuser.cuda.internal.descriptor;

import java.util.List;

/**
 * One launch of a function, for one shape.
 *
 * @param blocks positive; past the device's limit they take several grids
 * @param tensorMaps those that are legal for the shape
 * @param layout how the work falls to threads, for people
 */
public record Dispatch(
    EntryPoint entry,
    long blocks,
    int threads,
    List<TmaMatrix> tensorMaps,
    Partition partition,
    String layout) {
  /**
   * How a product is dealt out to blocks, beyond what its function was compiled for.
   *
   * @param splits the parts of the depth, each of which has its own blocks
   * @param depth of each part but the last
   * @param lines how many of the matrix's lines a block of a matrix-vector product takes
   * @param partialBytes the device memory that the parts' sums take, or 0 for one part
   */
  public record Partition(int splits, long depth, int lines, long partialBytes) {
    /** For anything but a product. */
    public static final Partition NONE = new Partition(1, 0, 0, 0);
  }
}
