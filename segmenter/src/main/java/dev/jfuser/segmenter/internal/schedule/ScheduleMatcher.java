package dev.jfuser.segmenter.internal.schedule;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Asks the schedules whether one of them can hold a group, and at what cost.
 *
 * <p>A member that depends on one of the group's reductions, or on its matmul or scan, exists only
 * at the loops' current position, and so has a {@link Role}. Every other member is free: the kernel
 * computes it wherever it is read.
 */
public final class ScheduleMatcher {
  /** The cap on a kernel's operations, with a dear one counted as several. */
  private static final int MOST_OPERATIONS = 256;

  /** The cap on nodes, views included, which bounds the depth of lowering. */
  private static final int MOST_NODES = 1024;

  /** Leaves room in CUDA's 4,096 bytes of parameters for every tensor's sizes and strides. */
  static final int MOST_TENSORS = 40;

  /** Several tasks share a longer row than this, so even one such row occupies the machine. */
  private static final int LONGEST_ROW = 1 << 16;

  /** One place from which a free member is read, and how many elements are computed for it. */
  private record Use(long place, double elements, boolean whole) {}

  /** What the current question has found of one member. */
  private static final class Member {
    @Nullable Role role;
    final List<Use> uses = new ArrayList<>(1);
  }

  private final List<Anchor> anchors;
  private final Costs costs;
  private final IdentityHashMap<Anchor, Member> members;
  private final List<Anchor> outputs = new ArrayList<>();
  private final List<Role> roles = new ArrayList<>();
  private Schedule schedule = Schedule.POINTWISE;
  private @Nullable Partition partition;
  private double work;
  private double bytes;

  private ScheduleMatcher(List<Anchor> anchors, Costs costs) {
    this.anchors = anchors;
    this.costs = costs;
    members = new IdentityHashMap<>(anchors.size());
    for (Anchor anchor : anchors) {
      members.put(anchor, new Member());
    }
  }

  /** Returns the verdict on some anchors, given in the graph's order. A single one always fits. */
  public static Verdict of(List<Anchor> anchors, Costs costs) {
    ScheduleMatcher matcher = new ScheduleMatcher(anchors, costs);
    Refusal refusal = matcher.chooseSchedule();
    refusal = refusal != null ? refusal : matcher.assignRoles();
    refusal = refusal != null ? refusal : matcher.placeOutputs();
    refusal = refusal != null ? refusal : matcher.countWork();
    refusal = refusal != null ? refusal : matcher.countTraffic();
    return refusal != null
        ? refusal
        : new Verdict.Fit(matcher.schedule, matcher.outputs, matcher.roles, matcher.cost());
  }

  private double cost() {
    double slowdown = 1;
    if (partition != null && partition.isRows()) {
      double rows = nominal(false);
      boolean shared = nominal(true) > LONGEST_ROW;
      slowdown = shared ? 1 : Math.max(1, costs.leastRows() / rows);
    }
    return costs.perLaunch() + slowdown * work + costs.perByte() * bytes;
  }

  /** Returns how many results the reductions have, or how many elements go into each. */
  private double nominal(boolean reduced) {
    Anchor reduction =
        anchors.stream()
            .filter(a -> Objects.equals(a.partition, partition))
            .findAny()
            .orElseThrow();
    return reduced
        ? Nominal.elements(reduction.node.operand(0)) / reduction.elements
        : reduction.elements;
  }

  private static Schedule scheduleOf(Op op) {
    return switch (op) {
      case Op.Reduce _ -> Schedule.REDUCTION;
      case Op.Matmul _ -> Schedule.MATMUL;
      case Op.Sort _ -> Schedule.SORT;
      case Op.Scan _ -> Schedule.SCAN;
      case Op.Scatter _ -> Schedule.SCATTER;
      case Op.Source _, Op.Elementwise _, Op.View _, Op.Control _ -> Schedule.POINTWISE;
    };
  }

  private @Nullable Refusal chooseSchedule() {
    for (Anchor anchor : anchors) {
      Schedule own = scheduleOf(anchor.node.op());
      if (anchor.storage == Anchor.Storage.ALONE && anchors.size() > 1) {
        return anchor.whyStored();
      } else if (own == Schedule.POINTWISE) {
        continue;
      }
      Partition other = anchor.partition;
      if (schedule == Schedule.POINTWISE) {
        schedule = own;
        partition = other;
      } else if (partition == null || other == null) {
        return Refusal.TWO_SCHEDULES;
      } else if (!partition.equals(other)) {
        if (other.runs().size() != 2 || !partition.equals(other.flipped())) {
          return Refusal.AXES_DIFFER;
        }
        schedule = Schedule.ROW_AND_COLUMN;
        partition = other.isRows() ? other : partition;
      }
    }
    return null;
  }

  private @Nullable Refusal assignRoles() {
    for (Anchor anchor : anchors) {
      Role role = null;
      for (Edge edge : anchor.producers) {
        Member producer = members.get(edge.producer());
        if (producer == null) {
          continue;
        } else if (edge.producer().whyStored() != null) {
          return edge.producer().whyStored();
        } else if (anchor.node.op() instanceof Op.Matmul) {
          return Refusal.MATMUL_OPERAND;
        } else if (producer.role == null) {
          continue;
        } else if (hasOneOutput()) {
          return Refusal.INCOMPLETE;
        }
        Role arriving = through(edge, producer.role);
        if (arriving == null || (role != null && role != arriving)) {
          return Refusal.OUT_OF_ORDER;
        }
        role = arriving;
      }
      if (anchor.partition != null) {
        if (role != null && role != Role.FULL) {
          return Refusal.AXES_DIFFER;
        }
        role = anchor.partition.equals(partition) ? Role.KEPT : Role.CROSS;
      } else if (scheduleOf(anchor.node.op()) != Schedule.POINTWISE) {
        role = Role.FULL;
      }
      member(anchor).role = role;
    }
    return null;
  }

