package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Asks the schedules whether one of them can hold a group, and at what cost.
 *
 * <p>A member that depends on one of the group's reductions, or on its matmul or scan, exists only
 * at the loops' current position, and so has a {@link Role}. Every other member is free: the kernel
 * computes it wherever it is read.
 */
public final class ScheduleMatcher {
  /** The cap on a kernel's {@linkplain Anchor#operations operations}. */
  static final int MOST_OPERATIONS = 256;

  /** The cap on nodes, views included, which bounds the depth of lowering. */
  static final int MOST_NODES = 1024;

  /** Leaves room in CUDA's 4,096 bytes of parameters for every tensor's sizes and strides. */
  static final int MOST_TENSORS = 40;

  /** Several tasks share a longer row than this, so even one such row occupies the machine. */
  private static final int LONGEST_ROW = 1 << 16;

  /** One place from which a free member is read, and how many elements are computed for it. */
  private record Use(long place, double elements, boolean whole) {}

  private final List<Anchor> anchors;
  private final Costs costs;

  // Each of these has an element for each member: its position, its role or null if it is free, and
  // the places that are known to read it.
  private final int[] positions;
  private final @Nullable Role[] memberRoles;
  private final List<List<Use>> uses;

  private final List<Anchor> outputs = new ArrayList<>();
  private final List<Role> roles = new ArrayList<>();
  private Schedule schedule = Schedule.POINTWISE;
  private @Nullable Partition partition;
  private double work;
  private double bytes;
  private int tensorCount;

  private ScheduleMatcher(List<Anchor> anchors, Costs costs) {
    this.anchors = anchors;
    this.costs = costs;
    positions = new int[anchors.size()];
    Arrays.setAll(positions, i -> anchors.get(i).position);
    memberRoles = new Role[positions.length];
    uses = new ArrayList<>(Collections.nCopies(positions.length, List.of()));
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
        : new Verdict.Fit(
            matcher.schedule, matcher.outputs, matcher.roles, matcher.tensorCount, matcher.cost());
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

  static Schedule scheduleOf(Op op) {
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
    for (int i = 0; i < anchors.size(); i++) {
      Anchor anchor = anchors.get(i);
      Role role = null;
      for (Edge edge : anchor.producers) {
        int producer = indexOf(edge.producer());
        if (producer < 0) {
          continue;
        } else if (edge.producer().whyStored() != null) {
          return edge.producer().whyStored();
        } else if (anchor.node.op() instanceof Op.Matmul) {
          return Refusal.MATMUL_OPERAND;
        }
        Role produced = memberRoles[producer];
        if (produced == null) {
          continue;
        } else if (hasOneOutput()) {
          return Refusal.INCOMPLETE;
        }
        Role arriving = through(edge, produced);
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
      memberRoles[i] = role;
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
      if (indexOf(edge.consumer()) < 0) {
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
      int member = indexOf(output);
      Role role =
          memberRoles[member] != null ? memberRoles[member] : roleByCount(output.count, full);
      if (role == null) {
        return Refusal.SIZES_DIFFER;
      }
      roles.add(role);
      addUse(member, new Use(role.ordinal(), output.elements, true));
    }
    return null;
  }

  private Poly fullCount() {
    for (Anchor anchor : anchors) {
      if (scheduleOf(anchor.node.op()) != Schedule.POINTWISE) {
        return anchor.partition != null
            ? Poly.product(anchor.node.operand(0).shape())
            : anchor.count;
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
    for (int i = anchors.size() - 1; i >= 0; i--) {
      Anchor anchor = anchors.get(i);
      List<Use> places = usesOf(i);
      boolean whole = false;
      for (Use use : places) {
        work += anchor.cost * use.elements;
        whole |= use.whole;
        for (Edge edge : anchor.producers) {
          int producer = indexOf(edge.producer());
          if (producer >= 0 && memberRoles[producer] == null) {
            addUse(producer, follow(edge, use));
          }
        }
      }
      operations += places.size() * anchor.operations();
      nodes += places.size() * anchor.nodes;
      if (anchors.size() > 1 && (operations > MOST_OPERATIONS || nodes > MOST_NODES)) {
        return Refusal.TOO_LARGE;
      } else if (!whole && anchor.node.op() instanceof Op.Gather) {
        return Refusal.UNCHECKED_INDICES;
      }
    }
    return null;
  }

  private List<Use> usesOf(int member) {
    Anchor anchor = anchors.get(member);
    if (anchor.partition != null || anchor.node.op() instanceof Op.Sort) {
      return List.of(
          new Use(Role.FULL.ordinal(), Nominal.elements(anchor.node.operands().getFirst()), true));
    }
    Role role = memberRoles[member];
    return role == null
        ? uses.get(member)
        : List.of(new Use(role.ordinal(), anchor.elements, true));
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

  private void addUse(int member, Use use) {
    List<Use> known = uses.get(member);
    if (known.isEmpty()) {
      uses.set(member, List.of(use));
    } else if (known.stream().noneMatch(other -> other.place == use.place)) {
      uses.set(member, Stream.concat(known.stream(), Stream.of(use)).toList());
    }
  }

  private @Nullable Refusal countTraffic() {
    List<Node> read = new ArrayList<>();
    for (Anchor anchor : anchors) {
      anchor.tensors.forEach(tensor -> countRead(tensor, read));
      for (Edge edge : anchor.producers) {
        if (indexOf(edge.producer()) < 0) {
          countRead(edge.producer().node, read);
        }
      }
      tensorCount = read.size() + outputs.size();
      if (anchors.size() > 1 && tensorCount > MOST_TENSORS) {
        return Refusal.TOO_MANY_TENSORS;
      }
    }
    for (Anchor output : outputs) {
      bytes += output.bytes();
    }
    return null;
  }

  private void countRead(Node tensor, List<Node> read) {
    if (!read.contains(tensor)) {
      read.add(tensor);
      bytes += Nominal.bytes(tensor);
    }
  }

  /** Returns which member an anchor is, or a negative number if it is none. */
  private int indexOf(Anchor anchor) {
    return Arrays.binarySearch(positions, anchor.position);
  }
}
