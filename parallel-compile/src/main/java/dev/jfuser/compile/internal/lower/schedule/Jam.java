package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Substitution;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Several neighbouring rows computed in one turn of a lanes loop, so that what they have in common
 * is loaded once. For a stencil that is most of the window, and all of the weights.
 *
 * @param rows how many
 * @param lanes how many a task takes, so that what the next turn loads again is still in L1
 * @param writes the stores of them all, for a variable that names the first
 */
record Jam(int rows, int lanes, List<Nest.Write> writes) {
  /** In order of preference. Each row holds two registers, its total and a part of its window. */
  private static final List<Integer> ROWS = List.of(7, 8, 6, 5, 4);

  private static final int FEWEST_LOADS = 6;
  private static final int LONG_WINDOW = 32;
  private static final int LANE_BLOCK = 64;

  /** So many blocks of f32 lanes fill about half of an L1 cache. */
  private static final int CACHED_BLOCKS = 80;

  /** The most simple operations in all rows together, which bounds the time to compile them. */
  private static final int BUDGET = 640;

  /** Returns the jam along a variable, or null if it would not save a third of the loads. */
  static @Nullable Jam of(Nest nest, Unknown.Variable variable) {
    long loads = loads(nest.writes);

    if (loads < FEWEST_LOADS
        || !nest.checks.isEmpty()
        || nest.live().stream().anyMatch(term -> term.form() instanceof Term.Supplied)) {
      return null;
    }
    for (int rows : candidates(variable.extent(), loads)) {
      List<Nest.Write> writes = new ArrayList<>();
      for (int row = 0; row < rows; row++) {
        writes.addAll(Substitution.shifting(nest, variable, row).writes(nest.writes));
      }
      if (3 * loads(writes) > 2 * loads * rows) {
        return null;
      } else if (Nest.cost(writes) <= BUDGET) {
        return new Jam(rows, LANE_BLOCK * (int) Math.max(1, CACHED_BLOCKS / loads), writes);
      }
    }
    return null;
  }

  /**
   * Returns the numbers of rows to try, those that leave the fewest over first. An unknown extent
   * may be short, so it gets few rows, unless they would wait on the latency of their long sums.
   */
  private static List<Integer> candidates(Poly extent, long loads) {
    if (!extent.isConstant()) {
      return loads >= LONG_WINDOW ? List.of(8, 4) : List.of(4);
    }
    return ROWS.stream()
        .filter(rows -> rows <= extent.constant())
        .sorted(Comparator.comparingLong(rows -> extent.constant() % rows))
        .toList();
  }

  private static long loads(List<Nest.Write> writes) {
    return Nest.live(writes).stream().filter(term -> term.form() instanceof Term.Load).count();
  }

  /**
   * Returns the terms along each store's longest chain, taking turns between the stores. Computed
   * in this order, a shared load is used by all rows at about the same time, and then frees its
   * register.
   */
  static List<Term> inStep(List<Nest.Write> writes) {
    Map<Term, Integer> heights = new HashMap<>();
    for (Term term : Nest.live(writes)) {
      heights.put(term, 1 + term.operands().stream().mapToInt(heights::get).max().orElse(0));
    }
    List<Term> order = new ArrayList<>();
    for (Nest.Write write : writes) {
      for (Term term = write.value();
          !term.operands().isEmpty() && !(term.form() instanceof Term.Load); ) {
        order.add(term);
        term = Collections.max(term.operands(), Comparator.comparingInt(heights::get));
      }
    }
    order.sort(Comparator.comparingInt(heights::get));
    return order;
  }
}
