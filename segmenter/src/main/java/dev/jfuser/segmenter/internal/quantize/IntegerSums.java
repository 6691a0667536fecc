package dev.jfuser.segmenter.internal.quantize;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.simplify.Rebuild;
import dev.jfuser.segmenter.internal.simplify.Rewriter;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Applies a scale after a product, a sum or a maximum along which it is constant. Where every
 * operand is 8-bit integers times such a scale, the work is then exact in i32, and reads the
 * integers at their own width.
 */
public final class IntegerSums implements Rebuild.Writer {
  private final Rewriter rewriter;

  private IntegerSums(Rewriter rewriter) {
    this.rewriter = rewriter;
  }

  /** Returns whether the graph has 8-bit integers. */
  public static boolean appliesTo(Graph graph) {
    return graph.nodes().stream().anyMatch(Quantized::isByte);
  }

  /** Fills an empty graph with one that has the same outputs, but for rounding. */
  public static void apply(Graph source, Graph target) {
    Rebuild.into(target, source, new IntegerSums(new Rewriter(target)));
  }

  @Override
  public Node write(Node node, List<Node> operands) {
    Node rewritten = null;
    if (node.op() instanceof Op.Matmul) {
      rewritten = product(operands.getFirst(), operands.getLast());
    } else if (node.op() instanceof Op.Reduce reduce) {
      rewritten =
          switch (reduce.op()) {
            case SUM -> sum(reduce, operands.getFirst());
            case MAX -> maximum(reduce, operands.getFirst());
            case MIN, PROD -> null;
          };
    }
    return rewritten != null ? rewritten : rewriter.add(node.op(), operands);
  }

  private @Nullable Node product(Node a, Node b) {
    int last = a.rank() - 1;
    Quantized left = along(a, List.of(last));
    Quantized right = along(b, List.of(last - 1));
    if (left == null || right == null || !isExact(a.shape().getLast(), 2)) {
      return null;
    }
    Node sums = rewriter.add(new Op.Matmul(), left.centred(rewriter), right.centred(rewriter));
    return scaled(sums, a.type(), left.scale(), right.scale());
  }

  private @Nullable Node sum(Op.Reduce reduce, Node terms) {
    Poly count = Shapes.count(terms.shape(), reduce.axes());
    Quantized only = along(terms, reduce.axes());
    if (only != null && isExact(count, 1)) {
      return scaled(rewriter.add(reduce, only.centred(rewriter)), terms.type(), only.scale(), null);
    }
    if (!terms.is(BinaryOp.MUL) || !isExact(count, 2)) {
      return null;
    }
    Quantized left = along(terms.operand(0), reduce.axes());
    Quantized right = along(terms.operand(1), reduce.axes());
    if (left == null || right == null) {
      return null;
    }
    Node products =
        rewriter.add(new Op.Binary(BinaryOp.MUL), left.centred(rewriter), right.centred(rewriter));
    return scaled(rewriter.add(reduce, products), terms.type(), left.scale(), right.scale());
  }

  /** Dequantising keeps the order if the scale is positive. */
  private @Nullable Node maximum(Op.Reduce reduce, Node elements) {
    Quantized found = Quantized.of(elements, true, rewriter);
    Node scale = found == null ? null : found.scale();
    Literal factor = scale == null ? null : scale.uniformValue();
    if (found == null
        || factor == null
        || !(factor.asDouble() > 0 && Double.isFinite(factor.asDouble()))
        || !Broadcasts.isConstantAlong(found.zero(), reduce.axes())) {
      return null;
    }
    Node peak = rewriter.add(reduce, found.wide(rewriter));
    Node absent =
        rewriter.add(
            new Op.Binary(BinaryOp.EQ), peak, rewriter.full(Quantized.ABSENT, peak.shape()));
    return rewriter.add(
        new Op.Where(),
        absent,
        rewriter.full(Literal.identity(ReduceOp.MAX, DataType.F32), peak.shape()),
        scaled(
            Broadcasts.apply(BinaryOp.SUB, peak, found.zero(), rewriter),
            DataType.F32,
            scale,
            null));
  }

  private @Nullable Quantized along(Node node, List<Integer> axes) {
    Quantized found = Quantized.of(node, false, rewriter);
    return found != null && Broadcasts.isConstantAlong(found.scale(), axes) ? found : null;
  }

  /** Returns whether that many products of that many integers cannot overflow i32. */
  private static boolean isExact(Poly terms, int factors) {
    return terms.isConstant()
        && terms.constant() <= Integer.MAX_VALUE / Math.pow(Quantized.GREATEST_MAGNITUDE, factors);
  }

  private Node scaled(Node sums, DataType type, @Nullable Node first, @Nullable Node second) {
    Node reals = rewriter.add(new Op.Cast(type), sums);
    if (first != null && second != null && Poly.product(first.shape()).is(1)) {
      Node both = Broadcasts.apply(BinaryOp.MUL, second, first, rewriter);
      return Broadcasts.apply(BinaryOp.MUL, reals, both, rewriter);
    }
    Node once = Broadcasts.apply(BinaryOp.MUL, reals, first, rewriter);
    return Broadcasts.apply(BinaryOp.MUL, once, second, rewriter);
  }
}
