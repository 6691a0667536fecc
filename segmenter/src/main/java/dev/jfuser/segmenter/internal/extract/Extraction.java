package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.group.Group;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.Verdict;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Lifts one group out of its graph, at the cost of its own size. Nodes are numbered as they are
 * reached from the outputs, and sizes as they are met, so equal groups give equal keys.
 */
public final class Extraction {
  private record Line(Op op, List<Integer> operands, boolean constant) {}

  private final Verdict.Fit fit;
  private final Inlining inlining;
  private final Set<Node> members = new HashSet<>();
  private final Map<Node, Integer> numbers = new HashMap<>();
  private final Map<String, Poly> renamed = new HashMap<>();
  private final Map<Poly, Poly> sizes = new HashMap<>();
  private final List<Line> lines = new ArrayList<>();
  private final List<Integer> outputs = new ArrayList<>();

  /** The tensors that the group reads, as nodes of its graph. */
  public final List<Node> inputs = new ArrayList<>();

  /** The nodes of its graph that it computes. */
  public final List<Node> computed = new ArrayList<>();

  /** The value of each of the segment's symbols. */
  public final List<Poly> arguments = new ArrayList<>();

  public Extraction(Group group, Verdict.Fit fit, Inlining inlining) {
    this.fit = fit;
    this.inlining = inlining;
    group.members.forEach(member -> members.add(member.node));
    fit.outputs().forEach(output -> outputs.add(number(output.node)));
  }

  private int number(Node node) {
    Integer known = numbers.get(node);
    if (known != null) {
      return known;
    }
    Op op = node.op();
    boolean stored =
        op instanceof Op.Input
            || op instanceof Op.Constant
            || (inlining.isAnchor(node) && !members.contains(node));
    List<Integer> operands = new ArrayList<>();
    if (stored) {
      op = new Op.Input("in" + inputs.size(), node.type(), node.shape());
      inputs.add(node);
    } else {
      for (Node operand : node.operands()) {
        operands.add(number(operand));
      }
      computed.add(node);
    }
    if (op instanceof Op.Random random) {
      op = new Op.Random(arguments.size(), random.shape());
      arguments.add(Poly.of(random.ordinal()));
    }
    lines.add(new Line(OpSizes.map(op, this::rename), operands, node.op() instanceof Op.Constant));
    numbers.put(node, lines.size() - 1);
    return lines.size() - 1;
  }

  private Poly rename(Poly size) {
    return size.isConstant()
        ? size
        : sizes.computeIfAbsent(size, _ -> size.substitute(this::renameAtom));
  }

  private @Nullable Poly renameAtom(Atom atom) {
    if (!(atom instanceof Atom.Symbol symbol)) {
      return null;
    }
    return renamed.computeIfAbsent(
        symbol.name(),
        _ -> {
          arguments.add(Poly.of(atom));
          return Poly.symbol(symbol(arguments.size() - 1));
        });
  }

  private static String symbol(int position) {
    return "s" + position;
  }

  /** Returns all that decides the kernel, as text. */
  public String key() {
    StringBuilder key =
        new StringBuilder().append(fit.schedule()).append(outputs).append(fit.roles());
    for (Line line : lines) {
      key.append('\n')
          .append(line.constant ? "constant " : "")
          .append(line.op)
          .append(line.operands);
    }
    return key.toString();
  }

  /** Builds the segment in an empty graph. */
  public Segment build(Graph graph, String key) {
    List<Node> nodes = new ArrayList<>();
    Set<Node> constants = new HashSet<>();
    for (Line line : lines) {
      nodes.add(graph.add(line.op, line.operands.stream().map(nodes::get).toList()));
      // Dispatch has checked this of the graph that was cut.
      nodes.getLast().shape().stream()
          .filter(size -> !size.isNonNegative())
          .forEach(graph::assumeNonNegative);
      if (line.constant) {
        constants.add(nodes.getLast());
      }
    }
    List<Node> results = outputs.stream().map(nodes::get).toList();
    for (int i = 0; i < results.size(); i++) {
      graph.output("out" + i, results.get(i));
    }
    List<String> symbols =
        IntStream.range(0, arguments.size()).mapToObj(Extraction::symbol).toList();
    return new Segment(
        graph,
        key,
        fit.schedule(),
        symbols,
        List.copyOf(nodes),
        graph.inputs(),
        results,
        Set.copyOf(constants),
        List.copyOf(fit.roles()));
  }
}
