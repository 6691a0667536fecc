package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * How an anchor reads another, through the inlined nodes between them.
 *
 * @param operand which of the consumer's operands the path starts from, or -1
 * @param partition of the expansion, for a {@link Kind#BROADCAST}
 * @param mapping equal for edges that read the same elements in the same order
 * @param whole whether every element of the producer is read
 */
public record Edge(
    Anchor producer,
    Anchor consumer,
    int operand,
    Kind kind,
    @Nullable Partition partition,
    long mapping,
    boolean whole) {
  /** What the views do to the row-major order. */
  public enum Kind {
    /** Nothing. */
    FLAT,
    /** They repeat it by one expansion. */
    BROADCAST,
    /** They rearrange it and compute nothing, so the producer could store through them. */
    PERMUTED,
    OTHER
  }

  /** What the nodes from the consumer down to some node do. */
  private record Path(
      Kind kind, @Nullable Partition partition, long mapping, boolean whole, boolean computes) {
    Path through(Node node, int operand) {
      Op op = node.op();
      if (op instanceof Op.Reshape) {
        return this;
      } else if (op instanceof Op.Elementwise) {
        return new Path(kind, partition, mapping, whole, true);
      }
      long mixed = mix(mix(mapping, op.hashCode()), node.operand(0).shape().hashCode() + operand);
      if (op instanceof Op.Expand && kind == Kind.FLAT) {
        return new Path(Kind.BROADCAST, Partition.of(node), mixed, whole, computes);
      }
      boolean permutes = op instanceof Op.Permute && (kind == Kind.FLAT || kind == Kind.PERMUTED);
      boolean skips = op instanceof Op.Slice || op instanceof Op.Window;
      return new Path(
          permutes ? Kind.PERMUTED : Kind.OTHER, null, mixed, whole && !skips, computes);
    }
  }

  /** Returns an edge that carries no elements, but a size that the producer defines. */
  static Edge order(Anchor producer, Anchor consumer) {
    return new Edge(producer, consumer, -1, Kind.OTHER, null, 0, true);
  }

  /** Describes each path from one of the consumer's operands down to an anchor. */
  static List<Edge> into(
      Anchor consumer, int operand, Inlining inlining, Function<Node, Anchor> anchors) {
    Op reader = consumer.node.op();
    boolean gathered = reader instanceof Op.Gather && operand == 0;
    Path start =
        gathered || reader instanceof Op.Concat || reader instanceof Op.Scatter
            ? new Path(Kind.OTHER, null, mix(consumer.node.position(), operand), !gathered, false)
            : new Path(Kind.FLAT, null, 0, true, false);
    List<Edge> edges = new ArrayList<>(1);
    walk(
        consumer.node.operand(operand),
        start,
        inlining,
        (node, path) ->
            edges.add(
                new Edge(
                    anchors.apply(node),
                    consumer,
                    operand,
                    path.kind == Kind.PERMUTED && path.computes ? Kind.OTHER : path.kind,
                    path.partition,
                    path.mapping,
                    path.whole)));
    return edges;
  }

  private static void walk(Node node, Path path, Inlining inlining, BiConsumer<Node, Path> found) {
    if (inlining.isAnchor(node)) {
      found.accept(node, path);
    } else if (!inlining.tree(node).anchors().isEmpty()) {
      for (int i = 0; i < node.operands().size(); i++) {
        walk(node.operand(i), path.through(node, i), inlining, found);
      }
    }
  }

  static long mix(long a, long b) {
    return Long.rotateLeft((a + 1) * 0x9e3779b97f4a7c15L, 29) ^ b;
  }
}
