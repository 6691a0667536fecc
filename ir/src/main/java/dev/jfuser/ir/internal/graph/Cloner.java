package dev.jfuser.ir.internal.graph;

import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.UnaryOperator;

/**
 * Makes nodes again, bodies included, with other sizes.
 *
 * @param sizes what each size becomes
 * @param names what each name that a primitive defines becomes
 * @param firstOrdinal what is added to the ordinal of each random primitive
 */
public record Cloner(UnaryOperator<Poly> sizes, UnaryOperator<String> names, int firstOrdinal) {
  /** Changes nothing. */
  public static final Cloner EXACT = new Cloner(size -> size, name -> name, 0);

  /** Adds a node like the given one, with its label. */
  public Node add(Graph target, Node node, List<Node> operands) {
    return Labels.with(node.label(), () -> target.add(op(node.op()), operands));
  }

  /** Adds the source's requirements to the target. */
  public void require(Graph target, Graph source) {
    for (Requirement old : source.requirements()) {
      target.require(
          new Requirement(
              old.kind(), sizes.apply(old.left()), sizes.apply(old.right()), old.description()));
    }
  }

  /** Fills an empty graph with the source's nodes, requirements and outputs. */
  void fill(Graph target, Graph source) {
    List<Node> clones = new ArrayList<>();
    require(target, source);
    for (Node node : source.nodes()) {
      List<Node> operands = node.operands().stream().map(x -> clones.get(x.position())).toList();
      clones.add(add(target, node, operands));
    }
    source.outputs().forEach(out -> target.output(out.name(), clones.get(out.node().position())));
  }

  Op op(Op op) {
    if (equals(EXACT)) {
      return op;
    }
    if (op instanceof Op.Control control) {
      return control(control);
    }
    return op instanceof Op.Random(int ordinal, List<Poly> shape)
        ? new Op.Random(Math.addExact(ordinal, firstOrdinal), OpSizes.map(shape, sizes))
        : OpSizes.map(op, sizes);
  }

  private Op control(Op.Control op) {
    return switch (op) {
      case Op.Result _ -> op;
      case Op.ReadSize(String name) -> new Op.ReadSize(names.apply(name));
      case Op.Branch branch -> {
        Poly condition = sizes.apply(branch.condition());
        Poly magnitude = condition.max(condition.times(-1));
        yield new Op.Branch(
            condition,
            body(branch, branch.ifTrue(), magnitude),
            body(branch, branch.ifFalse(), Poly.ONE.minus(magnitude)),
            resultSizes(branch));
      }
      case Op.Loop loop -> {
        Poly trips = sizes.apply(loop.trips());
        yield new Op.Loop(
            trips,
            body(loop, loop.body(), trips),
            loop.carried(),
            loop.conditional(),
            resultSizes(loop));
      }
    };
  }

  private List<Op.ResultSize> resultSizes(Op.Nested op) {
    return op.sizes().stream()
        .map(size -> new Op.ResultSize(names.apply(size.name()), size.result(), size.axis()))
        .toList();
  }

  /**
   * Returns a body in a container of its own, which is left to the collector.
   *
   * @param runs a size that is positive when the body runs
   */
  private Body body(Op.Nested op, Body body, Poly runs) {
    Graph graph = new Graph();
    try {
      fill(graph, body.graph());
    } catch (IllegalArgumentException unfit) {
      // The new sizes do not suit the body, which is an error only if it runs.
      graph.clear();
      graph.require(
          new Requirement(
              Requirement.Kind.AT_MOST, runs, Poly.ZERO, String.valueOf(unfit.getMessage())));
      fillWithZeros(graph, op, body);
    }
    return new Body(graph);
  }

  private void fillWithZeros(Graph graph, Op.Nested op, Body body) {
    body.inputs().forEach(input -> add(graph, input, List.of()));
    for (int i = 0; i < body.outputs().size(); i++) {
      Node output = body.outputs().get(i);
      int stacked = op instanceof Op.Loop loop && i >= loop.carried() ? 1 : 0;
      List<Poly> shape = new ArrayList<>();
      for (int axis = 0; axis < output.rank(); axis++) {
        boolean named = op.sizeName(i, axis + stacked) != null;
        shape.add(named ? Poly.ZERO : sizes.apply(output.shape().get(axis)).max(Poly.ZERO));
      }
      Node zero = graph.zero(output.type());
      Node ranked = graph.add(new Op.Reshape(Collections.nCopies(shape.size(), Poly.ONE)), zero);
      graph.output("out" + i, graph.add(new Op.Expand(List.copyOf(shape)), ranked));
    }
  }
}
