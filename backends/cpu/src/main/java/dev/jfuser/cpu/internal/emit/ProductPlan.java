package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.backend.ProductTiles;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.machine.Arch;
import dev.jfuser.cpu.internal.tiling.ProductFormat;
import dev.jfuser.cpu.internal.tiling.ProductFormat.Left;
import dev.jfuser.cpu.internal.tiling.ProductFormat.Right;
import dev.jfuser.ir.DataType;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * How a product is computed on one machine, whatever its sizes.
 *
 * @param right the type in which the right operand is stored
 * @param fills for {@link Left#RUNS}, the values that stand in for runs that are not in memory
 */
public record ProductPlan(
    ProductFormat format,
    Multiplier multiplier,
    DataType right,
    ProductOperand.@Nullable Panels panels,
    List<Reg> fills) {
  /** The most steps in one partial sum of floats. Longer sums would lose accuracy. */
  private static final int CHUNK_STEPS = 512;

  /** A run is cut into segments only if they stay at least this long. */
  private static final int SHORTEST_SEGMENT = 32;

  private static final int TILE_ROWS = 6;

  /** Unpacking four bits takes registers of its own. */
  private static final int NIBBLE_TILE_ROWS = 4;

  /** Returns the tiles that lowering is to plan for. */
  public static ProductTiles tiles(Arch arch) {
    return Multiplier.tiles(arch);
  }

  /** Plans a stage. */
  public static ProductPlan of(Stage.Matmul stage, Arch arch) {
    ProductTiles tiles = tiles(arch);
    ProductOperand.Panels panels =
        stage.right() instanceof ProductOperand.Panels packed ? packed : null;
    boolean bytes =
        stage.product().type() == DataType.I32
            && stage.left().type().bytes() == 1
            && stage.right().type().bytes() == 1
            && tiles.multiplies(stage.left().type() == stage.right().type());
    int group = panels != null ? panels.group() : bytes ? tiles.byteGroup() : 1;
    Multiplier multiplier = Multiplier.of(arch, stage, group);
    boolean nibbles = panels != null && panels.nibbles();
    ProductOperand.Scales scales = panels == null ? null : panels.scales();
    int unit = nibbles ? 2 * group : group;

    int lanes = multiplier.vector().lanes();
    int panel = panels != null ? panels.width() : tiles.panelVectors() * lanes;
    long widest = stage.n() instanceof Quantity.Fixed(long n) ? Math.min(n, panel) : panel;
    boolean narrow = 2 * Math.ceilDiv(widest, lanes) <= tiles.panelVectors();
    int rows = nibbles ? NIBBLE_TILE_ROWS : narrow ? ProductFormat.MOST_TILE_ROWS : TILE_ROWS;

    boolean leftScaled = scales != null && scales.left() != null;
    int block = scales != null && (leftScaled || !isWhole(scales, stage)) ? scales.block() : 0;
    boolean natural = Representations.stored(stage.left().type()) == multiplier.element();
    List<Reg> fills = natural && !leftScaled ? RunTable.fills(stage.left()) : null;
    int segment = fills == null ? 0 : segment(stage.left(), unit, CHUNK_STEPS * group, block);
    Left left = left(stage, natural, unit, segment);
    int chunk = CHUNK_STEPS * group;
    return new ProductPlan(
        new ProductFormat(
            multiplier.word().bytes(),
            rows,
            panel,
            block != 0 ? block : left == Left.RUNS ? chunk / segment * segment : chunk,
            left,
            multiplier.element().bytes(),
            left == Left.RUNS ? segment : 0,
            leftScaled,
            right(stage, group),
            nibbles ? Byte.SIZE / 2 : stage.right().type().bytes() * Byte.SIZE),
        multiplier,
        stage.right().type(),
        panels,
        fills == null ? List.of() : fills);
  }

  private static boolean isWhole(ProductOperand.Scales scales, Stage.Matmul stage) {
    return stage.k() instanceof Quantity.Fixed(long k) && scales.block() >= k;
  }

  static boolean isOne(Quantity quantity) {
    return quantity.equals(new Quantity.Fixed(1));
  }

  static boolean isMultiple(Quantity quantity, int unit) {
    return unit == 1 || (quantity instanceof Quantity.Fixed(long value) && value % unit == 0);
  }

  /** Returns the longest part of a run that whole words and whole blocks fit, or 0. */
  private static int segment(ProductOperand.Program left, int unit, int longest, int block) {
    if (left.runLength() instanceof Quantity.Fixed(long run)) {
      for (int length = (int) Math.min(run, longest);
          length > 0 && length >= Math.min(run, SHORTEST_SEGMENT);
          length--) {
        if (run % length == 0 && length % unit == 0 && block % length == 0) {
          return length;
        }
      }
    }
    return 0;
  }

  private static Left left(Stage.Matmul stage, boolean natural, int unit, int segment) {
    Stage.Matrix matrix = stage.left().matrix();
    if (natural && matrix != null && isOne(matrix.columnStride()) && isMultiple(stage.k(), unit)) {
      return Left.MATRIX;
    } else if (stage.left().along() == ProductOperand.Axis.OUTER) {
      return Left.COLUMNS;
    }
    return segment > 0 ? Left.RUNS : Left.ROWS;
  }

  private static Right right(Stage.Matmul stage, int group) {
    return switch (stage.right()) {
      case ProductOperand.Panels _ -> Right.PACKED;
      case ProductOperand.Program program when program.along() != ProductOperand.Axis.OUTER ->
          Right.COLUMN_MAJOR;
      case ProductOperand.Program program ->
          group == 1 && program.matrix() != null && isOne(program.matrix().columnStride())
              ? Right.ROW_MAJOR
              : Right.COPIED;
    };
  }

  int group() {
    return multiplier.group();
  }

  int lanes() {
    return multiplier.vector().lanes();
  }

  boolean nibbles() {
    return panels != null && panels.nibbles();
  }

  ProductOperand.@Nullable Scales scales() {
    return panels == null ? null : panels.scales();
  }

  /** Returns the type that holds one column of one step of the right operand. */
  Scalar rightUnit() {
    return group() == 1 ? Representations.stored(right) : Scalar.integer(group() * Byte.SIZE);
  }

  /** Returns the size of one step of a whole panel. */
  int stepBytes() {
    return format.panel() * group() * format.rightBits() / Byte.SIZE;
  }

  /** Returns how many steps a depth takes. */
  LlvmValue steps(LlvmValue depth) {
    Long known = depth.known();
    return known != null
        ? depth.constant(Math.ceilDiv(known, group()))
        : depth.add(group() - 1L).lshr(Integer.numberOfTrailingZeros(group()));
  }

  /** Returns how many scales lie between one chunk's and the next's, in a panel of some vectors. */
  int scaleStep(int vectors) {
    ProductOperand.Scales scales = scales();
    return scales != null && scales.block() == format.chunk() ? vectors * lanes() : 0;
  }
}
