package dev.jfuser.cuda.internal.emit;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Tile;
import dev.jfuser.ir.DataType;
import java.util.HashMap;
import java.util.Map;

/**
 * Where a task's tiles, locals and keys to sort lie in the shared memory that its launch gives it.
 */
final class SharedLayout {
  /** Lowering budgets tiles at their own types, which leaves room to widen only so many. */
  private static final int MOST_WIDENED_TILES = 4;

  private final boolean widens;
  private final Map<Record, Integer> offsets = new HashMap<>();
  private int bytes;

  private SharedLayout(boolean widens) {
    this.widens = widens;
  }

  static SharedLayout of(Stage.Loops stage, StageAnalysis analysis, TaskThreads group) {
    SharedLayout shared = new SharedLayout(stage.tiles().size() <= MOST_WIDENED_TILES);
    for (Tile tile : stage.tiles()) {
      shared.place(tile, tile.side() * (tile.side() + 1) * shared.cell(tile).bytes());
    }
    if (!group.localsInRegisters()) {
      for (Local local : stage.locals()) {
        shared.place(local, group.sharedPitch(local) * group.run() * local.type().bytes());
      }
    }
    for (Stmt.Loop loop : analysis.lanesLoops()) {
      Stmt.Sort sort = StageAnalysis.sortOf(loop);
      if (sort != null) {
        // The keys, and after them each one's first place.
        int bytesPerLane = sort.key().type().bytes() + Short.BYTES;
        shared.place(sort, Math.toIntExact(Math.max(1, TaskThreads.bound(loop)) * bytesPerLane));
      }
    }
    return shared;
  }

  private void place(Record array, int size) {
    offsets.put(array, bytes);
    bytes += Math.ceilDiv(size, Long.BYTES) * Long.BYTES;
  }

  /** Returns the type in which a tile holds its elements: narrow ones get a whole bank each. */
  DataType cell(Tile tile) {
    return widens && tile.type().bytes() < Integer.BYTES ? DataType.I32 : tile.type();
  }

  /** Returns where a tile, a local or the keys of a sort start. */
  int offset(Record array) {
    return requireNonNull(offsets.get(array));
  }

  int bytes() {
    return bytes;
  }
}
