package dev.jfuser.ir.internal.gradient;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * One reverse sweep, which appends a gradient's primitives to the fusion that it differentiates.
 * Gradients of f16 and bf16 values are carried in f32, and rounded once at the end.
 */
public final class Backward {
  private final Fusion fusion;
  private final Graph graph;
  private final ViewRules views;
  private final List<Node> nodes;

  /** The nodes that change, differentiably, with one of the variables. */
  private final BitSet active = new BitSet();

  private final Map<Node, Value> gradients = new HashMap<>();

  private Backward(Fusion fusion, List<Node> variables) {
    this.fusion = fusion;
    this.graph = Internals.graph(fusion);
    this.views = new ViewRules(graph);
    this.nodes = graph.nodes();
    variables.forEach(variable -> active.set(variable.position()));
    for (Node node : nodes) {
      if (Paths.passesGradient(node) && node.operands().stream().anyMatch(this::isActive)) {
        active.set(node.position());
      }
    }
  }

  /**
   * Returns the gradient of each variable.
   *
   * @param seeds the gradient of each result, of its shape
   * @throws IllegalArgumentException if a gradient does not exist
   */
  public static List<Node> of(
      Fusion fusion, List<Node> results, List<Node> seeds, List<Node> variables) {
    Paths.check(Internals.graph(fusion).nodes(), results, variables);
    List<Node> wide = sweep(fusion, results, seeds, variables);
    Pointwise pointwise = new Pointwise(Internals.graph(fusion));
    return IntStream.range(0, wide.size())
        .mapToObj(i -> pointwise.cast(wide.get(i), variables.get(i).type()))
        .toList();
  }

  /** As {@link #of}, with gradients in f32 or f64, and 0 where no path carries one. */
  static List<Node> sweep(
      Fusion fusion, List<Node> results, List<Node> seeds, List<Node> variables) {
    Backward sweep = new Backward(fusion, variables);
    for (int i = 0; i < results.size(); i++) {
      sweep.accumulate(results.get(i), sweep.wide(seeds.get(i)));
    }
    for (Node node : sweep.nodes.reversed()) {
      Labels.run(node.label(), () -> sweep.propagate(node));
    }
    return variables.stream().map(sweep::total).toList();
  }

  private boolean isActive(Node node) {
    return active.get(node.position());
  }

  private Node total(Node variable) {
    Value gradient = gradients.get(variable);
    return gradient == null ? zeros(graph, variable) : Internals.node(gradient);
  }

  /** Returns the gradient of a node on which nothing depends. */
  static Node zeros(Graph graph, Node node) {
    return new Pointwise(graph)
        .full(Literal.of(Promotion.computing(node.type()), 0L), node.shape());
  }

  private Value wide(Node node) {
    Value value = Internals.value(fusion, node);
    return node.type().isFloat() ? value.cast(Promotion.computing(node.type())) : value;
  }

  private void accumulate(Node node, Value gradient) {
    gradients.merge(node, gradient, Value::add);
  }

  private void propagate(Node node) {
    Value gradient = gradients.get(node);
    if (node.op() instanceof Op.Nested) {
      propagateThroughBodies(node);
    } else if (gradient != null && Paths.passesGradient(node)) {
      for (int operand = 0; operand < node.operands().size(); operand++) {
        Value share = isActive(node.operand(operand)) ? share(node, operand, gradient) : null;
        if (share != null) {
          accumulate(node.operand(operand), share);
        }
      }
    }
  }

  private void propagateThroughBodies(Node node) {
    Map<Integer, Value> seeds = new TreeMap<>();
    for (Node use : graph.uses(node)) {
      Value gradient = gradients.get(use);
      if (gradient != null && use.op() instanceof Op.Result(int index)) {
        seeds.merge(index, gradient, Value::add);
      }
    }
    if (isActive(node) && !seeds.isEmpty()) {
      new ControlRules(graph, node, seeds, this::isActive)
          .shares()
          .forEach((operand, share) -> accumulate(node.operand(operand), wide(share)));
    }
  }

  /** Returns what a node adds to the gradient of one operand, or null for nothing. */
  private @Nullable Value share(Node node, int operand, Value g) {
    Node first = node.operand(0);
    return switch (node.op()) {
      case Op.Source _, Op.BitCast _, Op.Sort _, Op.Control _ -> null;
      case Op.Unary op -> ElementwiseRules.unary(op.op(), wide(first), wide(node), g);
      case Op.Binary op ->
          ElementwiseRules.binary(
              op.op(), operand == 0, wide(first), wide(node.operand(1)), wide(node), g);
      case Op.Where _ -> operand == 1 ? wide(first).where(g, 0) : wide(first).where(0, g);
      case Op.Cast _ -> g.cast(Promotion.computing(first.type()));
      case Op.Reduce op -> AccumulationRules.reduction(op, wide(first), wide(node), g);
      case Op.Scan op -> AccumulationRules.scan(op, wide(first), wide(node), g);
      case Op.Matmul op -> {
        Node other = new Reshaper(graph).transpose(node.operand(1 - operand), -2, -1);
        yield wide(
            operand == 0
                ? graph.add(op, Internals.node(g), other)
                : rightOfProduct(node.operand(1), other, Internals.node(g)));
      }
      case Op.Scatter op ->
          new ScatterRules(op, wide(first), wide(node.operand(1)), wide(node.operand(2)))
              .share(operand == 0, wide(node), g);
      case Op.View view -> wide(views.transpose(view, node, operand, Internals.node(g)));
    };
  }

  /**
   * Where the right operand is a transposed weight, the product is taken transposed too. The two
   * transposes then cancel, and an optimiser's update can be the product's epilogue.
   */
  private Node rightOfProduct(Node right, Node leftTransposed, Node g) {
    if (!(right.op() instanceof Op.Permute) || right.rank() != 2) {
      return graph.add(new Op.Matmul(), leftTransposed, g);
    }
    Reshaper shapes = new Reshaper(graph);
    return shapes.transpose(
        graph.add(new Op.Matmul(), shapes.transpose(g, 0, 1), leftTransposed.operand(0)), 0, 1);
  }
}
