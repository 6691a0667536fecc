package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.descriptor.DeviceLimits.WORD_BYTES;

import dev.jfuser.compile.internal.kernel.Stmt;
import java.util.List;

/**
 * How much of the matrix a thread of a matrix-vector product takes at a time: as near as may be to
 * one widest word of its largest buffer.
 *
 * @param bytes about how much memory that is
 */
record MatrixChunk(int width, int bytes) {
  /** So many 4-bit elements fill a word. */
  private static final int WIDEST = 32;

  /** The most instructions for one chunk, which bounds the compile time. */
  private static final int MOST_WEIGHT = 2000;

  static MatrixChunk of(Product product, ProductSide matrix) {
    List<Stmt> program = matrix.statements();
    int widestBytes =
        new LanePatterns(program, product.analysis(), WIDEST)
            .wideLoads().values().stream()
                .mapToInt(LanePatterns.WideLoad::bytes)
                .max()
                .orElse(WIDEST * product.sumType().bytes());
    // Across the depth a thread keeps a sum for each element of its chunk.
    long most =
        Math.min(
            matrix.alongDepth() ? WIDEST : WIDEST / 2, MOST_WEIGHT / StageAnalysis.weight(program));
    int width =
        Math.max(
            WORD_BYTES / product.sumType().bytes(),
            (int) Long.highestOneBit(Math.min(most, WIDEST * WORD_BYTES / widestBytes)));
    return new MatrixChunk(width, Math.ceilDiv(widestBytes * width, WIDEST));
  }
}
