package dev.jfuser.segmenter.internal.layout;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import java.util.BitSet;

/**
 * Finds the views that read their operand so often, or so badly, that it is better stored first.
 */
public final class DenseCopies {
  private static final int MANY_REPEATS = 4;

  /** A larger function of constants would hold a weight twice. */
  private static final int MOST_CONSTANT_ELEMENTS = 1 << 16;

  /** A product reads runs of fewer neighbouring elements than this no faster than single ones. */
  private static final int SHORTEST_RUN = 16;

  private final BitSet varying = new BitSet();
  private final BitSet readsConstant = new BitSet();
  private final BitSet computed = new BitSet();
  private final BitSet meetsVarying = new BitSet();

  /** Analyses a graph. */
  public DenseCopies(Graph graph) {
    for (Node node : graph.nodes()) {
      Op op = node.op();
      int position = node.position();
      boolean fixed =
          op instanceof Op.Constant
              || op instanceof Op.Scalar
              || op instanceof Op.Elementwise
              || Inlining.isIndexing(node);
      varying.set(position, !fixed || any(varying, node));
      if (varying.get(position) && op instanceof Op.Elementwise) {
        node.operands().forEach(operand -> meetsVarying.set(operand.position()));
      }
      readsConstant.set(position, op instanceof Op.Constant || any(readsConstant, node));
      computed.set(
          position,
          (op instanceof Op.Elementwise && !(op instanceof Op.Cast)) || any(computed, node));
    }
  }

  private static boolean any(BitSet marked, Node node) {
    for (Node operand : node.operands()) {
      if (marked.get(operand.position())) {
        return true;
      }
    }
    return false;
  }

  /** Returns whether a node should read a copy of its one operand. */
  public boolean isWanted(Node node, boolean feedsProduct) {
    if (node.op() instanceof Op.Window) {
      return feedsProduct && cutsShortRuns(node);
    }
    if (!(node.op() instanceof Op.Expand)
        || Nominal.elements(node) < MANY_REPEATS * Nominal.elements(node.operand(0))) {
      return false;
    }
    // A depthwise convolution repeats transposed filters, and a batch norm repeats its factors. A
    // product packs its weight once, with all that only the weight reads.
    return (!feedsProduct && LayoutPlan.transposes(node.operand(0)))
        || (isSmallFunctionOfConstants(node.operand(0))
            && (!feedsProduct || meetsVarying.get(node.position())));
  }

  private boolean isSmallFunctionOfConstants(Node node) {
    int position = node.position();
    return !varying.get(position)
        && readsConstant.get(position)
        && computed.get(position)
        && Nominal.elements(node) <= MOST_CONSTANT_ELEMENTS;
  }

  /**
   * Padding between the taps of a window cuts its rows into runs of one pixel. With the padding in
   * memory, and the channels last, a whole row of taps is one run.
   */
  private static boolean cutsShortRuns(Node window) {
    Node below = window.operand(0);
    Poly channels = below.shape().getLast();
    boolean padded = false;
    for (; below.op() instanceof Op.Pad pad; below = below.operand(0)) {
      padded |= pad.axis() == below.rank() - 2;
    }
    return padded
        && channels.isConstant()
        && channels.constant() > 1
        && channels.constant() < SHORTEST_RUN;
  }
}
