package dev.jfuser.ir.internal.spatial;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.compose.Operand;
import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.compose.Reductions;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/**
 * Reductions over windows that slide along the last axes of a tensor.
 *
 * @param subject what a condition on named sizes calls the op, if a call breaks it
 */
public record Pools(Graph graph, String subject, List<WindowAxis> windows) {
  /** Reduces each window. The padding has no effect. */
  public Node reduce(ReduceOp op, Node x) {
    return withoutTaps(x, overTaps(op, x, slide(x, Literal.identity(op, x.type()))));
  }

  /** Returns the mean of each window, whose padding counts as zeros or does not count. */
  public Node average(Node x, boolean countPadding) {
    Pointwise pointwise = new Pointwise(graph);
    DataType type = Promotion.floating(x.type());
    Node sum = reduce(ReduceOp.SUM, pointwise.cast(x, Promotion.computing(type)));
    Node count = graph.one(sum.type());
    for (int i = 0; i < windows.size(); i++) {
      int axis = first(x) + i;
      Node taps = counted(windows.get(i), x.shape().get(axis), countPadding);
      Node placed = new Reshaper(graph).along(pointwise.cast(taps, sum.type()), axis, x.rank());
      count = pointwise.binary(BinaryOp.MUL, count, placed);
    }
    return pointwise.cast(pointwise.binary(BinaryOp.DIV, sum, count), type);
  }

  /** Returns the row-major position in the tensor of each window's first greatest element. */
  public Node positionOfMaximum(Node x) {
    Pointwise pointwise = new Pointwise(graph);
    Node slid = slide(x, Literal.identity(ReduceOp.MAX, x.type()));
    Node hit = new Reductions(graph).isExtreme(slid, overTaps(ReduceOp.MAX, x, slid));
    Node numbered =
        new Reshaper(graph).reshape(graph.add(new Op.Iota(Poly.product(x.shape()))), x.shape());
    Node positions = slide(numbered, Literal.identity(ReduceOp.MIN, DataType.I64));
    Node candidates = pointwise.where(hit, Operand.of(positions), Operand.of(Long.MAX_VALUE));
    return withoutTaps(x, overTaps(ReduceOp.MIN, x, candidates));
  }

  /** Returns how many taps count: one number if all do, and otherwise one for each position. */
  private Node counted(WindowAxis window, Poly length, boolean countPadding) {
    Poly start = countPadding ? Poly.ZERO : window.before();
    Poly beyond = countPadding ? window.after() : Poly.ZERO;
    Node all = size(window.taps());
    if (start.is(0) && Windows.readPast(window, length).isAtMost(beyond)) {
      return all;
    }
    Pointwise pointwise = new Pointwise(graph);
    Node positions = graph.add(new Op.Iota(window.positions(length)));
    Node offsets = pointwise.binary(BinaryOp.MUL, positions, window.stride());
    Node upToEnd = tapsBefore(window.before().plus(length).plus(beyond), offsets, window);
    return pointwise.binary(BinaryOp.SUB, upToEnd, tapsBefore(start, offsets, window));
  }

  /** Returns how many taps of the window at each offset lie before an element. */
  private Node tapsBefore(Poly element, Node offsets, WindowAxis window) {
    Pointwise pointwise = new Pointwise(graph);
    Node distance =
        pointwise.binary(BinaryOp.SUB, size(element.plus(window.dilation() - 1)), offsets);
    Node taps = pointwise.binary(BinaryOp.DIV, distance, window.dilation());
    return pointwise.binary(
        BinaryOp.MIN, pointwise.binary(BinaryOp.MAX, taps, 0), size(window.taps()));
  }

  private Node size(Poly size) {
    return graph.add(new Op.SizeValue(size));
  }

  private Node slide(Node x, Literal padding) {
    return new Windows(graph, subject).slide(x, first(x), windows, padding);
  }

  private Node overTaps(ReduceOp op, Node x, Node slid) {
    return new Reductions(graph).reduce(op, slid, Windows.tapAxes(first(x), windows.size()));
  }

  private Node withoutTaps(Node x, Node reduced) {
    return new Reshaper(graph).squeeze(reduced, Windows.tapAxes(first(x), windows.size()));
  }

  private int first(Node x) {
    return x.rank() - windows.size();
  }
}
