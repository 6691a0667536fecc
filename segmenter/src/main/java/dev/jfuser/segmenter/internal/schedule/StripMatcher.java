package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.IntPredicate;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Asks whether some kernels can run one after another on a strip of rows. They can if they agree on
 * the rows, and no row of one needs another row of an earlier one.
 */
public final class StripMatcher {
  /** More would make a kernel slow to compile, and unlikely to equal another. */
  private static final int MOST_PARTS = 6;

  /** A row is one task, so it may be only so many times as long as a product's. */
  private static final int LONGEST_ROWS = 4;

  private final Inlining inlining;
  private final Poly rows;

  /** The anchors that an earlier part stores, and those that have been computed from one. */
  private final Set<Node> passed = new HashSet<>();

  private StripMatcher(Inlining inlining, Poly rows) {
    this.inlining = inlining;
    this.rows = rows;
  }

  /** Returns why the parts, of which one at least is a product, make no strip; or null. */
  public static @Nullable Refusal refusal(List<KernelPlan> parts, Inlining inlining) {
    Node product =
        parts.stream()
            .filter(part -> part.schedule() == Schedule.MATMUL)
            .map(StripMatcher::product)
            .findFirst()
            .orElseThrow();
    StripMatcher matcher = new StripMatcher(inlining, prefix(product, product.rank() - 1));
    Set<Poly> namedLengths = new HashSet<>();
    for (KernelPlan part : parts) {
      Refusal refusal = matcher.sameRows(part, product, namedLengths);
      refusal = refusal != null ? refusal : matcher.follow(part);
      if (refusal != null) {
        return refusal;
      }
    }
    if (parts.size() > MOST_PARTS) {
      return Refusal.TOO_LARGE;
    } else if (repeatsWeights(parts, inlining)) {
      return Refusal.SAME_WEIGHTS;
    } else if (hasLongerRows(parts)) {
      return Refusal.LONG_ROWS;
    }
    Set<Node> tensors = new HashSet<>();
    for (Anchor member : members(parts)) {
      tensors.addAll(member.tensors);
      member.producers.forEach(edge -> tensors.add(edge.producer().node));
    }
    members(parts).forEach(member -> tensors.remove(member.node));
    return tensors.size() + outputs(parts).size() > ScheduleMatcher.MOST_TENSORS
        ? Refusal.TOO_MANY_TENSORS
        : null;
  }

  /**
   * Returns whether row work dwarfs the products, as scaling an image by a channel's weight does.
   */
  private static boolean hasLongerRows(List<KernelPlan> parts) {
    double products = 0;
    double rowWork = 0;
    for (KernelPlan part : parts) {
      if (part.schedule() == Schedule.MATMUL) {
        Node product = product(part);
        products =
            Math.max(products, Nominal.elements(product) + Nominal.elements(product.operand(0)));
      } else {
        for (Anchor member : part.members()) {
          Node widest = member.partition == null ? member.node : member.node.operand(0);
          rowWork = Math.max(rowWork, Nominal.elements(widest));
        }
      }
    }
    return rowWork > LONGEST_ROWS * products;
  }

  private static boolean repeatsWeights(List<KernelPlan> parts, Inlining inlining) {
    Set<List<Node>> weights = new HashSet<>();
    return !parts.stream()
        .filter(part -> part.schedule() == Schedule.MATMUL)
        .map(part -> inlining.tree(product(part).operand(1)))
        .filter(Inlining.Tree::isConstant)
        .allMatch(tree -> weights.add(tree.tensors()));
  }

  /** Returns the product of a part that has one. */
  static Node product(KernelPlan part) {
    return part.members().stream()
        .map(member -> member.node)
        .filter(node -> node.op() instanceof Op.Matmul)
        .findFirst()
        .orElseThrow();
  }

  private static Set<Anchor> members(List<KernelPlan> parts) {
    return parts.stream().flatMap(part -> part.members().stream()).collect(Collectors.toSet());
  }

  /** Returns the parts' outputs that are needed outside the strip. */
  public static List<Anchor> outputs(List<KernelPlan> parts) {
    Set<Anchor> members = members(parts);
    return parts.stream()
        .flatMap(part -> part.outputs().stream())
        .filter(
            output ->
                output.isGraphOutput()
                    || output.consumers.stream().anyMatch(e -> !members.contains(e.consumer())))
        .toList();
  }

