package dev.jfuser.launch.internal.dispatch;

import java.util.concurrent.atomic.AtomicReferenceArray;
import org.jspecify.annotations.Nullable;

/**
 * A bounded set of plans that is read without a lock or a write.
 *
 * <p>A plan lives in one of the few cells that follow its hash. When those are full, a new plan
 * takes the cell of one that no call has used since the last look, as in the clock algorithm.
 */
// Cells go from null to a plan and from one plan to another, and back to null only in clear(), so a
// reader may stop at a null. Racing writers may lose a plan or file one twice, which costs at most
// a replanning. The volatile write of a cell publishes its plan.
final class PlanTable<P extends PlanTable.Entry<P>> {
  /** A plan, as the table sees it. */
  abstract static class Entry<P> {
    final int hash;

    /** Whether a call has come since the table last looked. Racy; written only when it is false. */
    boolean used;

    Entry(int hash) {
      this.hash = hash;
    }

    /** Returns whether the other plan is for the same calls. */
    abstract boolean sameKey(P other);
  }

  private static final int WAYS = 8;

  private final AtomicReferenceArray<@Nullable P> cells;
  private final int ways;

  /** The way at which the next search for a victim starts. Racy, and any way will do. */
  private int hand;

  PlanTable(int capacity) {
    this.cells = new AtomicReferenceArray<>(capacity);
    this.ways = Math.min(WAYS, capacity);
  }

  /** Returns the plan in one of a hash's cells, whatever its own hash; null past the last. */
  @Nullable P candidate(int hash, int way) {
    return way < ways ? cells.get(cell(hash, way)) : null;
  }

  private int cell(int hash, int way) {
    int cell = (int) ((Integer.toUnsignedLong(hash) * cells.length()) >>> 32) + way;
    return cell < cells.length() ? cell : cell - cells.length();
  }

  void put(P plan) {
    for (int way = 0; way < ways; way++) {
      P old = candidate(plan.hash, way);
      if (old == null || old.sameKey(plan)) {
        cells.set(cell(plan.hash, way), plan);
        return;
      }
    }
    int way = hand;
    for (int passed = 0; passed < ways; passed++) {
      P old = candidate(plan.hash, way);
      if (old == null || !old.used) {
        break;
      }
      old.used = false;
      way = (way + 1) % ways;
    }
    hand = (way + 1) % ways;
    cells.set(cell(plan.hash, way), plan);
  }

  void clear() {
    for (int cell = 0; cell < cells.length(); cell++) {
      cells.set(cell, null);
    }
  }
}
