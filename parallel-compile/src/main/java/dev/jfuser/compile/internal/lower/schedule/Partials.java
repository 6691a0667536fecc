package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Partition;
import java.util.List;

/**
 * Partial results that one stage leaves for the next to combine.
 *
 * @param buffers one for each reduction
 * @param partition of each buffer: the chunks are its reduced run
 */
record Partials(List<Buffer> buffers, Partition partition) {
  /** Makes room for the nest's partial results, with the chunks innermost or outermost. */
  static Partials of(StageWriter stage, Poly results, Poly chunks, boolean chunksInside) {
    List<Partition.Run> runs =
        List.of(new Partition.Run(results, false), new Partition.Run(chunks, true));
    List<Buffer> buffers =
        stage.nest.partials.stream()
            .map(
                partial ->
                    stage.kernel.buffer(
                        Buffer.Role.WORKSPACE, partial.value().type(), results.times(chunks)))
            .toList();
    return new Partials(buffers, new Partition(chunksInside ? runs : runs.reversed()));
  }

  /** Stores one chunk's values for the result at a position. */
  void store(StageWriter stage, Poly position, Reg chunk, List<Reg> values) {
    Reg offset = offset(stage, position, chunk);
    for (int i = 0; i < buffers.size(); i++) {
      stage.code.add(new Stmt.Store(buffers.get(i), offset, values.get(i)));
    }
  }

  /** Returns where one chunk's values for the result at a position lie. */
  Reg offset(StageWriter stage, Poly position, Reg chunk) {
    KernelIrBuilder code = stage.code;
    return partition.isRows()
        ? code.plus(stage.index(position.times(partition.count(true))), chunk)
        : code.plus(code.times(chunk, partition.count(false)), stage.storeOffset(position));
  }
}
