package dev.jfuser.ir.internal.gradient;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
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
    Backward sweep = new Backward(fusion, variables);
    for (int i = 0; i < results.size(); i++) {
      sweep.accumulate(results.get(i), sweep.wide(seeds.get(i)));
    }
    sweep.nodes.reversed().forEach(sweep::propagate);
    return variables.stream().map(sweep::total).toList();
  }

  private boolean isActive(Node node) {
    return active.get(node.position());
  }

  private Node total(Node variable) {
    Value gradient = gradients.get(variable);
    return gradient == null
        ? new Pointwise(graph).full(Literal.of(variable.type(), 0L), variable.shape())
        : Internals.node(gradient.cast(variable.type()));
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
    if (gradient == null || !Paths.passesGradient(node)) {
      return;
    }
    for (int operand = 0; operand < node.operands().size(); operand++) {
      Value share = isActive(node.operand(operand)) ? share(node, operand, gradient) : null;
      if (share != null) {
        accumulate(node.operand(operand), share);
      }
    }
  }

  /** Returns what a node adds to the gradient of one operand, or null for nothing. */
  private @Nullable Value share(Node node, int operand, Value g) {
    Node first = node.operand(0);
    return switch (node.op()) {
      case Op.Source _, Op.BitCast _, Op.Sort _ -> null;
      case Op.Control _ ->
          throw new IllegalArgumentException("no gradient exists for " + node.op());
      case Op.Unary op -> ElementwiseRules.unary(op.op(), wide(first), wide(node), g);
      case Op.Binary op ->
          ElementwiseRules.binary(
              op.op(), operand == 0, wide(first), wide(node.operand(1)), wide(node), g);
      case Op.Where _ -> operand == 1 ? wide(first).where(g, 0) : wide(first).where(0, g);
      case Op.Cast _ -> g.cast(Promotion.computing(first.type()));
      case Op.Reduce op -> reduction(op, wide(first), wide(node), g);
      case Op.Scan op ->
          wide(views.flip(graph.add(op, views.flip(Internals.node(g), op.axis())), op.axis()));
      case Op.Matmul op -> {
        Node other = new Reshaper(graph).transpose(node.operand(1 - operand), -2, -1);
        yield wide(
            operand == 0
                ? graph.add(op, Internals.node(g), other)
                : rightOfProduct(node.operand(1), other, Internals.node(g)));
      }
      case Op.Scatter op ->
          operand == 0
              ? g
              : wide(graph.add(new Op.Gather(op.axis()), Internals.node(g), node.operand(1)));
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

  private static Value reduction(Op.Reduce op, Value x, Value y, Value g) {
    Axes axes = Axes.keep(op.axes().stream().mapToInt(Integer::intValue).toArray());
    if (op.axes().isEmpty()) {
      return g;
    }
    return switch (op.op()) {
      case SUM -> g.expand(x.shape());
      case MIN, MAX -> {
        Value chosen = x.eq(y).or(x.isNan());
        yield chosen.where(g.div(chosen.cast(g.type()).sum(axes)), 0);
      }
      case PROD -> {
        // Dividing the product by an element fails at 0, where the others' product is wanted.
        Value zero = x.eq(0);
        Value factor = zero.where(1, x);
        Value otherZeros = zero.cast(DataType.I64).sum(axes).sub(zero.cast(DataType.I64));
        // One other zero stays a factor, since a second derivative needs its slope.
        Value zeros = zero.where(x, 0);
        Value missing = otherZeros.eq(0).where(1, zeros.sum(axes).sub(zeros));
        yield otherZeros.le(1).where(g.mul(missing).mul(factor.prod(axes)).div(factor), 0);
      }
    };
  }
}
