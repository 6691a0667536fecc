package dev.jfuser.segmenter.internal.group;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Attention;
import dev.jfuser.segmenter.internal.schedule.AttentionMatcher;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.Edge;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.KernelPlan;
import dev.jfuser.segmenter.internal.schedule.Refusal;
import dev.jfuser.segmenter.internal.schedule.Role;
import dev.jfuser.segmenter.internal.schedule.Schedule;
import dev.jfuser.segmenter.internal.schedule.StripMatcher;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Joins groups into strips. A product takes in the row work that follows it, any group joins a
 * product that alone reads it, and products with the same left operand join each other. A value
 * that several kernels read ends a strip, so that equal layers are cut in the same places.
 */
final class StripGrouping {
  private final Groups groups;
  private final Inlining inlining;
  private final Costs.Strips allowed;

  StripGrouping(Groups groups, Inlining inlining, Costs.Strips allowed) {
    this.groups = groups;
    this.inlining = inlining;
    this.allowed = allowed;
  }

  /** Attention goes first, because what is known of it is lost among further parts. */
  void form() {
    if (allowed == Costs.Strips.NONE || !groups.haveProduct()) {
      return;
    }
    groups.inOrder().forEach(this::formAttention);
    if (allowed == Costs.Strips.ANY) {
      joinSiblings();
      for (Group group : groups.inOrder()) {
        for (Anchor member : group.members) {
          member.producers.forEach(edge -> joinNeighbours(edge.producer(), member));
        }
      }
    }
  }

  private void formAttention(Group scores) {
    Group weights = scores.hasProduct ? onlyReader(scores) : null;
    Group values = weights == null ? null : onlyReader(weights);
    if (weights == null || values == null || !weights.parts.isEmpty() || !values.parts.isEmpty()) {
      return;
    }
    List<KernelPlan> parts = Stream.of(scores, weights, values).map(groups::plan).toList();
    Attention attention = AttentionMatcher.match(parts);
    if (attention != null
        && (allowed == Costs.Strips.ANY || AttentionMatcher.fitsOnline(parts, attention))
        && StripMatcher.refusal(parts, inlining) == null) {
      // Nothing else reads the first two, so they can wait for all that the third reads.
      Group strip = Group.strip(Group.strip(scores, weights), values);
      strip.rank = values.rank;
      strip.attention = attention;
      groups.commit(strip);
    }
  }

  /** Returns the one other group that reads anything of this one, or null. */
  private @Nullable Group onlyReader(Group group) {
    Group reader = null;
    for (Anchor member : group.members) {
      if (member.isGraphOutput() || member.storage != Anchor.Storage.IF_READ) {
        return null;
      }
      for (Edge edge : member.consumers) {
        Group other = groups.of(edge.consumer());
        if (reader != null && !other.equals(reader) && !other.equals(group)) {
          return null;
        }
        reader = other.equals(group) ? reader : other;
      }
    }
    return groups.of(group.members.getFirst()).equals(group) ? reader : null;
  }

  private void joinSiblings() {
    Map<Node, Anchor> latest = new HashMap<>();
    for (Group group : groups.inOrder()) {
      for (Anchor member : group.members) {
        if (member.node.op() instanceof Op.Matmul) {
          Anchor sibling = latest.put(member.node.operand(0), member);
          if (sibling != null) {
            join(groups.of(sibling), groups.of(member), true);
          }
        }
      }
    }
  }

  private void joinNeighbours(Anchor producer, Anchor consumer) {
    Group second = groups.of(consumer);
    if (!groups.of(producer).equals(second) && whyStored(producer, second) == null) {
      join(groups.of(producer), second, true);
    }
  }

  /** Returns why a strip that could hold a value would gain nothing by it, or null. */
  private @Nullable Refusal whyStored(Anchor producer, Group reader) {
    if (!reader.hasProduct) {
      return null;
    } else if (isReadAgain(producer, reader)) {
      return Refusal.READ_AGAIN;
    }
    Node first = groups.of(producer).productOf(producer);
    for (Edge edge : producer.consumers) {
      Node second = edge.consumer().node;
      if (first != null
          && second.op() instanceof Op.Matmul
          && producer.elements
              < Math.max(Nominal.elements(first.operand(0)), edge.consumer().elements)) {
        return Refusal.NARROW;
      }
    }
    return null;
  }

  private boolean isReadAgain(Anchor producer, Group reader) {
    Group own = groups.of(producer);
    return producer.isGraphOutput()
        || producer.consumers.stream()
            .map(edge -> groups.of(edge.consumer()))
            .anyMatch(other -> !other.equals(reader) && !other.equals(own));
  }

  /**
   * Returns why a reader is in no strip with an anchor, or null where strips do not come into it.
   */
  @Nullable Refusal whyApart(Anchor producer, Group reader) {
    Group own = groups.of(producer);
    if (allowed != Costs.Strips.ANY || !(own.hasProduct || reader.hasProduct)) {
      return own.parts.isEmpty() && reader.parts.isEmpty() ? null : Refusal.ATTENTION;
    }
    Refusal refusal = join(own, reader, false);
    refusal = refusal != null ? refusal : whyStored(producer, reader);
    return refusal != null ? refusal : Refusal.NOT_REACHED;
  }

  /** Returns why two groups make no strip; or else joins them, if asked to, and returns null. */
  private @Nullable Refusal join(Group a, Group b, boolean commit) {
    if (a.equals(b) || !(a.hasProduct || b.hasProduct)) {
      return Refusal.TWO_SCHEDULES;
    }
    Group strip = a.rank < b.rank ? Group.strip(a, b) : Group.strip(b, a);
    Refusal refusal =
        StripMatcher.refusal(strip.parts.stream().map(groups::plan).toList(), inlining);
    if (refusal != null) {
      return refusal;
    } else if (a.attention != null || b.attention != null) {
      return Refusal.ATTENTION;
    }
    Reordering reordering = new Reordering(a, b, groups);
    if (commit && reordering.refusal() == null) {
      groups.commit(strip, reordering);
    }
    return reordering.refusal();
  }

  /** Returns the plan of a strip. */
  KernelPlan plan(Group strip) {
    List<KernelPlan> parts = strip.parts.stream().map(groups::plan).toList();
    List<Anchor> outputs = StripMatcher.outputs(parts);
    return new KernelPlan(
        Schedule.STRIP,
        strip.members,
        outputs,
        Collections.nCopies(outputs.size(), Role.FULL),
        parts,
        strip.attention);
  }
}
