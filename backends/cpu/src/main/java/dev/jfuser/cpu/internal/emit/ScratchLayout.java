package dev.jfuser.cpu.internal.emit;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Tile;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.ir.DataType;
import java.util.HashMap;
import java.util.Map;

/**
 * Where a stage's locals and tiles lie in a thread's scratch. Each has room for a whole vector past
 * its end, so that loops read and write them with no mask.
 */
public final class ScratchLayout {
  private static final int SPARE_LANES = 16;

  private final Map<Object, Long> offsets = new HashMap<>();
  private long bytes;

  /** Lays out nothing. */
  ScratchLayout() {}

  /** Lays out a stage's arrays. */
  public ScratchLayout(Stage.Loops stage) {
    for (Local local : stage.locals()) {
      add(local, local.type(), Math.max(local.capacity(), TaskLoop.BATCH_LANES));
    }
    for (Tile tile : stage.tiles()) {
      add(tile, tile.type(), (long) tile.side() * pitch(tile));
    }
  }

  private void add(Object array, DataType type, long elements) {
    offsets.put(array, bytes);
    bytes += Math.ceilDiv((elements + SPARE_LANES) * type.bytes(), Abi.LINE) * Abi.LINE;
  }

  /** Returns how many elements apart a tile's rows are. */
  static int pitch(Tile tile) {
    return Math.ceilDiv(tile.side(), SPARE_LANES) * SPARE_LANES;
  }

  /** Returns the address of a local or a tile. */
  LlvmValue address(Object array, LlvmValue scratch) {
    return scratch.at(Scalar.I8, requireNonNull(offsets.get(array)).longValue());
  }

  /** Returns how much scratch the stage needs. */
  public long bytes() {
    return bytes;
  }
}
