package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Drops views that change nothing, joins those that follow each other, and narrows wide joins. */
final class ViewMerging {
  /**
   * A kernel tests every operand of a concatenation for each element, so wider ones form a tree.
   */
  private static final int MOST_PIECES = 8;

  private ViewMerging() {}

  static @Nullable Node apply(Node node, Rewriter rewriter) {
    if (!(node.op() instanceof Op.View view)) {
      return null;
    }
    Node operand = node.operands().getFirst();
    boolean sameShape = node.shape().equals(operand.shape());
    return switch (view) {
      case Op.Reshape _, Op.Expand _ ->
          sameShape
              ? operand
              : operand.op().getClass() == view.getClass()
                  ? rewriter.add(view, operand.operands())
                  : null;
      case Op.Permute permute -> permute(permute, node, operand, rewriter);
      case Op.Slice slice ->
          sameShape && slice.start().is(0) && slice.step() == 1
              ? operand
              : slice(slice, operand, rewriter);
      case Op.Pad pad -> pad.before().is(0) && pad.after().is(0) ? operand : null;
      case Op.Concat concat -> concat(concat, node.operands(), rewriter);
      case Op.Window window -> window(window, node, operand, rewriter);
      case Op.Gather _ -> null;
    };
  }

  private static @Nullable Node permute(
      Op.Permute permute, Node node, Node operand, Rewriter rewriter) {
    if (operand.op() instanceof Op.Permute inner) {
      List<Integer> order = permute.order().stream().map(inner.order()::get).toList();
      return rewriter.add(new Op.Permute(order), operand.operands());
    }
    int last = -1;
    for (int axis : permute.order()) {
      if (!operand.shape().get(axis).is(1)) {
        if (axis < last) {
          return null;
        }
        last = axis;
      }
    }
    return rewriter.add(new Op.Reshape(node.shape()), operand);
  }

  private static @Nullable Node slice(Op.Slice slice, Node operand, Rewriter rewriter) {
    // The step of one element is never taken, and could be too large to multiply by a stride.
    if (slice.size().is(1) && slice.step() != 1) {
      return rewriter.add(new Op.Slice(slice.axis(), slice.start(), 1, slice.size()), operand);
    }
    if (operand.op() instanceof Op.Slice inner
        && inner.axis() == slice.axis()
        && inner.step() == (short) inner.step()
        && slice.step() == (short) slice.step()
        && inner.start().weight() + slice.start().weight() < 16) {
      Poly start = inner.start().plus(slice.start().times(inner.step()));
      return rewriter.add(
          new Op.Slice(slice.axis(), start, inner.step() * slice.step(), slice.size()),
          operand.operands());
    }
    return null;
  }

  /** Windows of one tap are a slice, and windows that tile their axis are a reshape. */
  private static @Nullable Node window(
      Op.Window window, Node node, Node operand, Rewriter rewriter) {
    Op slice;
    if (window.taps().is(1)) {
      slice = new Op.Slice(window.axis(), Poly.ZERO, window.stride(), window.positions());
    } else if (window.dilation() == 1 && window.taps().is(window.stride())) {
      slice = new Op.Slice(window.axis(), Poly.ZERO, 1, window.positions().times(window.stride()));
    } else {
      return null;
    }
    return rewriter.add(new Op.Reshape(node.shape()), rewriter.add(slice, operand));
  }

  private static @Nullable Node concat(Op.Concat concat, List<Node> operands, Rewriter rewriter) {
    List<Node> pieces = operands.stream().filter(piece -> !ConstantFolding.isEmpty(piece)).toList();
    if (pieces.size() == 1) {
      return pieces.getFirst();
    }
    if (pieces.size() <= MOST_PIECES) {
      return pieces.size() == operands.size() ? null : rewriter.add(concat, pieces);
    }
    List<Node> branches = new ArrayList<>();
    for (int from = 0; from < pieces.size(); from += MOST_PIECES) {
      branches.add(
          rewriter.add(concat, pieces.subList(from, Math.min(from + MOST_PIECES, pieces.size()))));
    }
    return rewriter.add(concat, branches);
  }
}
