package dev.jfuser.segmenter.internal.group;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Attention;
import dev.jfuser.segmenter.internal.schedule.Verdict;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Anchors that share a kernel. Merging makes a new group, so what was found of one stays true. */
final class Group {
  /** In the graph's order. */
  final List<Anchor> members;

  /** The groups that a strip runs in turn, and otherwise empty. */
  final List<Group> parts;

  /** Below that of every group that reads from this one. */
  int rank;

  /** How a group that is no strip is scheduled, or null before anybody has asked. */
  Verdict.@Nullable Fit fit;

  /** What is known of a strip that is attention. */
  @Nullable Attention attention;

  Group(Anchor member) {
    this.members = List.of(member);
    this.parts = List.of();
    this.rank = member.node.position();
  }

  private Group(List<Group> of, List<Group> parts) {
    this.parts = parts;
    members = new ArrayList<>();
    of.forEach(group -> members.addAll(group.members));
    members.sort(Comparator.comparingInt(member -> member.node.position()));
  }

  /** Returns the union of two groups, to have one schedule. */
  static Group union(Group a, Group b) {
    return new Group(List.of(a, b), List.of());
  }

  /** Returns the strip that runs some groups in this order. */
  static Group strip(List<Group> order) {
    return new Group(order, order.stream().flatMap(group -> group.pieces().stream()).toList());
  }

  /** Returns the parts of a strip, or else this alone. */
  private List<Group> pieces() {
    return parts.isEmpty() ? List.of(this) : parts;
  }

  /** Returns the product that shares its loops with a member, or null. */
  @Nullable Node productOf(Anchor member) {
    return pieces().stream()
        .filter(piece -> piece.members.contains(member))
        .flatMap(piece -> piece.members.stream())
        .map(anchor -> anchor.node)
        .filter(node -> node.op() instanceof Op.Matmul)
        .findAny()
        .orElse(null);
  }

  boolean hasProduct() {
    return members.stream().anyMatch(member -> member.node.op() instanceof Op.Matmul);
  }
}
