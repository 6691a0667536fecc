package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cuda.internal.descriptor.EntryPoint;
import dev.jfuser.cuda.internal.descriptor.ProductGrid;
import dev.jfuser.cuda.internal.descriptor.ProductTile;
import dev.jfuser.cuda.internal.descriptor.TensorCoreProbe;
import java.util.List;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A product or an attention: a function for each tile, one that joins the parts of a split depth,
 * and a probe of the tensor cores.
 */
record TiledPlan(ProductGrid descriptor, Function<CudaSourceWriter, Bodies> bodies)
    implements StagePlan {
  /** Writes the body of one function. */
  interface Bodies {
    /** Writes that of a tile, which stores partial sums at a launch that splits the depth. */
    void tile(ProductTile tile, boolean maySplit);

    /** Writes that in which each thread joins the partial sums of one run and finishes it. */
    void combine();
  }

  /** Describes the launches of these tiles, with a probe and a split only if one can be needed. */
  static ProductGrid grid(
      String name,
      String title,
      Stage.Matmul stage,
      List<ProductTile> tiles,
      @Nullable TensorCoreProbe probe,
      int partialBytes) {
    boolean splits =
        tiles.stream().anyMatch(tile -> !Product.isAtMost(stage.k(), 2L * tile.leastDepth() - 1));
    boolean probes =
        tiles.stream().anyMatch(tile -> tile.method() == ProductTile.Method.TENSOR_CORES);
    return new ProductGrid(
        title,
        new ProductGrid.Sizes(stage.batches(), stage.m(), stage.n(), stage.k()),
        tiles,
        splits ? new EntryPoint(name + "_combine", ProductTile.THREADS, 0, false) : null,
        probes ? probe : null,
        partialBytes);
  }

  @Override
  public void write(Functions functions) {
    EntryPoint combine = descriptor.combine();
    for (ProductTile tile : descriptor.tiles()) {
      functions.stage(tile.entry(), code -> bodies.apply(code).tile(tile, combine != null));
    }
    if (combine != null) {
      functions.stage(combine, code -> bodies.apply(code).combine());
    }
    TensorCoreProbe probe = descriptor.probe();
    if (probe != null) {
      ProductWriter.probe(functions, probe);
    }
  }
}
