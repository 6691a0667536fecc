package dev.jfuser.ir.internal.compose;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.stream.IntStream;

/** Reductions and scans of any type. The reduced axes stay, with size 1. */
public record Reductions(Graph graph) {
  /** Reduces. As in PyTorch, sums and products of integers and bools are i64. */
  public Node reduce(ReduceOp op, Node node, List<Integer> axes) {
    Pointwise pointwise = new Pointwise(graph);
    DataType type = resultType(op, node.type());
    if (axes.isEmpty()) {
      return pointwise.cast(node, type);
    }
    DataType working = Promotion.computing(type);
    Node result = graph.add(new Op.Reduce(op, axes), pointwise.cast(node, working));
    if (!type.isFloat()
        && working != type
        && !Poly.ONE.isAtMost(Shapes.count(node.shape(), axes))) {
      // What i32 gives for no elements would wrap.
      result = pointwise.binary(op.combiner(), result, Literal.identity(op, type).bits());
    }
    return pointwise.cast(result, type);
  }

  /** Returns the inclusive running reduction, with the type that {@link #reduce} gives. */
  public Node scan(ReduceOp op, Node node, int axis) {
    Pointwise pointwise = new Pointwise(graph);
    DataType type = resultType(op, node.type());
    Node working = pointwise.cast(node, Promotion.computing(type));
    return pointwise.cast(graph.add(new Op.Scan(op, axis), working), type);
  }

  /** Returns the i64 positions of the first elements in stable sorted order, for any type. */
  public Node argsort(Node node, int axis, boolean descending, Poly count) {
    Node keys = new Pointwise(graph).cast(node, Promotion.computing(node.type()));
    return graph.add(new Op.Sort(axis, descending, count), keys);
  }

  /** Returns the sum of f32 or f64 elements divided by their number less the correction. */
  public Node mean(Node node, List<Integer> axes, int correction) {
    Poly count = Shapes.count(node.shape(), axes).plus(-correction).max(Poly.ZERO);

    return new Pointwise(graph)
        .binary(BinaryOp.DIV, Operand.of(reduce(ReduceOp.SUM, node, axes)), operand(count));
  }

  /**
   * Returns the first row-major position, within the axes, of the least or greatest element. NaN
   * counts as both.
   */
  public Node position(ReduceOp extreme, Node node, List<Integer> axes) {
    Pointwise pointwise = new Pointwise(graph);
    Poly count = Shapes.count(node.shape(), axes);
    graph.requireAtMost(
        Poly.ONE,
        count,
        "argmin and argmax need an element, but axes %s of %s have none"
            .formatted(axes, node.shape()));
    Node hit = isExtreme(node, reduce(extreme, node, axes));
    List<Poly> shape =
        IntStream.range(0, node.rank())
            .mapToObj(axis -> axes.contains(axis) ? node.shape().get(axis) : Poly.ONE)
            .toList();
    Node positions = new Reshaper(graph).reshape(graph.add(new Op.Iota(count)), shape);
    // Some element is a hit, so the others can take the last position, which is provably in range.

    Node candidates = pointwise.where(hit, Operand.of(positions), operand(count.plus(-1)));
    return reduce(ReduceOp.MIN, candidates, axes);
  }

  /** Returns where a node equals its least or greatest element, or is NaN. */
  public Node isExtreme(Node node, Node extreme) {
    Pointwise pointwise = new Pointwise(graph);
    Node equal = pointwise.binary(BinaryOp.EQ, node, extreme);
    return node.type().isFloat()
        ? pointwise.binary(BinaryOp.OR, equal, pointwise.binary(BinaryOp.NE, node, node))
        : equal;
  }

  private Operand operand(Poly size) {
    return size.isConstant()
        ? Operand.of(size.constant())
        : Operand.of(graph.add(new Op.SizeValue(size)));
  }

  private static DataType resultType(ReduceOp op, DataType type) {
    return op == ReduceOp.MIN || op == ReduceOp.MAX || type.isFloat() ? type : DataType.I64;
  }
}
