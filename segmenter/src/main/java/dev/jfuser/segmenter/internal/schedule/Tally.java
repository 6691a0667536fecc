package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.size.Poly;
import org.jspecify.annotations.Nullable;

/**
 * Running totals of a group, which add up when groups merge. They settle most merges of large
 * groups in constant time, where the {@link ScheduleMatcher} would walk every member again.
 *
 * @param operations a lower bound, which is exact if there is a count
 * @param nodes likewise
 * @param tensors an upper bound on how many the kernel reads and writes
 * @param count the number of elements of every member, if all are pointwise, may stay out of
 *     memory, and read other anchors in row-major order; otherwise null
 */
public record Tally(int operations, int nodes, int tensors, @Nullable Poly count) {
  /** Returns the totals of one anchor. */
  public static Tally of(Anchor anchor) {
    boolean plain =
        ScheduleMatcher.scheduleOf(anchor.node.op()) == Schedule.POINTWISE
            && anchor.storage == Anchor.Storage.IF_READ;
    for (Edge edge : anchor.producers) {
      plain &= edge.kind() == Edge.Kind.FLAT;
    }
    int tensors = anchor.tensors.size() + anchor.producers.size() + 1;
    return new Tally(anchor.operations(), anchor.nodes, tensors, plain ? anchor.count : null);
  }

  /** Returns the totals of the union of two groups. */
  public Tally plus(Tally other) {
    return new Tally(
        operations + other.operations,
        nodes + other.nodes,
        tensors + other.tensors,
        count != null && count.equals(other.count) ? count : null);
  }

  /** Returns these totals with the number of tensors that the matcher has counted. */
  public Tally with(Verdict.Fit fit) {
    return new Tally(operations, nodes, fit.tensors(), count);
  }

  /** Returns true only if no kernel can hold the group. */
  public boolean isTooLarge() {
    return operations > ScheduleMatcher.MOST_OPERATIONS || nodes > ScheduleMatcher.MOST_NODES;
  }

  /** Returns true only if one pointwise kernel holds the group, and computes each member once. */
  public boolean isSureToFit() {
    return count != null && !isTooLarge() && tensors <= ScheduleMatcher.MOST_TENSORS;
  }
}
