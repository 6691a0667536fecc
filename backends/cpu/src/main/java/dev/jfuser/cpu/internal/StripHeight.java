package dev.jfuser.cpu.internal;

import dev.jfuser.cpu.internal.machine.HostProcessor;

/**
 * Chooses how many rows a strip has, or that the stages had better run whole. Tall strips read the
 * right operands less often, and short ones stay in cache and give more threads work.
 */
final class StripHeight {
  /** Run the stages whole, each shared among the threads. */
  static final int WHOLE = 0;

  /** Whole stages hold all their values in the caller's scratch, so only this much. */
  private static final long MOST_WHOLE_BYTES = 32 << 20;

  /** A shorter strip spends too much of its time fetching the right operands. */
  private static final int SHORTEST = 24;

  /** Wastes little along a causal mask's diagonal, and little memory on very long rows. */
  private static final int LOW = 48;

  private static final int USUAL = 96;
  private static final int TALLEST = 192;
  private static final long LONG_ROW_BYTES = 64 << 10;

  /** Below this share of the threads' time in use, stages that run whole are quicker. */
  private static final double LEAST_EFFICIENCY = 0.74;

  /**
   * With no more strips than this for each thread, one that falls behind can get no help, and every
   * thread reads all the weights for the sake of few rows.
   */
  private static final int FEW_STRIPS_EACH = 2;

  private StripHeight() {}

  /**
   * Returns the height, a multiple of the unit, or {@link #WHOLE}.
   *
   * @param threads how many the work is worth
   * @param heavy whether the stages multiply by packed weights, for so long that handing each to
   *     the threads costs little
   */
  static int choose(
      StripsDescriptor strips, long[] parameters, int unit, int threads, boolean heavy) {
    long batches = strips.batches().value(parameters);
    long rows = strips.rows().value(parameters);
    long rowBytes = Math.max(1, strips.rowBytes(parameters));
    StripsDescriptor.Causal causal = strips.causal();
    if (causal != null) {
      // The columns that are skipped decide the order of additions, so threads must not come in.
      long all = parameters[causal.parameter()];
      int height =
          roundUp(
              Math.min(rows, rowBytes > LONG_ROW_BYTES ? LOW : Math.clamp(all / 16, LOW, USUAL)),
              unit);
      if (causal.columns(parameters, 0, Math.min(rows, height)) < all) {
        return height;
      }
    }
    long tallest =
        rowBytes > LONG_ROW_BYTES
            ? LOW
            : Math.clamp(HostProcessor.cacheBytes() / 2 / rowBytes, USUAL, TALLEST);
    long fewest = Math.ceilDiv(rows, tallest);
    long most = Math.max(fewest, Math.min(rows / SHORTEST, fewest + threads));
    int best = WHOLE;
    boolean fitsWhole = (double) batches * rows * rowBytes <= MOST_WHOLE_BYTES;
    boolean mayRunWhole = fitsWhole && threads > 1;
    if (mayRunWhole && heavy && batches * fewest <= (long) FEW_STRIPS_EACH * threads) {
      return WHOLE;
    }
    double toBeat = mayRunWhole ? LEAST_EFFICIENCY : 0;
    for (long count = fewest; count <= most; count++) {
      int height = roundUp(Math.ceilDiv(rows, count), unit);
      long rounds = Math.ceilDiv(batches * Math.ceilDiv(rows, height), threads);
      double efficiency = (double) batches * rows / (rounds * threads) / Math.min(rows, height);
      if (efficiency > toBeat) {
        best = height;
        // A shorter strip has to be clearly more even to be worth it.
        toBeat = efficiency * 1.05;
      }
    }
    return best;
  }

  private static int roundUp(long rows, int unit) {
    return (int) Math.ceilDiv(rows, unit) * unit;
  }
}
