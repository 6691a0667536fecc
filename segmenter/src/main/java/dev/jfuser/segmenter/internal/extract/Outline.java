package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.KernelPlan;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Some anchors and what is inlined in them, numbered as they are reached from the outputs, so that
 * equal computations have equal outlines. It costs its own size to make.
 */
final class Outline {
  private record Line(Op op, List<Integer> operands, boolean constant) {}

  private final Inlining inlining;
  private final Symbols symbols;
  private final Set<Node> members = new HashSet<>();
  private final Set<Node> variable;
  private final Map<Node, Integer> numbers = new HashMap<>();
  private final List<Line> lines = new ArrayList<>();
  private final List<Integer> outputs = new ArrayList<>();

  /** The node of the graph that each line stands for. */
  final List<Node> origins = new ArrayList<>();

  /** The tensors that it reads, as nodes of the graph. */
  final List<Node> inputs = new ArrayList<>();

  /**
   * Outlines what a plan computes.
   *
   * @param variable the slices and pads whose {@link Offsets offset} is to be an argument
   */
  Outline(KernelPlan plan, Inlining inlining, Symbols symbols, Set<Node> variable) {
    this.inlining = inlining;
    this.symbols = symbols;
    this.variable = variable;
    plan.members().forEach(member -> members.add(member.node));
    // Going part by part keeps the recursion as shallow as one part is.
    plan.parts().forEach(part -> part.outputs().forEach(output -> number(output.node)));
    plan.outputs().forEach(output -> outputs.add(number(output.node)));
  }

  /** Returns the line of a node of the graph. */
  int number(Node node) {
    Integer known = numbers.get(node);
    if (known != null) {
      return known;
    }
    List<Integer> operands = new ArrayList<>();
    Op op;
    if (isRead(node)) {
      op = new Op.Input("in" + inputs.size(), node.type(), node.shape());
      inputs.add(node);
    } else {
      for (Node operand : node.operands()) {
        operands.add(number(operand));
      }
      op = node.op();
    }
    op = OpSizes.map(op, symbols::rename);
    if (op instanceof Op.Random random) {
      op = new Op.Random(symbols.number(node, random.ordinal()), random.shape());
    } else if (variable.contains(node)) {
      op = Offsets.with(op, Symbols.symbol(symbols.number(node, Offsets.of(op).constant())));
    }
    lines.add(new Line(op, operands, node.op() instanceof Op.Constant));
    origins.add(node);
    numbers.put(node, lines.size() - 1);
    return lines.size() - 1;
  }

  /** Returns whether a node is in memory before the kernel starts. */
  private boolean isRead(Node node) {
    return node.op() instanceof Op.Input
        || node.op() instanceof Op.Constant
        || (inlining.isAnchor(node) && !members.contains(node));
  }

  /** Appends all that decides the kernel, but for the offsets of the nodes that are left open. */
  void appendKey(StringBuilder key, Set<Node> open) {
    key.append(outputs);
    for (int i = 0; i < lines.size(); i++) {
      Line line = lines.get(i);
      key.append(line.constant ? "\nconstant " : "\n");
      OpKeys.append(
          key, open.contains(origins.get(i)) ? Offsets.with(line.op, Poly.ZERO) : line.op);
      key.append(line.operands);
    }
  }

  /** Builds the nodes in an empty graph, and returns them in order. */
  List<Node> build(Graph graph) {
    List<Node> nodes = new ArrayList<>();
    for (Line line : lines) {
      Node[] operands = new Node[line.operands.size()];
      Arrays.setAll(operands, i -> nodes.get(line.operands.get(i)));
      nodes.add(graph.add(line.op, operands));
      for (Poly size : nodes.getLast().shape()) {
        if (!size.isNonNegative()) {
          // Dispatch has checked this of the graph that was cut.
          graph.assumeNonNegative(size);
        }
      }
    }
    for (int i = 0; i < outputs.size(); i++) {
      graph.output("out" + i, nodes.get(outputs.get(i)));
    }
    return List.copyOf(nodes);
  }

  /** Returns those of the built nodes that are constants in the graph that was cut. */
  Set<Node> constants(List<Node> nodes) {
    return IntStream.range(0, lines.size())
        .filter(i -> lines.get(i).constant)
        .mapToObj(nodes::get)
        .collect(Collectors.toUnmodifiableSet());
  }
}
