package dev.jfuser.segmenter.internal.layout;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import java.util.BitSet;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Decides which nodes are computed with their axes in another order.
 *
 * <p>A transposing permute starts a region: the nodes after it that can work on the memory as it
 * lies. The region ends at a permute that undoes the first, which is then free, or at a node or an
 * output that needs row-major order, which costs a transposition. So does an operand from outside.
 * A region is kept if it transposes fewer elements than its permutes did. On a tie it is kept only
 * if it starts at a product, whose kernel can then take in the work after it.
 */
final class LayoutPlan {
  /** A set of the union-find forest. Only a root's totals count. */
  private static final class Region {
    @Nullable Region parent;
    double saved;
    boolean startsAtProduct;

    Region root() {
      Region root = this;
      while (root.parent != null) {
        root = root.parent;
      }
      for (Region step = this; step.parent != null; ) {
        Region next = step.parent;
        step.parent = root;
        step = next;
      }
      return root;
    }

    void absorb(Region other) {
      if (!other.equals(this)) {
        other.parent = this;
        saved += other.saved;
        startsAtProduct |= other.startsAtProduct;
      }
    }
  }

  private record Member(Placement placement, Region region, boolean isTransposed) {}

  private record Conversion(Node node, AxisOrder order) {}

  private final Map<Node, Member> members = new HashMap<>();
  private final Set<Conversion> conversions = new HashSet<>();

  /** How many elements of memory each node reads, which for a view may be fewer than it has. */
  private final double[] footprints;

  LayoutPlan(Graph graph) {
    footprints = new double[graph.size()];
    BitSet live = DataSizes.live(graph);
    for (Node node : graph.nodes().stream().filter(each -> live.get(each.position())).toList()) {

      double own = Nominal.elements(node);
      footprints[node.position()] =
          Inlining.isIndexing(node) ? Math.min(own, footprint(node.operand(0))) : own;
      visit(node);
    }
    graph.outputs().forEach(output -> leave(output.node()));
  }

  /** Returns how a node is placed, or null if it is computed as it was written. */
  @Nullable Placement placement(Node node) {
    Member member = members.get(node);
    if (member == null) {
      return null;
    }
    Region region = member.region.root();
    return region.saved > 0 || (region.saved == 0 && region.startsAtProduct)
        ? member.placement
        : null;
  }

  private void visit(Node node) {
    Node leader =
        node.operands().stream()
            .filter(this::isTransposed)
            .max(Comparator.comparingDouble(this::footprint))
            .orElse(null);
    if (leader == null) {
      if (transposes(node)) {
        start(node, (Op.Permute) node.op());
      }
      return;
    }
    Placement placement = follow(node, orderOf(leader));
    if (placement == null) {
      node.operands().forEach(this::leave);
      return;
    }
    Region region = requireNonNull(members.get(leader)).region.root();
    for (Node operand : node.operands()) {
      if (isTransposed(operand)) {
        region.absorb(requireNonNull(members.get(operand)).region.root());
      }
      convert(operand, placement.operands(), region);
    }
    join(node, placement, region);
  }

  private void start(Node node, Op.Permute permute) {
    Region region = new Region();
    Node source = node.operand(0);
    source = source.op() instanceof Op.Reshape ? source.operand(0) : source;
    region.startsAtProduct = source.op() instanceof Op.Matmul;
    AxisOrder rowMajor = AxisOrder.rowMajor(node.rank());
    join(node, new Placement(rowMajor, rowMajor.permuted(permute)), region);
  }

  private void join(Node node, Placement placement, Region region) {
    region.saved += transposes(node) ? footprint(node) : 0;
    members.put(node, new Member(placement, region, placement.result().isTransposed(node.shape())));
  }

  /** Returns how a node works on operands in an order, or null if it needs them row-major. */
  private static @Nullable Placement follow(Node node, AxisOrder order) {
    Placement same = new Placement(order, order);
    return switch (node.op()) {
      case Op.Elementwise _, Op.Reduce _, Op.Expand _, Op.Slice _, Op.Pad _, Op.Concat _ -> same;
      case Op.Permute permute -> new Placement(order, order.permuted(permute));
      case Op.Window window -> new Placement(order, order.split(window.axis()));
      case Op.Reshape reshape -> order.reshaped(node.operand(0).shape(), reshape.shape());
      case Op.Gather _ -> node.rank() == node.operand(0).rank() ? same : null;
      case Op.Source _, Op.Matmul _, Op.Scan _, Op.Sort _, Op.Scatter _, Op.Control _ -> null;
    };
  }

  private void leave(Node node) {
    if (isTransposed(node)) {
      Region region = requireNonNull(members.get(node)).region.root();
      convert(node, AxisOrder.rowMajor(node.rank()), region);
    }
  }

  /** Charges a region for reading a node in an order. A broadcast costs only what it repeats. */
  private void convert(Node node, AxisOrder wanted, Region region) {
    AxisOrder order = orderOf(node);
    boolean repeats = !isTransposed(node) && node.op() instanceof Op.Expand;
    List<Poly> shape = order.arrange((repeats ? node.operand(0) : node).shape());
    if (new AxisOrder(order.to(wanted).order()).isTransposed(shape)
        && conversions.add(new Conversion(node, wanted))) {
      region.saved -= footprint(node);
    }
  }

  static boolean transposes(Node node) {
    return node.op() instanceof Op.Permute permute
        && new AxisOrder(permute.order()).isTransposed(node.operand(0).shape());
  }

  private boolean isTransposed(Node node) {
    Member member = members.get(node);
    return member != null && member.isTransposed;
  }

  private AxisOrder orderOf(Node node) {
    return isTransposed(node)
        ? requireNonNull(members.get(node)).placement.result().settled(node.shape())
        : AxisOrder.rowMajor(node.rank());
  }

  private double footprint(Node node) {
    return footprints[node.position()];
  }
}
