package dev.jfuser.cpu.internal.emit;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.Objects;
import java.util.function.BinaryOperator;
import java.util.function.UnaryOperator;

/**
 * Copies a strided block into scratch, where the elements of a row lie side by side. Each row is
 * filled up to a whole number of vectors, with zeros or with copies of its last element.
 */
final class BlockCopy {
  private static final int ROWS_AHEAD = 8;

  private final LlvmBuilder code;
  private final LlvmValue far;
  private final LlvmType vector;
  private final LlvmValue source;
  private final LlvmValue rowStride;
  private final LlvmValue columnStride;

  BlockCopy(
      Frame frame, Scalar element, LlvmValue source, LlvmValue rowStride, LlvmValue columnStride) {
    Isa isa = frame.isa();
    this.code = frame.code();
    this.far = frame.flag(Abi.PREFETCH);
    this.vector = element.times(Math.min(isa.lanes(), isa.vectorBytes() / element.bytes()));
    this.source = source;
    this.rowStride = rowStride;
    this.columnStride = columnStride;
  }

  /**
   * Writes the copy, given how far apart its rows are, and where a column that starts a vector is.
   */
  void emit(
      LlvmValue rows, LlvmValue columns, LlvmValue pitch, UnaryOperator<LlvmValue> columnStart) {
    BinaryOperator<LlvmValue> destination =
        (row, column) -> columnStart.apply(column).at(vector.element(), row.mul(pitch));
    if (Objects.equals(columnStride.known(), 1L)) {
      code.loop(rows, row -> copyRow(row, columns, destination));
    } else {
      code.loop(
          code.constant(0),
          columns,
          vector.lanes(),
          column ->
              copyColumns(rows, column, columns, pitch, row -> destination.apply(row, column)));
    }
  }

  /** The hardware does not follow short runs that are far apart. */
  private void prefetch(LlvmValue addresses, LlvmValue distance) {
    code.when(far, () -> LlvmMemory.prefetch(addresses.at(vector.element(), distance), 2));
  }

  private LlvmValue address(LlvmValue row, LlvmValue column) {
    return source.at(vector.element(), row.mul(rowStride).add(column.mul(columnStride)));
  }

  private void copyRow(LlvmValue row, LlvmValue columns, BinaryOperator<LlvmValue> destination) {
    LlvmValue whole = columns.and(-vector.lanes());
    code.loop(
        code.constant(0),
        whole,
        vector.lanes(),
        column -> {
          prefetch(address(row, column), rowStride.mul(ROWS_AHEAD));
          LlvmMemory.store(
              destination.apply(row, column), LlvmMemory.load(address(row, column), vector));
        });
    code.when(
        whole.lt(columns),
        () -> {
          LlvmValue mask = LaneGroup.below(columns.sub(whole), vector.lanes());
          LlvmValue tail = LlvmMemory.load(address(row, whole), vector.element(), mask);
          LlvmMemory.store(destination.apply(row, whole), tail);
        });
  }

  /**
   * Copies one vector's worth of columns: square blocks in registers, and other rows by element.
   */
  private void copyColumns(
      LlvmValue rows,
      LlvmValue first,
      LlvmValue columns,
      LlvmValue pitch,
      UnaryOperator<LlvmValue> destination) {
    int side = vector.lanes();
    LlvmValue last = columns.add(-1);
    LlvmValue transposed = code.constant(0);
    if (Objects.equals(rowStride.known(), 1L)) {
      transposed = rows.and(-side);
      LlvmValue starts =
          LlvmValue.bundle(side, i -> address(code.constant(0), first.add(i).min(last)));
      code.loop(
          code.constant(0),
          transposed,
          side,
          row -> {
            LlvmValue addresses = starts.at(vector.element(), row);
            prefetch(addresses, columnStride.mul(side));
            LlvmValue block = transpose(LlvmMemory.load(addresses, vector));
            LlvmValue target = destination.apply(row);
            LlvmMemory.store(
                LlvmValue.bundle(side, i -> target.at(vector.element(), pitch.mul(i))), block);
          });
    }
    code.loop(
        transposed,
        rows,
        1,
        row ->
            code.loop(
                code.constant(side),
                lane -> {
                  LlvmValue element =
                      LlvmMemory.load(address(row, first.add(lane).min(last)), vector.element());
                  LlvmMemory.store(destination.apply(row).at(vector.element(), lane), element);
                }));
  }

  /** Each step exchanges one bit of the part's number with the same bit of the lane's. */
  private static LlvmValue transpose(LlvmValue block) {
    int side = block.lanes();
    LlvmValue current = block;
    for (int distance = 1; distance < side; distance *= 2) {
      int bit = distance;
      LlvmValue before = current;
      current =
          LlvmValue.bundle(
              side,
              part ->
                  before
                      .part(part & ~bit)
                      .shuffle(
                          before.part(part | bit),
                          side,
                          lane -> ((lane & bit) == 0 ? 0 : side) + ((lane & ~bit) | (part & bit))));
    }
    return current;
  }
}
