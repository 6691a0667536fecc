package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cuda.internal.descriptor.EntryPoint;
import dev.jfuser.cuda.internal.descriptor.ProductTile;
import dev.jfuser.cuda.internal.descriptor.TensorCoreProbe;
import dev.jfuser.ir.DataType;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A {@link Stage.Matmul}, and the ways in which a GPU can multiply its operands. */
record Product(Stage.Matmul stage, StageAnalysis analysis, CudaFeatures features) {
  /** The depth of a slice of a tile that uses multiply-adds. */
  static final int SLICE_DEPTH = 16;

  // The ring of mma.cuh: its slices, and the bytes of depth that each holds of a row or column.
  private static final int RING_SLICES = 4;
  private static final int RING_SLICE_BYTES = 64;

  /** Below this depth or width, most of what a tensor core multiplies would be padding. */
  private static final int LEAST_FOR_TENSOR_CORES = 8;

  /** The types in which tensor cores take the operands; f32 stands for TF32. */
  record Multiplicands(DataType left, DataType right) {}

  ProductSide left() {
    return ProductSide.left(stage);
  }

  ProductSide right() {
    return ProductSide.right(stage);
  }

  DataType sumType() {
    return stage.product().type();
  }

  /** Returns null unless tensor cores hold both operands exactly, or TF32 is allowed. */
  @Nullable Multiplicands multiplicands() {
    if (!features.tensorCores()
        || isAtMost(stage.k(), LEAST_FOR_TENSOR_CORES - 1)
        || isAtMost(stage.n(), LEAST_FOR_TENSOR_CORES - 1)) {
      return null;
    }
    DataType left = stage.left().type();
    DataType right = stage.right().type();
    if (sumType() == DataType.I32) {
      return left.bytes() == 1 && right.bytes() == 1 ? new Multiplicands(left, right) : null;
    }
    if (sumType() != DataType.F32) {
      return null;
    }
    // Either half holds every byte.
    for (DataType half : List.of(DataType.F16, DataType.BF16)) {
      if (Stream.of(left, right).allMatch(type -> type == half || type.bytes() == 1)) {
        return new Multiplicands(half, half);
      }
    }
    return features.tf32() ? new Multiplicands(DataType.F32, DataType.F32) : null;
  }

  /** Returns the check of this product's use of tensor cores, or null if it makes none. */
  @Nullable TensorCoreProbe probe(String stageName) {
    Multiplicands types = multiplicands();
    if (types == null) {
      return null;
    }
    int sharedBytes = tensorCoreBytes(TensorCoreProbe.SIDE);
    return new TensorCoreProbe(
        new EntryPoint(stageName + "_probe", ProductTile.THREADS, sharedBytes, false),
        new TensorCoreProbe.Side(types.left, left().alongDepth()),
        new TensorCoreProbe.Side(types.right, right().alongDepth()));
  }

  /** Returns the shared memory of a square tile: a ring for each operand, and later its sums. */
  static int tensorCoreBytes(int side) {
    return Math.max(2 * RING_SLICES * side * RING_SLICE_BYTES, paddedBytes(side, side));
  }

  /** Returns the shared memory of a tile of sums or scores, whose rows the prelude pads by 8. */
  static int paddedBytes(int rows, int columns) {
    return rows * (columns + 8) * Float.BYTES;
  }

  /** Returns whether a size is known to be no more than a limit. */
  static boolean isAtMost(Quantity size, long limit) {
    return size instanceof Quantity.Fixed(long value) && value <= limit;
  }
}
