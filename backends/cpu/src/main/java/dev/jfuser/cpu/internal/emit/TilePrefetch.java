package dev.jfuser.cpu.internal.emit;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;

/**
 * What a block's tiles prefetch as they sum. With packed weights that is the next block's panels,
 * of which each strip takes a share in proportion to its rows, so memory is busy all the time. With
 * any other right operand it is the next strip's rows.
 */
final class TilePrefetch {
  /** Where one tile starts to prefetch, and how many bytes it passes for each of its steps. */
  record Cursor(LlvmValue address, LlvmValue step) {}

  /** How far ahead a tile prefetches the panel that it is reading. */
  static final int STREAM_DISTANCE = 4096;

  private static final int STREAMING_ROWS = 2;

  /** The bits after the point in {@link #rate}. */
  private static final int FRACTION_BITS = 8;

  private final ProductPlan plan;
  private final ProductBlock block;
  private final LlvmValue nextPanels;

  /** The bytes for each step: of one row's share of a panel, or of one panel's share of a strip. */
  private final LlvmValue rate;

  /** Takes the address of the next block's panels, which is read only if they are packed. */
  TilePrefetch(ProductPlan plan, ProductBlock block, LlvmValue nextPanels) {
    this.plan = plan;
    this.block = block;
    this.nextPanels = nextPanels;
    LlvmBuilder code = nextPanels.code();
    int tileRows = plan.format().tileRows();
    if (plan.panels() == null) {
      LlvmValue stripBytes = code.constant((long) tileRows * plan.format().sumBytes());
      rate = stripBytes.ceilDiv(block.panels(plan.format())).min(code.constant(Abi.LINE));
    } else {
      LlvmValue rows = block.rowEnd().sub(block.row());
      LlvmValue last = rows.sub(rows.div(code.constant(tileRows)).mul(tileRows));
      LlvmValue sharing = last.le(code.constant(STREAMING_ROWS)).select(rows.sub(last), rows);
      rate =
          code.constant((long) plan.stepBytes() << FRACTION_BITS)
              .ceilDiv(sharing.max(code.constant(1)));
    }
  }

  /**
   * Returns whether a tile of so many rows waits for its panel even if that is in the second-level
   * cache. It then prefetches the panel itself, and takes no share.
   */
  static boolean streams(ProductPlan plan, int rows) {
    return plan.panels() != null && rows <= STREAMING_ROWS;
  }

  /** Returns the cursor for a strip's tile in one of the block's packed panels. */
  Cursor ofPanels(Epilogue.Strip strip, LlvmValue index, LlvmValue panel) {
    long panelBytes = requireNonNull(plan.panels()).panelSize() * plan.right().bytes();
    LlvmValue before = strip.row().sub(block.row()).mul(rate).mul(plan.steps(block.depth()));
    LlvmValue share =
        nextPanels.at(Scalar.I8, index.mul(panelBytes).add(before.lshr(FRACTION_BITS)));
    LlvmValue step = rate.mul(strip.rows()).add((1 << FRACTION_BITS) - 1).lshr(FRACTION_BITS);
    // A lone strip's block may be deeper than any cache, and is read only once.
    LlvmValue alone = block.rowEnd().sub(block.row()).eq(strip.rows());
    return new Cursor(
        alone.select(panel.at(Scalar.I8, STREAM_DISTANCE), share),
        step.min(step.constant(plan.stepBytes())));
  }

  /** Returns the cursor for a strip's tile in one of the block's copied panels. */
  Cursor ofRows(LlvmValue nextRows, LlvmValue index) {
    return new Cursor(nextRows.at(Scalar.I8, index.mul(rate).mul(plan.steps(block.depth()))), rate);
  }

  /** Writes a tile's prefetches for so many steps from {@code k} on, whose weights are given. */
  static void emit(
      ProductPlan plan, int rows, Cursor cursor, LlvmValue k, int count, LlvmValue weights) {
    LlvmValue ahead =
        streams(plan, rows)
            ? weights.at(Scalar.I8, STREAM_DISTANCE)
            : cursor.address.at(Scalar.I8, k.mul(cursor.step));
    if (plan.panels() == null) {
      for (int i = 0; i < count; i += 2) {
        LlvmMemory.prefetch(ahead.at(Scalar.I8, cursor.step.mul(i)), 2);
      }
    } else {
      for (int line = 0; line < count * plan.stepBytes(); line += Abi.LINE) {
        LlvmMemory.prefetch(ahead.at(Scalar.I8, line), 1);
      }
    }
  }
}
