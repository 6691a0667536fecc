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
    boolean extreme = op == ReduceOp.MIN || op == ReduceOp.MAX;
    DataType type = extreme ? node.type() : accumulated(node.type());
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
    boolean extreme = op == ReduceOp.MIN || op == ReduceOp.MAX;
    DataType type = extreme ? node.type() : accumulated(node.type());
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
    Operand divisor =
        count.isConstant()
            ? Operand.of(count.constant())
            : Operand.of(graph.add(new Op.SizeValue(count)));
    return new Pointwise(graph)
        .binary(BinaryOp.DIV, Operand.of(reduce(ReduceOp.SUM, node, axes)), divisor);
  }

  /**
   * Returns the first row-major position, within the axes, of the least or greatest element. NaN
   * counts as both.
   */
  public Node position(ReduceOp extreme, Node node, List<Integer> axes) {
    Pointwise pointwise = new Pointwise(graph);
    Poly count = Shapes.count(node.shape(), axes);
    new Conditions(graph)
        .atMost(
            Poly.ONE,
            count,
            "argmin and argmax need an element, but axes %s of %s have none"
                .formatted(axes, node.shape()));
    Node hit = pointwise.binary(BinaryOp.EQ, node, reduce(extreme, node, axes));
    if (node.type().isFloat()) {
      hit = pointwise.binary(BinaryOp.OR, hit, pointwise.binary(BinaryOp.NE, node, node));
    }
    List<Poly> shape =
        IntStream.range(0, node.rank())
            .mapToObj(axis -> axes.contains(axis) ? node.shape().get(axis) : Poly.ONE)
            .toList();
    Node positions = new Reshaper(graph).reshape(graph.add(new Op.Iota(count)), shape);
    // Some element is a hit. With the last position for the others, the result is provably in
    // range.
    Poly last = count.plus(-1);
    Operand miss =
        last.isConstant()
            ? Operand.of(last.constant())
            : Operand.of(graph.add(new Op.SizeValue(last)));
    Node candidates = pointwise.where(hit, Operand.of(positions), miss);
    return reduce(ReduceOp.MIN, candidates, axes);
  }

  private static DataType accumulated(DataType type) {
    return type.isFloat() ? type : DataType.I64;
  }
}
