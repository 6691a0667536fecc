package dev.jfuser.compile.internal.kernel;

import dev.jfuser.segmenter.internal.schedule.Attention;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Says that a kernel's last stages may run on one strip of rows at a time, each strip going through
 * all of them apart from the other strips. Running each stage whole, as ever, gives the same bits.
 *
 * <p>Each such stage is a product of these batches and rows, or has one task for each row of each
 * batch, in order.
 *
 * @param first the position of the first such stage
 * @param rows of each batch
 * @param siblings the positions of the stages that need nothing from the stage before them, nor
 *     from those of which that is a sibling, and so may run at the same time
 * @param held the values that only those stages touch
 * @param attention what is known if there are just three such stages, and they are attention
 */
public record Strips(
    int first,
    Quantity batches,
    Quantity rows,
    List<Integer> siblings,
    List<Held> held,
    @Nullable Weights attention) {
  /**
   * A dense value of which a row's tasks touch only that row, so that only a strip of it need
   * exist. Its buffer is workspace of no elements: the back end finds the room, and sets the
   * address.
   *
   * @param width how many elements each row has
   */
  public record Held(Buffer buffer, Quantity width) {}

  /**
   * The stages are a product that stores scores, row work that turns them into weights, and a
   * product whose left operand is the weights. A back end that knows the softmax need not run the
   * second, nor store anything between the three.
   *
   * @param factors the other buffer that the first stage stores, for a softmax with factors
   */
  public record Weights(
      Attention.Softmax softmax,
      Buffer scores,
      @Nullable Buffer factors,
      @Nullable Diagonal causal) {}

  /**
   * Row {@code r} gives no weight to the columns past {@code r % period + offset}.
   *
   * @param columns the parameter that holds the number of columns, wherever it bounds a loop: the
   *     first product's {@code n}, the row's length and the second product's {@code k}. A strip may
   *     run with any smaller positive value that covers the columns which its rows weigh.
   * @param finite whether that holds only of a row that has a score above {@link #MASKED} among
   *     those columns. The scores are then f32.
   */
  public record Diagonal(
      Quantity.Parameter columns, Quantity period, Quantity offset, boolean finite) {
    /** A masked score is far enough below any score above this to have the weight 0. */
    public static final float MASKED = -5e29f;
  }
}
