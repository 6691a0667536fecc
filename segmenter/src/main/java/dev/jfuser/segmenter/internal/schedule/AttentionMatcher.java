package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Recognises a product, a softmax along its rows and a product of that, however they are spelt. */
public final class AttentionMatcher {
  /** A GPU keeps a row of the result in registers. */
  private static final int WIDEST_ONLINE = 256;

  private static final Op EXPONENTIAL = new Op.Unary(UnaryOp.EXP);

  private AttentionMatcher() {}

  /**
   * Returns what is known of three kernels, each of which alone reads the one before, or null if
   * they are not attention.
   */
  public static @Nullable Attention match(List<KernelPlan> parts) {
    KernelPlan scores = parts.get(0);
    KernelPlan weights = parts.get(1);
    KernelPlan values = parts.get(2);
    if (scores.schedule() != Schedule.MATMUL
        || weights.schedule() != Schedule.REDUCTION
        || values.schedule() != Schedule.MATMUL
        || weights.outputs().size() != 1
        || weights.members().stream().noneMatch(member -> member.node.op().equals(EXPONENTIAL))) {
      return null;
    }
    Node first = StripMatcher.product(scores);
    Node second = StripMatcher.product(values);
    Anchor weight = weights.outputs().getFirst();
    Poly keys = first.shape().getLast();
    boolean alongKeys =
        weights.members().stream()
            .allMatch(m -> m.partition == null || m.partition.count(true).equals(keys));
    boolean onlyAsLeft =
        weight.consumers.stream()
            .allMatch(
                edge ->
                    weights.members().contains(edge.consumer())
                        || (edge.consumer().node.equals(second)
                            && edge.operand() == 0
                            && edge.kind() == Edge.Kind.FLAT));
    if (!alongKeys || !onlyAsLeft || !second.operand(0).shape().getLast().equals(keys)) {
      return null;
    }
    Attention.Softmax softmax = SoftmaxForms.of(second.operand(0), scores.outputs());
    Attention.Causal causal =
        keepsColumns(scores, weights) ? CausalMasks.of(weights, second.operand(0)) : null;
    // Whether a row has any score but huge ones is seen from the stored scores.
    boolean unseen = causal != null && causal.finite() && !reducesStored(scores, weights);
    return new Attention(softmax, unseen ? null : causal);
  }

  /** Returns whether the weight of a column needs the other columns only through reductions. */
  private static boolean keepsColumns(KernelPlan scores, KernelPlan weights) {
    Poly count = weights.outputs().getFirst().count;
    return weights.members().stream()
        .flatMap(member -> member.producers.stream())
        .filter(
            e ->
                scores.members().contains(e.producer()) || weights.members().contains(e.producer()))
        .allMatch(edge -> edge.kind() == Edge.Kind.FLAT || !edge.producer().count.equals(count));
  }

  private static boolean reducesStored(KernelPlan scores, KernelPlan weights) {
    Node stored = scores.outputs().getFirst().node;
    return stored.type() == DataType.F32
        && weights.members().stream()
            .map(member -> member.node)
            .filter(node -> node.op() instanceof Op.Reduce reduce && reduce.op() == ReduceOp.MAX)
            .allMatch(node -> SoftmaxForms.flat(node.operand(0)).equals(stored));
  }

  /** Returns whether a back end that rescales online, and stores no scores, can run the parts. */
  public static boolean fitsOnline(List<KernelPlan> parts, Attention attention) {
    Node second = StripMatcher.product(parts.get(2));
    Poly width = second.shape().getLast();
    return attention.softmax() != Attention.Softmax.OTHER
        && StripMatcher.product(parts.get(0)).type() == DataType.F32
        && second.type() == DataType.F32
        && width.isConstant()
        && width.constant() <= WIDEST_ONLINE;
  }
}
