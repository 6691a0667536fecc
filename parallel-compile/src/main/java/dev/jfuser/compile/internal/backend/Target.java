package dev.jfuser.compile.internal.backend;

import dev.jfuser.segmenter.internal.schedule.Costs;
import java.util.List;

/**
 * What lowering needs to know of a machine. It holds no thread count, so that neither a kernel nor
 * the order of its additions depends on one.
 *
 * @param rowClasses ascending bounds on a row's length. A row of symbolic length is compiled for
 *     the first that holds it; a row past the last is walked in blocks and keeps nothing in locals.
 * @param blockLength the most lanes in one loop over a row that is walked in blocks; a multiple of
 *     64
 * @param columnWidth the most columns that one task of a column schedule takes; a multiple of 64
 * @param localBytes the most that one task's locals may take together
 * @param parallelTasks how many tasks keep the machine busy; a large reduction with fewer is split
 * @param tileSide the side of a transposed tile
 * @param products how matrices are multiplied
 * @param cheapRereads whether a task may load the same cache line several times at little cost
 * @param costs what the segmenter weighs its merges by
 */
public record Target(
    List<Integer> rowClasses,
    int blockLength,
    int columnWidth,
    int localBytes,
    int parallelTasks,
    int tileSide,
    ProductTiles products,
    boolean cheapRereads,
    Costs costs) {

  /**
   * Returns whether a lanes loop runs as the threads of a group, and not as vectors of one thread.
   */
  public boolean lanesAreThreads() {
    return !cheapRereads;
  }
}