  private boolean hasOneOutput() {
    return schedule == Schedule.SCATTER || schedule == Schedule.SORT;
  }

  private @Nullable Role through(Edge edge, Role role) {
    return switch (edge.kind()) {
      case FLAT -> role;
      case BROADCAST ->
          role == Role.KEPT && Objects.equals(edge.partition(), partition) ? Role.FULL : null;
      case PERMUTED ->
          Inlining.isCopy(edge.consumer().node) && !isReadInside(edge.consumer()) ? role : null;
      case OTHER -> null;
    };
  }

  private boolean isReadInside(Anchor anchor) {
    for (Anchor other : anchors) {
      for (Edge edge : other.producers) {
        if (edge.producer().equals(anchor)) {
          return true;
        }
      }
    }
    return false;
  }

  private boolean isStored(Anchor anchor) {
    for (Edge edge : anchor.consumers) {
      if (!members.containsKey(edge.consumer())) {
        return true;
      }
    }
    return anchor.isGraphOutput() || anchor.storage == Anchor.Storage.ALONE;
  }

  private @Nullable Refusal placeOutputs() {
    for (Anchor anchor : anchors) {
      if (isStored(anchor)) {
        outputs.add(anchor);
      }
    }
    Poly full = fullCount();
    for (Anchor output : outputs) {
      Member member = member(output);
      Role role = member.role != null ? member.role : roleByCount(output.count, full);
      if (role == null) {
        return Refusal.SIZES_DIFFER;
      }
      roles.add(role);
      member.uses.add(new Use(role.ordinal(), output.elements, true));
    }
    return null;
  }

  private Poly fullCount() {
    for (Anchor anchor : anchors) {
      if (scheduleOf(anchor.node.op()) != Schedule.POINTWISE) {
        return Poly.product(
            (anchor.partition != null ? anchor.node.operands().getFirst() : anchor.node).shape());
      }
    }
    return outputs.getFirst().count;
  }

  private @Nullable Role roleByCount(Poly count, Poly full) {
    if (count.equals(full)) {
      return hasOneOutput() ? null : Role.FULL;
    } else if (partition != null && count.equals(partition.count(false))) {
      return Role.KEPT;
    }
    return partition != null
            && schedule == Schedule.ROW_AND_COLUMN
            && count.equals(partition.count(true))
        ? Role.CROSS
        : null;
  }

  /** Follows each use back to the producers, since a free member is computed once for each. */
  private @Nullable Refusal countWork() {
    int operations = 0;
    int nodes = 0;
    for (Anchor anchor : anchors.reversed()) {
      List<Use> uses = usesOf(anchor);
      boolean whole = false;
      for (Use use : uses) {
        work += anchor.cost * use.elements;
        whole |= use.whole;
        for (Edge edge : anchor.producers) {
          Member producer = members.get(edge.producer());
          if (producer != null && producer.role == null) {
            add(producer.uses, follow(edge, use));
          }
        }
      }
      operations += uses.size() * (1 + anchor.cost / 4);
      nodes += uses.size() * anchor.nodes;
      if (anchors.size() > 1 && (operations > MOST_OPERATIONS || nodes > MOST_NODES)) {
        return Refusal.TOO_LARGE;
      } else if (!whole && anchor.node.op() instanceof Op.Gather) {
        return Refusal.UNCHECKED_INDICES;
      }
    }
    return null;
  }

  private List<Use> usesOf(Anchor anchor) {
    Member member = member(anchor);
    if (anchor.partition != null || anchor.node.op() instanceof Op.Sort) {
      return List.of(
          new Use(Role.FULL.ordinal(), Nominal.elements(anchor.node.operands().getFirst()), true));
    }
    return member.role == null
        ? member.uses
        : List.of(new Use(member.role.ordinal(), anchor.elements, true));
  }

  private Use follow(Edge edge, Use use) {
    if (edge.kind() == Edge.Kind.FLAT) {
      return use;
    }
    Partition repeated = edge.partition();
    boolean whole = use.whole && edge.whole();
    double own = edge.producer().elements;
    if (repeated != null && use.place == Role.FULL.ordinal() && repeated.equals(partition)) {
      return new Use(Role.KEPT.ordinal(), own, whole);
    }
    // What is the same all along a row leaves the inner loop.
    boolean hoisted = repeated != null && repeated.isRows();
    return new Use(
        Edge.mix(use.place, edge.mapping()),
        hoisted ? Math.min(use.elements, own * costs.scalar()) : use.elements,
        whole);
  }

  private static void add(List<Use> uses, Use use) {
    for (Use known : uses) {
      if (known.place == use.place) {
        return;
      }
    }
    uses.add(use);
  }

  private @Nullable Refusal countTraffic() {
    Set<Node> tensors = new LinkedHashSet<>();
    for (Anchor anchor : anchors) {
      tensors.addAll(anchor.tensors);
      for (Edge edge : anchor.producers) {
        if (!members.containsKey(edge.producer())) {
          tensors.add(edge.producer().node);
        }
      }
    }
    for (Anchor output : outputs) {
      tensors.add(output.node);
    }
    for (Node tensor : tensors) {
      bytes += Nominal.bytes(tensor);
    }
    return anchors.size() > 1 && tensors.size() > MOST_TENSORS ? Refusal.TOO_MANY_TENSORS : null;
  }

  private Member member(Anchor anchor) {
    return requireNonNull(members.get(anchor));
  }
}
