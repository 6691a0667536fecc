package dev.jfuser.segmenter.internal.group;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Attention;
import dev.jfuser.segmenter.internal.schedule.Tally;
import dev.jfuser.segmenter.internal.schedule.Verdict;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Anchors that share a kernel. Merging makes a new group, so what was found of one stays true. */
final class Group {
  /** In the graph's order. */
  final List<Anchor> members;

  /** The groups that a strip runs in turn, and otherwise empty. */
  final List<Group> parts;

  final boolean hasProduct;

  Tally tally;

  /** Below that of every group that reads from this one. */
  int rank;

  /** How a group that is no strip is scheduled, or null before anybody has asked. */
  Verdict.@Nullable Fit fit;

  /** What is known of a strip that is attention. */
  @Nullable Attention attention;

  Group(Anchor member) {
    this.members = List.of(member);
    this.parts = List.of();
    this.rank = member.position;
    this.hasProduct = member.node.op() instanceof Op.Matmul;
    this.tally = Tally.of(member);
  }

  private Group(Group a, Group b, List<Group> parts) {
    this.parts = parts;
    hasProduct = a.hasProduct || b.hasProduct;
    tally = a.tally.plus(b.tally);
    members = new ArrayList<>(a.members.size() + b.members.size());
    members.addAll(a.members);
    members.addAll(b.members);
    members.sort(Comparator.comparingInt(member -> member.position));
  }

  /** Returns the union of two groups, to have one schedule. */
  static Group union(Group a, Group b) {
    return new Group(a, b, List.of());
  }

  /** Returns the strip that runs one group and then another. */
  static Group strip(Group first, Group second) {
    return new Group(
        first, second, Stream.concat(first.pieces().stream(), second.pieces().stream()).toList());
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
}
