package dev.jfuser.segmenter.internal.group;

import dev.jfuser.segmenter.internal.schedule.Anchor;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/** Anchors that share a kernel. Merging makes a new group, so what was found of one stays true. */
public final class Group {
  /** In the graph's order. */
  public final List<Anchor> members;

  /** Below that of every group that reads from this one. */
  int rank;

  /** What running it costs, or NaN before anybody has asked. */
  double cost = Double.NaN;

  public Group(Anchor member, int rank) {
    this.members = List.of(member);
    this.rank = rank;
  }

  /** Makes the union of two groups, without moving their members into it. */
  Group(Group a, Group b) {
    members = new ArrayList<>(a.members.size() + b.members.size());
    members.addAll(a.members);
    members.addAll(b.members);
    members.sort(Comparator.comparingInt(member -> member.node.position()));
  }
}
