package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import org.jspecify.annotations.Nullable;

/**
 * How an anchor reads another, through the views between them.
 *
 * @param partition of the expansion, for a {@link Kind#BROADCAST}
 * @param mapping equal for edges that read the same elements in the same order
 * @param whole whether every element of the producer is read
 */
public record Edge(
    Anchor producer,
    Anchor consumer,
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

  /** Describes the path from one of the consumer's operands down to the producer. */
  static Edge of(Anchor producer, Anchor consumer, int operand) {
    Op reader = consumer.node.op();
    boolean gathered = reader instanceof Op.Gather && operand == 0;
    boolean direct = !gathered && !(reader instanceof Op.Concat) && !(reader instanceof Op.Scatter);
    Kind kind = direct ? Kind.FLAT : Kind.OTHER;
    long mapping = direct ? 0 : mix(consumer.node.position(), operand);
    Partition partition = null;
    boolean whole = !gathered;
    boolean converts = false;
    for (Node node = consumer.node.operands().get(operand);
        !node.equals(producer.node);
        node = node.operands().getFirst()) {
      Op op = node.op();
      converts |= op instanceof Op.Cast;
      whole &= !(op instanceof Op.Slice);
      if (op instanceof Op.Reshape || op instanceof Op.Cast) {
        continue;
      }
      mapping = mix(mix(mapping, op.hashCode()), node.operands().getFirst().shape().hashCode());
      if (op instanceof Op.Expand && kind == Kind.FLAT) {
        kind = Kind.BROADCAST;
        partition = Partition.of(node);
      } else {
        kind =
            op instanceof Op.Permute && (kind == Kind.FLAT || kind == Kind.PERMUTED)
                ? Kind.PERMUTED
                : Kind.OTHER;
      }
    }
    kind = kind == Kind.PERMUTED && converts ? Kind.OTHER : kind;
    return new Edge(
        producer, consumer, kind, kind == Kind.BROADCAST ? partition : null, mapping, whole);
  }

  static long mix(long a, long b) {
    return Long.rotateLeft((a + 1) * 0x9e3779b97f4a7c15L, 29) ^ b;
  }
}
