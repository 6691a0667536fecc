package dev.jfuser.ir.internal.compose;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.ScatterOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/** Reads and updates at positions that a tensor holds. */
public record Indexing(Graph graph) {
  /** Returns integer indices as i64. */
  public Node indices(Node indices) {
    if (!indices.type().isInteger()) {
      throw new IllegalArgumentException("indices must be integers, not " + indices.type());
    }
    return new Pointwise(graph).cast(indices, DataType.I64);
  }

  /** Returns indices into an axis of the size as i64, with negative ones counted from its end. */
  public Node wrap(Node indices, Poly size) {
    Node wide = indices(indices);
    if (indices.type() == DataType.U8 || indices.op() instanceof Op.Iota) {
      return wide;
    }
    Pointwise pointwise = new Pointwise(graph);
    Node wrapped = pointwise.binary(BinaryOp.ADD, wide, graph.add(new Op.SizeValue(size)));
    return pointwise.where(
        pointwise.binary(BinaryOp.LT, wide, 0), Operand.of(wrapped), Operand.of(wide));
  }

  /** Reads whole slices: the indices' axes take the place of the data's axis. */
  public Node gather(Node data, int axis, Node indices) {
    return graph.add(new Op.Gather(axis), data, spread(data, axis, indices));
  }

  /** Reads one element for each index. The other axes of the two broadcast. */
  public Node takeAlongAxis(Node data, int axis, Node indices) {
    checkRank(data, indices, "indices");
    List<Poly> shape = Shapes.broadcast(Shapes.with(data.shape(), axis, Poly.ONE), indices.shape());
    Reshaper views = new Reshaper(graph);
    return graph.add(
        new Op.Gather(axis),
        views.expand(data, Shapes.with(shape, axis, data.shape().get(axis))),
        views.expand(indices, shape));
  }

  /** Updates the whole slices that {@link #gather} would read. */
  public Node indexUpdate(ScatterOp op, Node target, int axis, Node indices, Node updates) {
    return update(op, target, axis, spread(target, axis, indices), updates);
  }

  /** Updates the elements that {@link #takeAlongAxis} would read. */
  public Node scatter(ScatterOp op, Node target, int axis, Node indices, Node updates) {
    checkRank(target, indices, "indices");
    List<Poly> shape = Shapes.with(target.shape(), axis, indices.shape().get(axis));
    return update(op, target, axis, new Reshaper(graph).expand(indices, shape), updates);
  }

  /** Returns the positions at which a vector is not zero. Their number is a size from data. */
  public Node positionsOfNonZeros(Node vector) {
    Pointwise pointwise = new Pointwise(graph);
    Reductions reductions = new Reductions(graph);
    Node mask = pointwise.cast(vector, DataType.BOOL);
    Poly count =
        ControlFlow.readSize(graph, reductions.reduce(ReduceOp.SUM, mask, List.of(0)), "count");
    // Each position goes to its rank among those chosen, counted from 1, and the others go to 0.
    Node slots =
        pointwise.where(mask, Operand.of(reductions.scan(ReduceOp.SUM, mask, 0)), Operand.of(0));
    Node packed =
        graph.add(
            new Op.Scatter(ScatterOp.SET, 0),
            pointwise.full(Literal.of(DataType.I64, 0L), List.of(count.plus(1))),
            slots,
            graph.add(new Op.Iota(vector.shape().getFirst())));
    return new Reshaper(graph).take(packed, 0, Poly.ONE, 1, count);
  }

  /** Replaces as many positions of an axis as the update has, from the start on. */
  public Node updateSlice(Node target, int axis, Poly start, Node update) {
    checkRank(target, update, "an update");
    Poly length = update.shape().get(axis);
    String subject =
        "an update of shape %s must fit axis %d of %s"
            .formatted(update.shape(), axis, target.shape());
    graph.requireAtMost(Poly.ZERO, start, subject);
    graph.requireAtMost(start.plus(length), target.shape().get(axis), subject);
    Node positions =
        new Pointwise(graph)
            .binary(
                BinaryOp.ADD, graph.add(new Op.Iota(length)), graph.add(new Op.SizeValue(start)));
    return indexUpdate(ScatterOp.SET, target, axis, positions, update);
  }

  private Node update(ScatterOp op, Node target, int axis, Node indices, Node updates) {
    Pointwise pointwise = new Pointwise(graph);
    boolean overwrites = op == ScatterOp.SET;
    DataType type =
        overwrites ? target.type() : Promotion.of(Operand.of(target), Operand.of(updates));
    DataType working = overwrites ? type : Promotion.computing(type);
    Node updated =
        graph.add(
            new Op.Scatter(op, axis),
            pointwise.cast(target, working),
            indices,
            pointwise.conform(Operand.of(updates), working, indices.shape()));
    return pointwise.cast(updated, type);
  }

  private Node spread(Node data, int axis, Node indices) {
    Reshaper views = new Reshaper(graph);
    List<Poly> placed = Shapes.splice(Shapes.ones(data.rank()), axis, axis + 1, indices.shape());
    return views.expand(
        views.reshape(indices, placed),
        Shapes.splice(data.shape(), axis, axis + 1, indices.shape()));
  }

  private static void checkRank(Node data, Node other, String role) {
    if (data.rank() != other.rank()) {
      throw new IllegalArgumentException(
          role + " of shape " + other.shape() + " must have the rank of " + data.shape());
    }
  }
}
