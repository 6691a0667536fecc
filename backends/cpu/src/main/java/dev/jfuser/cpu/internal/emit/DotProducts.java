package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;

/**
 * Multiplies a few rows by a right operand that is dense along the depth, such as a table of
 * embeddings or a cache of keys. Lanes go along the depth, so the operand is read once, where it
 * lies, and nothing is transposed.
 */
final class DotProducts {
  private static final int COLUMNS = 4;
  private static final int ROWS = 4;

  /** About how many bytes ahead the operand is prefetched. */
  private static final int DISTANCE = 4096;

  private final Frame frame;
  private final LlvmBuilder code;
  private final Stage.Matmul stage;
  private final Multiplier multiplier;
  private final LeftRows left;
  private final LoadProgram right;

  DotProducts(
      Frame frame, Stage.Matmul stage, Multiplier multiplier, LeftRows left, LoadProgram right) {
    this.frame = frame;
    this.code = frame.code();
    this.stage = stage;
    this.multiplier = multiplier;
    this.left = left;
    this.right = right;
  }

  /** Adds the block's products to sums whose rows are so many elements apart. */
  void emit(ProductBlock block, LlvmValue sums, LlvmValue pitch) {
    int columns = frame.isa().registers() < 32 ? COLUMNS / 2 : COLUMNS;
    if (stage.m() instanceof Quantity.Fixed(long m)) {
      tiles(block, m == 1 ? 1 : ROWS, m == 1 ? COLUMNS : columns, sums, pitch);
    } else {
      code.when(
          frame.value(stage.m()).eq(1),
          () -> tiles(block, 1, COLUMNS, sums, pitch),
          () -> tiles(block, ROWS, columns, sums, pitch));
    }
  }

  private void tiles(ProductBlock block, int rows, int columns, LlvmValue sums, LlvmValue pitch) {
    Scalar word = multiplier.word();
    code.loop(
        code.constant(0),
        block.width(),
        columns,
        column ->
            code.loop(
                block.row(),
                block.rowEnd(),
                rows,
                row -> {
                  LlvmValue first = sums.at(word, row.sub(block.row()).mul(pitch).add(column));
                  LlvmValue targets = LlvmValue.bundle(rows, r -> first.at(word, pitch.mul(r)));
                  LlvmValue totals = tile(block, row, rows, column, columns);
                  LlvmValue old = LlvmMemory.load(targets, totals.type());
                  LlvmMemory.store(targets, block.k().eq(0).select(totals, totals.add(old)));
                }));
  }

  /** Returns a vector of columns for each row. The last row and column stand in for later ones. */
  private LlvmValue tile(
      ProductBlock block, LlvmValue row, int rows, LlvmValue column, int columns) {
    Scalar element = multiplier.element();
    LlvmValue lastRow = block.rowEnd().add(-1);
    LlvmValue starts = LlvmValue.bundle(rows, r -> left.address(block, row.add(r).min(lastRow)));
    LlvmValue lines =
        LlvmValue.bundle(
            columns, c -> block.column().add(column.add(c).min(block.width().add(-1))));
    LlvmType vector = multiplier.vector();
    LlvmValue zero = code.constant(vector.element(), 0).splat(vector.lanes());
    Variable sums = code.variable(LlvmValue.bundle(rows * columns, _ -> zero));
    right.eachRun(
        block.k(),
        block.depthEnd(),
        (origin, first, end) -> {
          LlvmValue lefts = starts.at(element, origin.sub(block.k()));
          right.eachVector(
              first,
              end,
              vector.lanes() * multiplier.group(),
              lanes ->
                  sums.update(old -> step(lefts.at(element, lanes.first()), lines, lanes, old)));
        });
    LlvmValue all = sums.get();
    return LlvmValue.bundle(
        rows, r -> acrossLanes(LlvmValue.bundle(columns, c -> all.part(r * columns + c))));
  }

  private LlvmValue step(LlvmValue lefts, LlvmValue lines, LaneGroup lanes, LlvmValue sums) {
    Scalar element = multiplier.element();
    LlvmValue mask = lanes.mask();
    int columns = lines.partCount();
    LlvmValue rights =
        LlvmValue.bundle(columns, c -> words(lines.part(c), lanes)).as(multiplier.word());
    return LlvmValue.bundle(
        lefts.partCount(),
        r -> {
          LlvmValue row =
              mask == null
                  ? LlvmMemory.load(lefts.part(r), element.times(lanes.width()))
                  : LlvmMemory.load(lefts.part(r), element, mask);
          LlvmValue old = LlvmValue.bundle(columns, c -> sums.part(r * columns + c));
          return multiplier.add(row.as(multiplier.word()), rights, old);
        });
  }

  private LlvmValue words(LlvmValue line, LaneGroup lanes) {
    ProductOperand.Program program = right.program();
    frame.bind(program.line(), line);
    right.hoistAbove(program.lane());
    LlvmValue elements = multiplier.widen(program.type(), right.elements(lanes));
    LlvmValue mask = lanes.mask();
    if (mask != null) {
      return mask.select(elements, elements.constant(0));
    }
    right.prefetch(ahead(program.type().bytes()));
    return elements;
  }

  /** Returns how many elements ahead a later column is, if columns follow each other in memory. */
  private LlvmValue ahead(int elementBytes) {
    Stage.Matrix matrix = right.program().matrix();
    LlvmValue stride = frame.value(matrix == null ? stage.k() : matrix.columnStride());
    long depth = stage.k() instanceof Quantity.Fixed(long k) ? Math.max(1, k) : DISTANCE;
    return stride.mul(Math.max(COLUMNS, DISTANCE / (depth * elementBytes)));
  }

  /**
   * Adds up each vector's lanes, in an order that does not depend on how many vectors there are.
   */
  private static LlvmValue acrossLanes(LlvmValue vectors) {
    int count = vectors.partCount();
    LlvmValue sums = vectors;
    while (sums.partCount() > 1 && sums.partCount() * sums.lanes() > count) {
      sums = sums.pairwise((a, b) -> neighbours(a, b, a.lanes()));
    }
    while (sums.lanes() > count) {
      sums = neighbours(sums, sums, sums.lanes() / 2);
    }
    return sums.partCount() == 1 ? sums : sums.pairwise((a, b) -> a.shuffle(b, count, i -> i));
  }

  private static LlvmValue neighbours(LlvmValue a, LlvmValue b, int lanes) {
    return a.shuffle(b, lanes, i -> 2 * i).add(a.shuffle(b, lanes, i -> 2 * i + 1));
  }
}
