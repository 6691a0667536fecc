package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.ptx.PtxType;

/** Builds actions out of functions of one lane or of a whole row. */
final class Lanes {
  private Lanes() {}

  /** A function of one lane's operands. */
  @FunctionalInterface
  interface Scalar {
    long apply(long a, long b, long c);
  }

  /** A function of all lanes at once, with a loop of its own that the JIT can specialise. */
  @FunctionalInterface
  interface Row {
    void apply(long[] d, long[] a, long[] b, long[] c);
  }

  /** A test of one lane's operands. */
  @FunctionalInterface
  interface Condition {
    boolean holds(long a, long b);
  }

  /** What one lane does. */
  @FunctionalInterface
  interface LaneAction {
    void run(Warp warp, int lane);
  }

  /** The lowest lane of a mask. */
  static int first(int mask) {
    return Integer.numberOfTrailingZeros(mask);
  }

  /** An instruction whose operands are a result and then {@code arity} values of one type. */
  static Effect.Action scalar(Site site, PtxType type, int arity, Scalar function) {
    int[] sources = sources(site, type, arity);
    return scalar(site.target(0), sources[0], sources[1], sources[2], function);
  }

  static Effect.Action scalar(int target, int first, int second, int third, Scalar function) {
    return (warp, mask) -> {
      long[] d = warp.rows[target];
      long[] a = warp.rows[first];
      long[] b = warp.rows[second];
      long[] c = warp.rows[third];
      for (int rest = mask; rest != 0; rest &= rest - 1) {
        int lane = first(rest);
        d[lane] = function.apply(a[lane], b[lane], c[lane]);
      }
    };
  }

  /** Like {@link #scalar}, for a function that cannot fail on the stale values of idle lanes. */
  static Effect.Action row(Site site, PtxType type, int arity, Row function) {
    int[] sources = sources(site, type, arity);
    int target = site.target(0);
    int first = sources[0];
    int second = sources[1];
    int third = sources[2];
    return (warp, mask) -> {
      long[][] rows = warp.rows;
      long[] result = rows[mask == -1 ? target : RegisterSlots.SINK];
      function.apply(result, rows[first], rows[second], rows[third]);
      if (mask != -1) {
        copy(result, rows[target], mask);
      }
    };
  }

  /** An instruction that the lanes of its mask carry out in turn, each blamed for its own fault. */
  static Effect.Action each(LaneAction action) {
    return (warp, mask) -> {
      for (int rest = mask; rest != 0; rest &= rest - 1) {
        action.run(warp, warp.focus(first(rest)));
      }
    };
  }

  static void copy(long[] from, long[] to, int mask) {
    if (mask == -1) {
      System.arraycopy(from, 0, to, 0, Warp.SIZE);
      return;
    }
    for (int rest = mask; rest != 0; rest &= rest - 1) {
      to[first(rest)] = from[first(rest)];
    }
  }

  /** The lanes of a mask in which a condition holds. */
  static int where(int mask, long[] a, long[] b, Condition condition) {
    int result = 0;
    for (int rest = mask; rest != 0; rest &= rest - 1) {
      int lane = first(rest);
      result |= condition.holds(a[lane], b[lane]) ? 1 << lane : 0;
    }
    return result;
  }

  private static int[] sources(Site site, PtxType type, int arity) {
    int[] sources = new int[3];
    for (int i = 0; i < arity; i++) {
      sources[i] = site.source(i + 1, type);
    }
    return sources;
  }
}
