package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Finds the matrix products that are written as a broadcast multiplication and a sum. */
final class Contractions {
  /** With fewer rows, columns or terms than this, a reduction's loops are as good as tiles. */
  private static final int SMALLEST = 4;

  private final Node terms;
  private final List<Integer> batch = new ArrayList<>();
  private final List<Integer> rows = new ArrayList<>();
  private final List<Integer> columns = new ArrayList<>();
  private final List<Integer> depth = new ArrayList<>();

  private Contractions(Node terms) {
    this.terms = terms;
  }

  /** Returns a reduction as a product, or null if it is none or would gain nothing. */
  static @Nullable Node asProduct(Node sum, Rewriter rewriter) {
    Op.Reduce reduce = (Op.Reduce) sum.op();
    Node terms = sum.operand(0);
    if (reduce.op() != ReduceOp.SUM
        || sum.type() == DataType.I64
        || !terms.is(BinaryOp.MUL)
        || !terms.operands().stream().allMatch(factor -> factor.op() instanceof Op.Expand)) {
      return null;
    }
    Node first = terms.operand(0).operand(0);
    Node second = terms.operand(1).operand(0);
    Contractions axes = new Contractions(terms);
    for (int axis = 0; axis < terms.rank(); axis++) {
      boolean inFirst = first.shape().get(axis).equals(terms.shape().get(axis));
      boolean inSecond = second.shape().get(axis).equals(terms.shape().get(axis));
      boolean summed = reduce.axes().contains(axis);
      if (inFirst && inSecond) {
        (summed ? axes.depth : axes.batch).add(axis);
      } else if (summed || inFirst == inSecond) {
        return null;
      } else {
        (inFirst ? axes.rows : axes.columns).add(axis);
      }
    }
    if (Stream.of(axes.rows, axes.columns, axes.depth)
        .map(axes::size)
        .anyMatch(Contractions::isSmall)) {
      return null;
    }
    // The columns are the later axes, so that the result seldom needs permuting.
    Node product =
        axes.rows.getLast() < axes.columns.getLast()
            ? axes.multiply(first, axes.rows, second, axes.columns, rewriter)
            : axes.multiply(second, axes.columns, first, axes.rows, rewriter);
    return rewriter.add(new Op.Reshape(sum.shape()), product);
  }

  private static boolean isSmall(Poly size) {
    return size.isConstant() && size.constant() < SMALLEST;
  }

  private Poly size(List<Integer> axes) {
    return Poly.product(axes.stream().map(terms.shape()::get).toList());
  }

  /** Returns the sums, with the axes that are kept in their order. */
  private Node multiply(
      Node left, List<Integer> down, Node right, List<Integer> across, Rewriter rewriter) {
    Node product =
        rewriter.add(
            new Op.Matmul(),
            matrices(left, down, depth, across, rewriter),
            matrices(right, depth, across, down, rewriter));
    List<Integer> kept = Stream.of(batch, down, across).flatMap(List::stream).toList();
    Node unfolded =
        rewriter.add(new Op.Reshape(kept.stream().map(terms.shape()::get).toList()), product);
    return rewriter.add(
        new Op.Permute(kept.stream().sorted().map(kept::indexOf).toList()), unfolded);
  }

  private Node matrices(
      Node factor,
      List<Integer> down,
      List<Integer> across,
      List<Integer> absent,
      Rewriter rewriter) {
    List<Integer> order = Stream.of(absent, batch, down, across).flatMap(List::stream).toList();
    return rewriter.add(
        new Op.Reshape(List.of(size(batch), size(down), size(across))),
        rewriter.add(new Op.Permute(order), factor));
  }
}
