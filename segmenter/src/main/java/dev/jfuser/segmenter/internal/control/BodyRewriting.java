package dev.jfuser.segmenter.internal.control;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.simplify.Rebuild;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;

/**
 * Moves constants into the bodies that read them, so that a product there can pack its weights, and
 * moves out of a loop the work that is the same in every iteration.
 */
public final class BodyRewriting implements Rebuild.Writer {
  private final Graph target;

  /** How each node of the target would be inlined if a product read it. */
  private final Inlining inlining = new Inlining(true);

  private BodyRewriting(Graph target) {
    this.target = target;
  }

  /** The pass. A body's own bodies are rewritten when that body is segmented. */
  public static void apply(Graph source, Graph target) {
    Rebuild.into(target, source, new BodyRewriting(target));
  }

  /** Returns whether the pass has anything to look at. */
  public static boolean appliesTo(Graph graph) {
    return graph.nodes().stream().anyMatch(node -> node.op() instanceof Op.Nested);
  }

  @Override
  public Node write(Node node, List<Node> operands) {
    if (!(node.op() instanceof Op.Nested nested)) {
      return add(node.op(), operands);
    }
    List<Graph> made = new ArrayList<>();
    try {
      int carried = nested.carried();
      BitSet sunk = new BitSet();
      List<Node> kept = new ArrayList<>();
      for (int i = 0; i < operands.size(); i++) {
        sunk.set(i, i >= carried && isConstant(operands.get(i)));
        if (!sunk.get(i)) {
          kept.add(operands.get(i));
        }
      }
      for (Body body : nested.bodies()) {
        made.add(target.sibling());
        sink(body, operands, sunk, made.getLast());
      }
      List<Graph> bodies = List.copyOf(made);
      if (nested instanceof Op.Loop loop) {
        made.add(target.sibling());
        hoist(loop, made.getFirst(), kept, made.getLast());
        bodies = List.of(made.getLast());
      }
      return add(nested.withBodies(bodies.stream().map(Body::new).toList()), kept);
    } finally {
      made.forEach(Graph::close);
    }
  }

  private Node add(Op op, List<Node> operands) {
    Node node = target.add(op, operands);
    inlining.add(node, true);
    return node;
  }

  private boolean isConstant(Node node) {
    return inlining.tree(node).isConstant() && hasFixedSizes(node);
  }

  private static boolean hasFixedSizes(Node node) {
    return OpSizes.names(node.op()).isEmpty()
        && node.operands().stream().allMatch(BodyRewriting::hasFixedSizes);
  }

  /** Fills a graph with a body that computes some of its inputs for itself. */
  private static void sink(Body body, List<Node> operands, BitSet sunk, Graph into) {
    int first = body.inputs().size() - operands.size();
    Map<Node, Node> written = new HashMap<>();
    for (int i = 0; i < body.inputs().size(); i++) {
      Node input = body.inputs().get(i);
      written.put(
          input,
          i >= first && sunk.get(i - first)
              ? copy(operands.get(i - first), written, into::add)
              : into.add(input.op()));
    }
    fill(into, body.graph(), written);
  }

  /** Fills a graph with a body that takes its invariants as further operands. */
  private void hoist(Op.Loop loop, Graph body, List<Node> operands, Graph into) {
    List<Node> inputs = body.inputs();
    Map<Node, Node> outside = new HashMap<>();
    Map<Node, Node> written = new HashMap<>();
    Set<String> names = new HashSet<>();
    for (int i = 0; i < inputs.size(); i++) {
      Op.Input input = (Op.Input) inputs.get(i).op();
      names.add(input.name());
      written.put(inputs.get(i), into.add(input));
      if (i > loop.carried()) {
        outside.put(inputs.get(i), operands.get(i - 1));
      }
    }
    for (Node invariant : LoopInvariants.of(loop, body)) {
      operands.add(copy(invariant, outside, this::add));
      String name = "invariant" + operands.size();
      while (!names.add(name)) {
        name += "_";
      }
      written.put(invariant, into.add(new Op.Input(name, invariant.type(), invariant.shape())));
    }
    fill(into, body, written);
  }

  private static void fill(Graph into, Graph body, Map<Node, Node> written) {
    body.requirements().forEach(into::require);
    body.nodes().forEach(node -> copy(node, written, into::add));
    body.outputs().forEach(out -> into.output(out.name(), requireNonNull(written.get(out.node()))));
  }

  /** Callers go in the graph's order, so this recurses no deeper than an inlined expression. */
  private static Node copy(
      Node node, Map<Node, Node> written, BiFunction<Op, List<Node>, Node> adder) {
    Node known = written.get(node);
    if (known == null) {
      List<Node> operands = node.operands().stream().map(x -> copy(x, written, adder)).toList();
      known = Labels.with(node.label(), () -> adder.apply(node.op(), operands));
      written.put(node, known);
    }
    return known;
  }
}
