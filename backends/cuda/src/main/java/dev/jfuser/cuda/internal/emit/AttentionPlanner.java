package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Strips;
import dev.jfuser.cuda.internal.descriptor.EntryPoint;
import dev.jfuser.cuda.internal.descriptor.ProductTile;
import dev.jfuser.cuda.internal.descriptor.TensorCoreProbe;
import dev.jfuser.ir.DataType;
import dev.jfuser.segmenter.internal.schedule.Attention;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Plans the three stages of attention as one function, which stores no scores. It is launched as
 * the second product would be: a block takes a strip of rows, and few strips share out the keys.
 */
final class AttentionPlanner {
  /** The most columns of the values, whose sums a block keeps in registers. */
  private static final int WIDEST = 256;

  /** The keys that a block takes at a time, and the columns that its threads span. */
  static final int KEY_TILE = 64;

  private static final int FEW_ROWS = 16;

  /** A part of the keys keeps a sum, its row's greatest score and the total of its weights. */
  private static final int PARTIAL_BYTES = 3 * Float.BYTES;

  private final Product scores;
  private final Product values;
  private final Strips.Weights weights;

  private AttentionPlanner(Product scores, Product values, Strips.Weights weights) {
    this.scores = scores;
    this.values = values;
    this.weights = weights;
  }

  /** Returns the plan for a kernel's last three stages, or null if they must run one by one. */
  static @Nullable TiledPlan plan(Kernel kernel, CudaFeatures features) {
    Strips strips = kernel.strips();
    Strips.Weights weights = strips == null ? null : strips.attention();
    if (strips == null
        || weights == null
        || weights.softmax() == Attention.Softmax.OTHER
        || !(kernel.stages().get(strips.first()) instanceof Stage.Matmul first)
        || !(kernel.stages().getLast() instanceof Stage.Matmul second)
        || !strips.held().stream().allMatch(held -> fitsSingle(held.buffer().type()))
        || first.product().type() == DataType.F64
        || second.product().type() != DataType.F32
        || !Product.isAtMost(second.n(), WIDEST)) {
      return null;
    }
    return new AttentionPlanner(
            new Product(first, new StageAnalysis(kernel, first), features),
            new Product(second, new StageAnalysis(kernel, second), features),
            weights)
        .plan("stage" + strips.first());
  }

  private TiledPlan plan(String name) {
    Stage.Matmul stage = values.stage();
    String title = "attention with an online softmax, ";
    return new TiledPlan(
        TiledPlan.grid(name, title, stage, tiles(name, stage.m()), probe(name), PARTIAL_BYTES),
        code -> new AttentionWriter(code, scores, values, weights));
  }

  private static boolean fitsSingle(DataType type) {
    return type.isFloat() && type != DataType.F64;
  }

  /**
   * Returns the half in which tensor cores take the values, where they compute the scores in it
   * too, or null. Factors on the weights, such as dropout's, could take one out of the half's
   * range.
   */
  static @Nullable DataType valueHalf(Product scores, Product values, Strips.Weights weights) {
    Product.Multiplicands types = scores.multiplicands();
    DataType type = values.stage().right().type();
    return types != null && types.left() == type && type.bytes() == 2 && weights.factors() == null
        ? type
        : null;
  }

  /** Where the queries and the keys lie alike, the probe takes the layout of the values too. */
  private @Nullable TensorCoreProbe probe(String name) {
    TensorCoreProbe probe = scores.probe(name);
    DataType half = valueHalf(scores, values, weights);
    if (probe == null || half == null || !probe.left().equals(probe.right())) {
      return probe;
    }
    return new TensorCoreProbe(
        probe.entry(), probe.left(), new TensorCoreProbe.Side(half, values.right().alongDepth()));
  }

  private List<ProductTile> tiles(String name, Quantity m) {
    List<ProductTile> tiles = new ArrayList<>();
    if (m instanceof Quantity.Parameter || Product.isAtMost(m, FEW_ROWS)) {
      tiles.add(tile(name, ProductTile.Method.MULTIPLY_ADDS, FEW_ROWS));
    }
    if (!Product.isAtMost(m, FEW_ROWS)) {
      // Beside the ring and two planes of scores, the widest values would not fit 99 KB.
      if (scores.multiplicands() != null && (weights.factors() == null || columns() < WIDEST)) {
        tiles.add(tile(name, ProductTile.Method.TENSOR_CORES, KEY_TILE));
      }
      // Within the 48 KB that a function may declare, and the 64 KB in all of the oldest devices.
      boolean crowded = columns() > 2 * KEY_TILE || weights.factors() != null;
      tiles.add(tile(name, ProductTile.Method.MULTIPLY_ADDS, crowded ? KEY_TILE / 2 : KEY_TILE));
    }
    return tiles;
  }

  private int columns() {
    int width = (int) values.stage().n().value(new long[0]);
    return Math.max(1, Math.ceilDiv(width, KEY_TILE)) * KEY_TILE;
  }

  private ProductTile tile(String name, ProductTile.Method method, int rows) {
    int scoreBytes = (weights.factors() == null ? 1 : 2) * Product.paddedBytes(rows, KEY_TILE);
    String kind = method == ProductTile.Method.TENSOR_CORES ? "_mma" : "_rows";
    EntryPoint entry =
        new EntryPoint(
            name + kind + rows, ProductTile.THREADS, scoresAt(method) + scoreBytes, false);
    boolean weighs =
        method == ProductTile.Method.TENSOR_CORES && valueHalf(scores, values, weights) != null;
    // The swizzle of a tensor core's operand needs a power of two.
    int columns = weighs ? Integer.highestOneBit(2 * columns() - 1) : columns();
    return new ProductTile(entry, method, rows, columns, 2 * KEY_TILE, false, List.of());
  }

  /** Returns where the scores start in a block's dynamic shared memory. */
  static int scoresAt(ProductTile.Method method) {
    return method == ProductTile.Method.TENSOR_CORES ? Product.tensorCoreBytes(KEY_TILE) : 0;
  }
}
