package dev.jfuser.segmenter.internal.group;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Edge;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.Refusal;
import dev.jfuser.segmenter.internal.schedule.ScheduleMatcher;
import dev.jfuser.segmenter.internal.schedule.Verdict;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Merges anchors into groups greedily, the pairs that save the most bytes first. */
public final class Grouping {
  /** A merge can make room for one that was refused, so the pairs are tried in rounds. */
  private static final int MOST_ROUNDS = 12;

  private record Candidate(Anchor first, Anchor second, double bytes) {}

  private record Pair(Group first, Group second) {}

  private final List<Anchor> anchors;
  private final boolean fuse;
  private final Map<Pair, Refusal> refused = new HashMap<>();

  private Grouping(List<Anchor> anchors, boolean fuse) {
    this.anchors = anchors;
    this.fuse = fuse;
  }

  /** Merges what pays. Neighbours go before siblings, which save a read but no write. */
  public static Grouping of(List<Anchor> anchors, boolean fuse) {
    Grouping grouping = new Grouping(anchors, fuse);
    List<Candidate> neighbours = grouping.neighbours();
    grouping.mergeAll(neighbours);
    if (fuse && grouping.mergeAll(grouping.siblings())) {
      grouping.mergeAll(neighbours);
    }
    return grouping;
  }

  /** Returns the groups in an order in which they can run. */
  public List<Group> groups() {
    Set<Group> groups = new HashSet<>();
    anchors.forEach(anchor -> groups.add(anchor.group));
    return groups.stream().sorted(Comparator.comparingInt(group -> group.rank)).toList();
  }

  /** Returns why a group is apart from one that reads from it. */
  public Refusal whyApart(Group producer, Group consumer) {
    Refusal refusal = fuse ? merge(producer, consumer, false) : Refusal.UNFUSED;
    return refusal != null ? refusal : Refusal.NOT_REACHED;
  }

  private List<Candidate> neighbours() {
    List<Candidate> candidates = new ArrayList<>();
    for (Anchor anchor : anchors) {
      // Storing an output under another shape is no op of its own, so it merges even unfused.
      if (fuse
          || (Inlining.isCopy(anchor.node)
              && anchor.producers.stream().allMatch(edge -> edge.kind() == Edge.Kind.FLAT))) {
        for (Edge edge : anchor.producers) {
          candidates.add(new Candidate(edge.producer(), anchor, edge.producer().bytes()));
        }
      }
    }
    return candidates;
  }

  /** Pairs each reader of a whole tensor with the readers just before it. */
  private List<Candidate> siblings() {
    List<Candidate> candidates = new ArrayList<>();
    Map<Node, Deque<Anchor>> readers = new HashMap<>();
    for (Anchor anchor : anchors) {
      if (anchor.group.members.stream().anyMatch(member -> member.node.op() instanceof Op.Matmul)) {
        continue;
      }
      Set<Node> read = new LinkedHashSet<>(anchor.tensors);
      anchor.producers.forEach(edge -> read.add(edge.producer().node));
      double elements =
          anchor.partition != null
              ? Nominal.elements(anchor.node.operands().getFirst())
              : anchor.elements;
      for (Node tensor : read) {
        if (Nominal.elements(tensor) >= elements) {
          Deque<Anchor> earlier = readers.computeIfAbsent(tensor, _ -> new ArrayDeque<>(4));
          earlier.removeIf(other -> other.group.equals(anchor.group));
          earlier.forEach(
              other -> candidates.add(new Candidate(other, anchor, Nominal.bytes(tensor))));
          earlier.addFirst(anchor);
          if (earlier.size() > 3) {
            earlier.removeLast();
          }
        }
      }
    }
    return candidates;
  }

  private boolean mergeAll(List<Candidate> candidates) {
    List<Candidate> open = new ArrayList<>(candidates);
    open.sort(Comparator.comparingDouble(Candidate::bytes).reversed());
    int round = 0;
    for (boolean changed = true; changed && round < MOST_ROUNDS; round += changed ? 1 : 0) {
      changed = false;
      for (Candidate candidate : open) {
        Group first = candidate.first.group;
        Group second = candidate.second.group;
        changed |= !first.equals(second) && merge(first, second, true) == null;
      }
      open.removeIf(candidate -> candidate.first.group.equals(candidate.second.group));
    }
    return round > 0;
  }

  /** Returns why the two cannot merge; or else merges them, if asked to, and returns null. */
  private @Nullable Refusal merge(Group a, Group b, boolean commit) {
    Pair pair = new Pair(a, b);
    Refusal known = refused.get(pair);
    if (known != null) {
      return known;
    }
    Reordering reordering = new Reordering(a, b);
    Refusal refusal = reordering.refusal();
    if (refusal != null) {
      return refusal;
    }
    Group merged = new Group(a, b);
    refusal =
        switch (ScheduleMatcher.of(merged)) {
          case Refusal why -> why;
          case Verdict.Fit fit -> {
            merged.cost = fit.cost();
            yield fit.cost() > cost(a) + cost(b) ? Refusal.RECOMPUTING_COSTS_MORE : null;
          }
        };
    if (refusal != null) {
      refused.put(pair, refusal);
    } else if (commit) {
      reordering.rank(merged);
      merged.members.forEach(member -> member.group = merged);
    }
    return refusal;
  }

  private static double cost(Group group) {
    if (Double.isNaN(group.cost)) {
      group.cost = fit(group).cost();
    }
    return group.cost;
  }

  /** Returns how a group that exists is scheduled. */
  public static Verdict.Fit fit(Group group) {
    return switch (ScheduleMatcher.of(group)) {
      case Verdict.Fit fit -> fit;
      case Refusal refusal ->
          throw new IllegalStateException("a merged group does not fit: " + refusal.reason);
    };
  }
}
