package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.descriptor.DeviceLimits.WARP;

import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cuda.internal.descriptor.EntryPoint;
import dev.jfuser.cuda.internal.descriptor.ProductTile;
import dev.jfuser.cuda.internal.descriptor.TmaOperand;
import dev.jfuser.ir.DataType;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;

/** Chooses the tiles that the shapes of a {@link Stage.Matmul} may call for. */
final class MatmulPlanner {
  /** The most vectors of a matrix-vector product. */
  private static final int FEW = 4;

  /** The lines of the matrix that a block of a matrix-vector product takes, at most. */
  private static final int LINES = 128;

  // The rows of tiles. The flat one is as wide as the small one, and the others are square.
  private static final int FLAT = 16;
  private static final int SMALL = 64;
  private static final int LARGE = 128;

  /** A tile's part of a split depth is at least this, to be worth its partial sums. */
  private static final int LEAST_TILE_DEPTH = 128;

  /** A line's part of a split depth reads at least this much, against 8 bytes of partial sums. */
  private static final int LEAST_LINE_BYTES = 128;

  private final String name;
  private final Product product;

  private MatmulPlanner(String name, Product product) {
    this.name = name;
    this.product = product;
  }

  static TiledPlan plan(String name, Product product) {
    Stage.Matmul stage = product.stage();
    List<ProductTile> tiles = new MatmulPlanner(name, product).tiles(stage.m(), stage.n());
    return new TiledPlan(
        TiledPlan.grid(name, "", stage, tiles, product.probe(name), product.sumType().bytes()),
        code -> new ProductWriter(code, product));
  }

  private List<ProductTile> tiles(Quantity m, Quantity n) {
    if (Product.isAtMost(m, FEW)) {
      return List.of(vectors(product.right(), Product.isAtMost(m, 1) ? 1 : FEW));
    } else if (Product.isAtMost(n, FEW)) {
      return List.of(vectors(product.left(), Product.isAtMost(n, 1) ? 1 : FEW));
    }
    List<ProductTile> tiles = new ArrayList<>();
    boolean anyRows = m instanceof Quantity.Parameter;
    boolean fewRows = Product.isAtMost(m, 2 * FLAT);
    boolean large = !Product.isAtMost(m, 2 * LARGE - 1) && !Product.isAtMost(n, 2 * LARGE - 1);
    if (anyRows) {
      tiles.add(vectors(product.right(), FEW));
    }
    if (product.multiplicands() != null) {
      tiles.add(tensorCores(SMALL));
      if (large) {
        tiles.add(tensorCores(LARGE));
      }
      // For a device that fails the probe.
      tiles.add(multiplyAdds(SMALL, SMALL));
      return tiles;
    }
    if (anyRows || fewRows) {
      tiles.add(multiplyAdds(FLAT, SMALL));
    }
    if (!fewRows) {
      tiles.add(multiplyAdds(SMALL, SMALL));
    }
    // The large tile's 64 sums in f64 would leave too few registers.
    if (large && product.sumType() != DataType.F64) {
      tiles.add(multiplyAdds(LARGE, LARGE));
    }
    return tiles;
  }

  private ProductTile vectors(ProductSide matrix, int few) {
    MatrixChunk chunk = MatrixChunk.of(product, matrix);
    return new ProductTile(
        new EntryPoint(name + "_vector", ProductTile.THREADS, 0, false),
        matrix.isLeft() ? ProductTile.Method.FEW_COLUMNS : ProductTile.Method.FEW_ROWS,
        matrix.isLeft() ? LINES : few,
        matrix.isLeft() ? few : LINES,
        matrix.alongDepth()
            ? WARP * chunk.width()
            : Math.ceilDiv(LEAST_LINE_BYTES * chunk.width(), chunk.bytes()),
        matrix.alongDepth(),
        List.of());
  }

  private ProductTile tensorCores(int side) {
    return new ProductTile(
        new EntryPoint(
            name + "_mma" + side, ProductTile.THREADS, Product.tensorCoreBytes(side), false),
        ProductTile.Method.TENSOR_CORES,
        side,
        side,
        LEAST_TILE_DEPTH,
        false,
        List.of());
  }

  private ProductTile multiplyAdds(int rows, int columns) {
    List<TmaOperand> tma =
        Stream.of(
                product.left().tma(product.sumType(), rows),
                product.right().tma(product.sumType(), columns))
            .filter(_ -> product.features().tma())
            .filter(Objects::nonNull)
            .toList();
    return new ProductTile(
        new EntryPoint(name + "_" + rows + "x" + columns, ProductTile.THREADS, 0, !tma.isEmpty()),
        ProductTile.Method.MULTIPLY_ADDS,
        rows,
        columns,
        LEAST_TILE_DEPTH,
        false,
        tma);
  }
}