  /** A kernel is compiled for one class of row length, so only one length may be named. */
  private @Nullable Refusal sameRows(KernelPlan part, Node first, Set<Poly> namedLengths) {
    boolean same =
        switch (part.schedule()) {
          case MATMUL -> {
            Node product = product(part);
            yield prefix(product, product.rank() - 1).equals(rows)
                && prefix(product, product.rank() - 2).equals(prefix(first, first.rank() - 2));
          }
          case POINTWISE -> part.outputs().getFirst().count.exactQuotient(rows) != null;
          case REDUCTION -> {
            Partition partition =
                part.members().stream()
                    .map(member -> member.partition)
                    .filter(Objects::nonNull)
                    .findFirst()
                    .orElseThrow();
            if (!partition.count(true).isConstant()) {
              namedLengths.add(partition.count(true));
            }
            yield partition.isRows()
                && partition.count(false).equals(rows)
                && namedLengths.size() <= 1;
          }
          case ROW_AND_COLUMN, SCAN, SCATTER, SORT, STRIP -> false;
        };
    for (Anchor member : part.members()) {
      if (member.whyStored() != null) {
        return member.whyStored();
      }
    }
    return same ? null : Refusal.ROWS_DIFFER;
  }

  private @Nullable Refusal follow(KernelPlan part) {
    for (Anchor member : part.members()) {
      Node node = member.node;
      if (node.operands().stream().noneMatch(this::readsPassed)) {
        continue;
      }
      Node read = isStoredThroughViews(node) ? belowViews(node) : node;
      if (read.equals(node) ? !keepsRows(node) : !isRowwise(read)) {
        return Refusal.OTHER_ROWS;
      }
      passed.add(node);
    }
    part.outputs().forEach(output -> passed.add(output.node));
    return null;
  }

  /** Such a copy is computed in its operand's order, so a strip does not fill whole rows of it. */
  private static boolean isStoredThroughViews(Node node) {
    if (Inlining.isCopy(node)) {
      for (Node view = node.operand(0); isReordering(view); view = view.operand(0)) {
        if (view.op() instanceof Op.Permute) {
          return true;
        }
      }
    }
    return false;
  }

  private static Node belowViews(Node copy) {
    Node node = copy.operand(0);
    while (isReordering(node)) {
      node = node.operand(0);
    }
    return node;
  }

  private static boolean isReordering(Node node) {
    return node.op() instanceof Op.Reshape || node.op() instanceof Op.Permute;
  }

  private boolean readsPassed(Node node) {
    return inlining.tree(node).anchors().stream().anyMatch(passed::contains);
  }

  /** Returns whether each row of a node needs only the same row of the values that are passed. */
  private boolean isRowwise(Node node) {
    if (!readsPassed(node)) {
      return true;
    }
    return inlining.isAnchor(node)
        ? !isStoredThroughViews(node) && spansRows(node, node.rank())
        : keepsRows(node);
  }

  /** Returns whether a primitive leaves the rows apart, and its operands do too. */
  private boolean keepsRows(Node node) {
    int untouched =
        switch (node.op()) {
          case Op.Elementwise _, Op.Reshape _ -> node.rank();
          case Op.Matmul _ -> readsPassed(node.operand(1)) ? 0 : node.rank() - 1;
          case Op.Reduce o -> o.axes().isEmpty() ? node.rank() : o.axes().getFirst();
          case Op.Slice o -> o.axis();
          case Op.Window o -> o.axis();
          case Op.Pad o -> o.axis();
          case Op.Concat o -> o.axis();
          case Op.Gather o -> readsPassed(node.operand(0)) ? o.axis() : node.rank();
          case Op.Expand _ ->
              leading(
                  node, axis -> node.shape().get(axis).equals(node.operand(0).shape().get(axis)));
          case Op.Permute o -> leading(node, axis -> o.order().get(axis) == axis);
          case Op.Source _, Op.Scan _, Op.Sort _, Op.Scatter _, Op.Control _ -> 0;
        };
    return spansRows(node, untouched) && node.operands().stream().allMatch(this::isRowwise);
  }

  private static int leading(Node node, IntPredicate holds) {
    return (int) IntStream.range(0, node.rank()).takeWhile(holds).count();
  }

  /** Returns whether a node's first axes tell its row. */
  private boolean spansRows(Node node, int axes) {
    return prefix(node, axes).exactQuotient(rows) != null;
  }

  private static Poly prefix(Node node, int axes) {
    return Poly.product(node.shape().subList(0, axes));
  }
}
