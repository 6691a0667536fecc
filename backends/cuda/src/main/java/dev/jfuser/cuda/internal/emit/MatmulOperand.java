package dev.jfuser.cuda.internal.emit;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One side of a product, as a block brings it into shared memory.
 *
 * @param outer the left side's rows, or the right side's columns
 */
record MatmulOperand(boolean isLeft, Stage.Matrix matrix, Quantity outer, Quantity depth) {
  private static final Quantity UNIT = new Quantity.Fixed(1);

  static List<MatmulOperand> of(Stage.Matmul stage) {
    return List.of(
        new MatmulOperand(true, requireNonNull(stage.left().matrix()), stage.m(), stage.k()),
        new MatmulOperand(
            false,
            requireNonNull(((ProductOperand.Program) stage.right()).matrix()),
            stage.n(),
            stage.k()));
  }

  String name() {
    return isLeft ? "left" : "right";
  }

  /** Returns its place among the tensor maps that a function takes. */
  int slot() {
    return isLeft ? 0 : 1;
  }

  Quantity outerStride() {
    return isLeft ? matrix.rowStride() : matrix.columnStride();
  }

  Quantity depthStride() {
    return isLeft ? matrix.columnStride() : matrix.rowStride();
  }

  int outers(MatmulTile tile) {
    return isLeft ? tile.rows() : tile.columns();
  }

  /** Returns whether neighbouring threads read along the depth; row-major is the guess. */
  boolean readsAlongDepth() {
    boolean columnMajor = matrix.rowStride().equals(UNIT) && !matrix.columnStride().equals(UNIT);
    return isLeft != columnMajor;
  }

  /** Returns whether shared memory runs along the depth. The right side's runs along columns. */
  boolean keepsDepthInner() {
    return isLeft && readsAlongDepth();
  }

  /**
   * Returns how TMA would see the matrix at its buffer's start, or null if it cannot copy it: it
   * neither transposes nor skips elements.
   */
  @Nullable TmaMatrix tensorMap(MatmulTile tile, long[] parameters) {
    boolean alongDepth = readsAlongDepth();
    Quantity innerStride = alongDepth ? depthStride() : outerStride();
    if (alongDepth != keepsDepthInner() || innerStride.value(parameters) != 1) {
      return null;
    }
    var outerAxis = new TmaMatrix.Axis(outer.value(parameters), outers(tile));
    var depthAxis = new TmaMatrix.Axis(depth.value(parameters), MatmulTile.SLICE_DEPTH);
    var map =
        new TmaMatrix(
            slot(),
            matrix.buffer(),
            alongDepth ? depthAxis : outerAxis,
            alongDepth ? outerAxis : depthAxis,
            (alongDepth ? outerStride() : depthStride()).value(parameters));
    return map.isLegal() ? map : null;
  }
}
