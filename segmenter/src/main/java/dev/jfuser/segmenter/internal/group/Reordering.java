package dev.jfuser.segmenter.internal.group;

import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Edge;
import dev.jfuser.segmenter.internal.schedule.Refusal;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Proves that two groups can merge without a cycle, and keeps the groups' ranks a topological order
 * when they do. Only the groups ranked between the two are searched, as in Pearce and Kelly's
 * dynamic topological sort, and only so far, which keeps segmenting linear.
 */
final class Reordering {
  private static final int MOST_EDGES = 4096;
  static final Comparator<Group> BY_RANK = Comparator.comparingInt(group -> group.rank);

  private final Groups groups;
  private final Group early;
  private final Group late;
  private final Set<Group> beforeLate = new LinkedHashSet<>();
  private final Set<Group> afterEarly = new LinkedHashSet<>();
  private final @Nullable Refusal refusal;

  Reordering(Group a, Group b, Groups groups) {
    this.groups = groups;
    early = a.rank < b.rank ? a : b;
    late = a.rank < b.rank ? b : a;
    refusal = prove();
  }

  /** Returns why the two cannot merge, or null if they can. */
  @Nullable Refusal refusal() {
    return refusal;
  }

  private @Nullable Refusal prove() {
    Refusal backward = search(late, early, beforeLate);
    if (backward == Refusal.CYCLE || (backward == null && beforeLate.isEmpty())) {
      return backward;
    }
    Refusal forward = search(early, late, afterEarly);
    return forward != null || afterEarly.isEmpty() ? forward : backward;
  }

  private @Nullable Refusal search(Group start, Group goal, Set<Group> found) {
    boolean forward = start.equals(early);
    Deque<Group> pending = new ArrayDeque<>();
    int budget = MOST_EDGES;
    for (Group group = start; group != null; group = pending.poll()) {
      for (Anchor member : group.members) {
        for (Edge edge : forward ? member.consumers : member.producers) {
          Group next = groups.of(forward ? edge.consumer() : edge.producer());
          if (next.equals(goal) && !group.equals(start)) {
            return Refusal.CYCLE;
          } else if (--budget < 0) {
            return Refusal.FAR_APART;
          } else if (next.rank > early.rank && next.rank < late.rank && found.add(next)) {
            pending.add(next);
          }
        }
      }
    }
    return null;
  }

  /** Ranks the merged group after all that it reads from, and before all that reads from it. */
  void rank(Group merged) {
    if (afterEarly.isEmpty()) {
      merged.rank = beforeLate.isEmpty() ? early.rank : late.rank;
      return;
    }
    List<Group> order = new ArrayList<>(beforeLate.stream().sorted(BY_RANK).toList());
    merged.rank = early.rank;
    order.add(merged);
    order.addAll(afterEarly.stream().sorted(BY_RANK).toList());
    int[] ranks =
        IntStream.concat(order.stream().mapToInt(group -> group.rank), IntStream.of(late.rank))
            .sorted()
            .toArray();
    for (int i = 0; i < order.size(); i++) {
      order.get(i).rank = ranks[i <= beforeLate.size() ? i : i + 1];
    }
  }
}
