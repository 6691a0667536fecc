package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.tiling.ProductFormat;
import java.util.Objects;

/** The part of one product that a task computes, and the part of the depth that it is at. */
record ProductBlock(
    LlvmValue row,
    LlvmValue rowEnd,
    LlvmValue column,
    LlvmValue width,
    LlvmValue k,
    LlvmValue depth) {
  /** Returns a block of the same size at another column and depth. */
  ProductBlock at(LlvmValue firstColumn, LlvmValue firstK) {
    return new ProductBlock(row, rowEnd, firstColumn, width, firstK, depth);
  }

  LlvmValue panels(ProductFormat format) {
    return width.ceilDiv(width.constant(format.panel()));
  }

  LlvmValue depthEnd() {
    return Objects.equals(k.known(), 0L) ? depth : k.add(depth);
  }

  /** Returns the address of an element of a matrix. */
  static LlvmValue address(Frame frame, Stage.Matrix matrix, LlvmValue row, LlvmValue column) {
    LlvmValue offset =
        row.mul(frame.value(matrix.rowStride()))
            .add(column.mul(frame.value(matrix.columnStride())));
    return frame.address(matrix.buffer(), frame.value(matrix.offset()).add(offset));
  }
}
