package dev.jfuser.segmenter.internal.group;

import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.KernelPlan;
import dev.jfuser.segmenter.internal.schedule.Refusal;
import dev.jfuser.segmenter.internal.schedule.ScheduleMatcher;
import dev.jfuser.segmenter.internal.schedule.Verdict;
import java.util.List;

/** The group that each anchor is in now. */
final class Groups {
  private final List<Anchor> anchors;
  private final Costs costs;
  private final Group[] byPosition;

  /** Puts each anchor in a group of its own. */
  Groups(List<Anchor> anchors, Costs costs) {
    this.anchors = anchors;
    this.costs = costs;
    this.byPosition = new Group[anchors.isEmpty() ? 0 : anchors.getLast().position + 1];
    anchors.forEach(anchor -> byPosition[anchor.position] = new Group(anchor));
  }

  Group of(Anchor anchor) {
    return byPosition[anchor.position];
  }

  boolean haveProduct() {
    return anchors.stream().anyMatch(anchor -> anchor.node.op() instanceof Op.Matmul);
  }

  /** Returns the groups in an order in which they can run. */
  List<Group> inOrder() {
    return anchors.stream()
        .filter(anchor -> of(anchor).members.getFirst().equals(anchor))
        .map(this::of)
        .sorted(Reordering.BY_RANK)
        .toList();
  }

  /** Replaces two groups by the one that was made of them. */
  void commit(Group merged, Reordering proof) {
    proof.rank(merged);
    commit(merged);
  }

  /** Moves the members of a group, which has its rank, into it. */
  void commit(Group merged) {
    merged.members.forEach(member -> byPosition[member.position] = merged);
  }

  /** Returns how a group that exists, and is no strip, is scheduled. */
  Verdict.Fit fit(Group group) {
    if (group.fit == null) {
      group.fit =
          switch (ScheduleMatcher.of(group.members, costs)) {
            case Verdict.Fit fit -> fit;
            case Refusal refusal ->
                throw new IllegalStateException("a merged group does not fit: " + refusal.reason);
          };
    }
    return group.fit;
  }

  /** Returns the plan of a group that is no strip. */
  KernelPlan plan(Group group) {
    Verdict.Fit fit = fit(group);
    return new KernelPlan(
        fit.schedule(), group.members, fit.outputs(), List.copyOf(fit.roles()), List.of(), null);
  }
}
