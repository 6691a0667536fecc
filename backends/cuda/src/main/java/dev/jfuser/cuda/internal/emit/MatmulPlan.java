package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Stage;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A {@link Stage.Matmul} as one function for each tile that its shapes may call for. */
record MatmulPlan(String name, Stage.Matmul stage, StageAnalysis survey, boolean tma)
    implements StagePlan {
  @Override
  public List<Entry> entries() {
    return MatmulTile.candidates(stage).stream().map(this::entry).toList();
  }

  private Entry entry(MatmulTile tile) {
    return new Entry(name + "_" + tile.rows() + "x" + tile.columns(), MatmulTile.THREADS, 0, tma);
  }

  @Override
  public void writeBody(CudaSourceWriter code, Entry entry) {
    MatmulTile tile = MatmulTile.candidates(stage).get(entries().indexOf(entry));
    new MatmulWriter(code, stage, survey, tile, tma).write();
  }

  @Override
  public @Nullable Dispatch dispatch(long[] parameters, DeviceLimits limits) {
    long batches = stage.batches().value(parameters);
    long m = stage.m().value(parameters);
    long n = stage.n().value(parameters);
    if (batches == 0 || m == 0 || n == 0) {
      return null;
    }
    MatmulTile tile =
        MatmulTile.choose(MatmulTile.candidates(stage), batches, m, n, limits.multiprocessors());
    List<TmaMatrix> maps = new ArrayList<>();
    StringBuilder layout = new StringBuilder("tiles of " + tile.rows() + " by " + tile.columns());
    for (MatmulOperand operand : MatmulOperand.of(stage)) {
      TmaMatrix map = tma ? operand.tensorMap(tile, parameters) : null;
      if (map != null) {
        maps.add(map);
        layout.append(", ").append(operand.name()).append(" operand by TMA");
      }
    }
    return new Dispatch(
        entry(tile),
        tile.blocks(batches, m, n),
        MatmulTile.THREADS,
        List.copyOf(maps),
        layout.toString());
  }
}
