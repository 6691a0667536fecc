package dev.jfuser.compile.internal.kernel;

import dev.jfuser.ir.DataType;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One side of a {@link Stage.Matmul}. Its depth is the axis that is summed, and its outer axis is
 * the other: the left operand's rows, or the right operand's columns.
 */
public sealed interface ProductOperand {
  /**
   * Returns the type of its elements, which the product's type holds exactly. For an f32 product it
   * is f32, f16, bf16, i8 or u8, and for an i32 product i32, i8 or u8.
   */
  DataType type();

  /** Which way the lanes of a program go. */
  enum Axis {
    OUTER,
    DEPTH,
    /**
     * Along every second element of the depth, as four-bit values lie two to a byte. An even run
     * and the one after it are interleaved. Only a target that has panels gets this.
     */
    PAIRED_DEPTH
  }

  /**
   * A load program: statements that compute one element. They may be run any number of times, but
   * only for elements that exist.
   *
   * <p>Lanes go along the axis on which memory is densest. That axis is cut into runs, such as a
   * convolution's taps, so that no index divides a lane: the element is at {@code run * runLength +
   * lane} on it, and at {@code line} on the other.
   *
   * @param line uniform
   * @param run uniform, and 0 where the run length is the axis's whole size
   * @param lane consecutive, and below the run length
   * @param runLength divides the axis's size
   * @param body assignments and checks, like the body of a lanes loop. It may read the prologue's
   *     registers.
   * @param value the element, which is not always assigned in the body, and may be uniform
   * @param matrix the same elements, if the program is one unguarded load with constant strides
   */
  record Program(
      Axis along,
      Reg line,
      Reg run,
      Reg lane,
      Quantity runLength,
      List<Stmt> body,
      Reg value,
      Stage.@Nullable Matrix matrix)
      implements ProductOperand {
    @Override
    public DataType type() {
      return value.type();
    }
  }

  /**
   * A constant right operand in a {@link Buffer.Role#PACKED} buffer, at its own width. Only a
   * target that has panels gets one.
   *
   * <p>A panel has {@code width} columns, or if it is a matrix's last, as many whole vectors of
   * sums as its columns need. It is a sequence of steps. A step holds {@code group} neighbours in
   * depth for the first column, then for the next. With {@code nibbles}, a step is the low halves
   * of its bytes, and the step after it the high halves. Panels and steps are filled up with zeros.
   *
   * @param matrix which of the buffer's matrices this product reads; an index of the prologue
   * @param panelSize how many of the buffer's elements a panel of the whole width has
   */
  record Panels(
      Buffer buffer,
      Reg matrix,
      int width,
      int group,
      boolean nibbles,
      long panelSize,
      @Nullable Scales scales)
      implements ProductOperand {
    @Override
    public DataType type() {
      return buffer.type();
    }
  }

  /**
   * What turns the integers of {@link Panels} into f32 weights: each is {@code (integer - zero) *
   * scale}, with one zero and one scale for each block of the depth in each column. The buffers
   * have the same panels, with one step for each block.
   *
   * @param block at most the depth. The last block may be shorter, unless the left operand has
   *     scales.
   * @param zeros null where every zero is {@code zero}
   * @param left for a left operand of i8, its own f32 scale: a program whose depth counts blocks
   */
  record Scales(
      int block, Buffer scales, @Nullable Buffer zeros, int zero, @Nullable Program left) {}
}
