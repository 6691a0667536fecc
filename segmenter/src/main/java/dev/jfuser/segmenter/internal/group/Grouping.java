package dev.jfuser.segmenter.internal.group;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.Edge;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.KernelPlan;
import dev.jfuser.segmenter.internal.schedule.Refusal;
import dev.jfuser.segmenter.internal.schedule.ScheduleMatcher;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.segmenter.internal.schedule.Verdict;
import dev.jfuser.segmenter.internal.schedule.WeightFactors;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashMap;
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
  private final Costs costs;
  private final Groups groups;
  private final StripGrouping strips;
  private final Map<Pair, Refusal> refused = new HashMap<>();

  private Grouping(List<Anchor> anchors, Inlining inlining, SegmentOptions options) {
    this.anchors = anchors;
    this.fuse = options.fuse();
    this.costs = options.costs();
    this.groups = new Groups(anchors, costs);
    this.strips = new StripGrouping(groups, inlining, costs.strips());
  }

  /**
   * Merges what pays. Neighbours go before siblings, which save a read but no write, and strips are
   * made of the groups that result.
   */
  public static Grouping of(List<Anchor> anchors, Inlining inlining, SegmentOptions options) {
    Grouping grouping = new Grouping(anchors, inlining, options);
    List<Candidate> neighbours = grouping.neighbours();
    if (options.fuse() && options.costs().strips() == Costs.Strips.SOFTMAX) {
      grouping.mergeAll(grouping.factors());
    }
    grouping.mergeAll(neighbours);
    if (options.fuse()) {
      if (grouping.mergeAll(grouping.siblings())) {
        grouping.mergeAll(neighbours);
      }
      grouping.strips.form();
    }
    return grouping;
  }

  /** Returns the kernels in an order in which they can run. */
  public List<KernelPlan> plans() {
    return groups.inOrder().stream()
        .map(group -> group.parts.isEmpty() ? groups.plan(group) : strips.plan(group))
        .toList();
  }

  /** Returns why an anchor's kernel is apart from that of one which reads from it. */
  public Refusal whyApart(Anchor producer, Anchor consumer) {
    Group first = groups.of(producer);
    Group second = groups.of(consumer);
    if (!fuse) {
      return Refusal.UNFUSED;
    }
    Refusal refusal = strips.whyApart(producer, second);
    refusal = refusal != null ? refusal : merge(first, second, false);
    return refusal != null ? refusal : Refusal.NOT_REACHED;
  }

  private List<Candidate> factors() {
    List<Candidate> candidates = new ArrayList<>();
    for (Anchor anchor : anchors) {
      Anchor product = WeightFactors.productFor(anchor);
      if (product != null) {
        candidates.add(new Candidate(product, anchor, anchor.bytes()));
      }
    }
    return candidates;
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
      if (groups.of(anchor).hasProduct) {
        continue;
      }
      Set<Node> read = new LinkedHashSet<>(anchor.tensors);
      for (Edge edge : anchor.producers) {
        if (edge.producer().consumers.size() > 1) {
          read.add(edge.producer().node);
        }
      }
      double elements =
          anchor.partition != null
              ? Nominal.elements(anchor.node.operands().getFirst())
              : anchor.elements;
      for (Node tensor : read) {
        if (Nominal.elements(tensor) >= elements) {
          Deque<Anchor> earlier = readers.computeIfAbsent(tensor, _ -> new ArrayDeque<>(4));
          earlier.removeIf(other -> groups.of(other).equals(groups.of(anchor)));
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

  /** Returns whether any merged, and leaves in the list those that were refused. */
  private boolean mergeAll(List<Candidate> open) {
    open.sort(Comparator.comparingDouble(Candidate::bytes).reversed());
    int round = 0;
    while (round < MOST_ROUNDS && mergeRound(open)) {
      round++;
    }
    return round > 0;
  }

  /**
   * Tries each candidate once, drops those that are in one group, and returns whether any merged.
   */
  private boolean mergeRound(List<Candidate> open) {
    boolean changed = false;
    int kept = 0;
    for (Candidate candidate : open) {
      Group first = groups.of(candidate.first);
      Group second = groups.of(candidate.second);
      if (first.equals(second)) {
        continue;
      }
      if (!first.tally.plus(second.tally).isTooLarge() && merge(first, second, true) == null) {
        changed = true;
      } else {
        open.set(kept++, candidate);
      }
    }
    open.subList(kept, open.size()).clear();
    return changed;
  }

  /** Returns why the two cannot merge; or else merges them, if asked to, and returns null. */
  private @Nullable Refusal merge(Group a, Group b, boolean commit) {
    Pair pair = new Pair(a, b);
    Refusal known = refused.get(pair);
    if (known != null) {
      return known;
    }
    Reordering reordering = new Reordering(a, b, groups);
    Refusal refusal = reordering.refusal();
    if (refusal != null) {
      return refusal;
    }
    Group merged = Group.union(a, b);
    refusal = merged.tally.isSureToFit() ? null : match(merged, a, b);
    if (refusal != null) {
      refused.put(pair, refusal);
    } else if (commit) {
      assert ScheduleMatcher.of(merged.members, costs) instanceof Verdict.Fit;
      groups.commit(merged, reordering);
    }
    return refusal;
  }

  /** Schedules the union of two groups, and returns why it is no better than they are, or null. */
  private @Nullable Refusal match(Group merged, Group a, Group b) {
    return switch (ScheduleMatcher.of(merged.members, costs)) {
      case Refusal why -> why;
      case Verdict.Fit fit -> {
        merged.fit = fit;
        merged.tally = merged.tally.with(fit);
        boolean pays =
            merged.tally.isSureToFit() || fit.cost() <= groups.fit(a).cost() + groups.fit(b).cost();
        yield pays ? null : Refusal.RECOMPUTING_COSTS_MORE;
      }
    };
  }
}
