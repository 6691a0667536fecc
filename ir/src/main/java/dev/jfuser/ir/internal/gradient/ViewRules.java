package dev.jfuser.ir.internal.gradient;

import dev.jfuser.ir.internal.compose.Indexing;
import dev.jfuser.ir.internal.compose.Operand;
import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Reductions;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.ScatterOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/** The transposes of the views: each puts a gradient back where its element was read. */
record ViewRules(Graph graph) {
  /** The most taps of a window whose gradient is a sum of views, which fuses, and not a scatter. */
  private static final int MOST_UNROLLED_TAPS = 16;

  /** Returns the gradient of one operand of a view. */
  Node transpose(Op.View view, Node node, int operand, Node g) {
    List<Poly> shape = node.operand(operand).shape();
    Reshaper views = new Reshaper(graph);
    return switch (view) {
      case Op.Reshape _ -> views.reshape(g, shape);
      case Op.Expand _ -> sumRepeats(g, shape);
      case Op.Permute op ->
          views.permute(g, IntStream.range(0, shape.size()).mapToObj(op.order()::indexOf).toList());
      case Op.Slice op -> spread(g, op, shape.get(op.axis()));
      case Op.Pad op -> views.take(g, op.axis(), op.before(), 1, shape.get(op.axis()));
      case Op.Window op -> overlap(g, op, shape);
      case Op.Gather op -> scatter(g, op.axis(), node.operand(1), shape);
      case Op.Concat op -> {
        Poly start = Poly.ZERO;
        for (Node earlier : node.operands().subList(0, operand)) {
          start = start.plus(earlier.shape().get(op.axis()));
        }
        yield views.take(g, op.axis(), start, 1, shape.get(op.axis()));
      }
    };
  }

  /** An axis that only dispatch knows to be repeated is split into itself and its repeats. */
  private Node sumRepeats(Node g, List<Poly> shape) {
    List<Poly> split = new ArrayList<>();
    List<Integer> repeats = new ArrayList<>();
    for (int axis = 0; axis < shape.size(); axis++) {
      Poly from = shape.get(axis);
      Poly to = g.shape().get(axis);
      if (!from.is(1) || to.is(1)) {
        split.add(from);
      }
      if (!from.equals(to)) {
        repeats.add(split.size());
        split.add(to.floorDiv(from));
      }
    }
    Reshaper views = new Reshaper(graph);
    return views.reshape(
        new Reductions(graph).reduce(ReduceOp.SUM, views.reshape(g, split), repeats), shape);
  }

  private Node spread(Node g, Op.Slice slice, Poly size) {
    Reshaper views = new Reshaper(graph);
    int axis = slice.axis();
    long step = Math.abs(slice.step());
    Poly count = slice.size();
    Node ascending = slice.step() < 0 ? views.flip(g, axis) : g;
    Poly span = count;
    if (step > 1) {
      span = count.plus(-1).times(step).plus(1).max(Poly.ZERO);
      Node spaced =
          pad(views.unsqueeze(ascending, axis + 1), axis + 1, Poly.ZERO, Poly.of(step - 1));
      ascending =
          views.take(
              views.reshape(spaced, Shapes.with(g.shape(), axis, count.times(step))),
              axis,
              Poly.ZERO,
              1,
              span);
    }
    // An empty slice may start anywhere.
    Poly lowest = slice.step() < 0 ? slice.start().minus(span).plus(1) : slice.start();
    Poly before = Poly.ONE.isAtMost(count) ? lowest : lowest.min(size.minus(span)).max(Poly.ZERO);
    return pad(ascending, axis, before, size.minus(span).minus(before));
  }

  /** Adds up the windows where they were read. */
  private Node overlap(Node g, Op.Window window, List<Poly> shape) {
    Pointwise pointwise = new Pointwise(graph);
    Reshaper views = new Reshaper(graph);
    int axis = window.axis();
    long taps = window.taps().isConstant() ? window.taps().constant() : 0;
    if (taps < 1 || taps > MOST_UNROLLED_TAPS) {
      Node starts = multiples(window.positions(), window.stride());
      Node offsets = multiples(window.taps(), window.dilation());
      Node indices = pointwise.binary(BinaryOp.ADD, views.unsqueeze(starts, 1), offsets);
      return new Indexing(graph)
          .indexUpdate(
              ScatterOp.ADD, pointwise.full(Literal.of(g.type(), 0L), shape), axis, indices, g);
    }
    List<Node> terms = new ArrayList<>();
    for (long tap = 0; tap < taps; tap++) {
      Node one = views.select(g, axis + 1, tap);
      Poly start = Poly.of(tap).times(window.dilation());
      terms.add(
          spread(
              one,
              new Op.Slice(axis, start, window.stride(), window.positions()),
              shape.get(axis)));
    }
    return terms.stream().reduce((a, b) -> pointwise.binary(BinaryOp.ADD, a, b)).orElseThrow();
  }

  private Node multiples(Poly count, long step) {
    return new Pointwise(graph).binary(BinaryOp.MUL, graph.add(new Op.Iota(count)), step);
  }

  private Node pad(Node node, int axis, Poly before, Poly after) {
    return graph.add(new Op.Pad(axis, before, after, Literal.of(node.type(), 0L)), node);
  }

  /** Where each row has one index, as in a cross-entropy, a comparison does it and fuses. */
  private Node scatter(Node g, int axis, Node indices, List<Poly> shape) {
    Pointwise pointwise = new Pointwise(graph);
    Reshaper views = new Reshaper(graph);
    List<Poly> single = Shapes.with(shape, axis, Poly.ONE);
    if (!g.shape().equals(single)) {
      return graph.add(
          new Op.Scatter(ScatterOp.ADD, axis),
          pointwise.full(Literal.of(g.type(), 0L), shape),
          indices,
          g);
    }
    Node positions = views.along(graph.add(new Op.Iota(shape.get(axis))), axis, shape.size());
    Node chosen = pointwise.binary(BinaryOp.EQ, views.expand(indices, shape), positions);
    return pointwise.where(chosen, Operand.of(g), Operand.of(0));
  }
}
