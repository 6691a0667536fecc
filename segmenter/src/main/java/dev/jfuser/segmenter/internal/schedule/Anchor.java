package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** A node that is computed in exactly one kernel, with the inlined nodes that it reads. */
public final class Anchor {
  public final Node node;

  /** The node's, kept here because grouping reads it far more often than the node. */
  public final int position;

  public final List<Edge> producers = new ArrayList<>(2);
  public final List<Edge> consumers = new ArrayList<>(2);

  /** The graph's inputs and constants that it reads. */
  public final List<Node> tensors = new ArrayList<>(0);

  public final Poly count;
  public final double elements;
  public final @Nullable Partition partition;
  public final Storage storage;

  /** Of one element, with the inlined nodes. */
  int cost;

  /** How many nodes it stands for, with the inlined ones. */
  int nodes = 1;

  private boolean isGraphOutput;

  /** Whether a value has to pass through memory. */
  public enum Storage {
    /** Only if another kernel reads it. */
    IF_READ,
    /** Yes, since the options ask for it: it shares no kernel with what reads it. */
    FORCED,
    /** The same, since what reads it would compute or gather it many times over. */
    REPEATED,
    /** Yes, and it shares no kernel with anything. */
    ALONE
  }

  private Anchor(Node node, Storage storage, Poly count) {
    this.node = node;
    this.position = node.position();
    this.storage = storage;
    this.count = count;
    this.elements = Nominal.elements(node);
    this.partition = node.op() instanceof Op.Reduce ? Partition.of(node) : null;
    this.cost = Costs.of(node.op());
  }

  /** Returns why this shares no kernel with what reads it, or null if it may. */
  @Nullable Refusal whyStored() {
    return switch (storage) {
      case IF_READ -> null;
      case FORCED -> Refusal.FORCED;
      case REPEATED -> Refusal.RECOMPUTING_COSTS_MORE;
      case ALONE -> node.op() instanceof Op.Control ? Refusal.CONTROL : Refusal.APPENDED;
    };
  }

  /** Returns how many operations it counts as in the size of a kernel: a dear one as several. */
  int operations() {
    return 1 + cost / 4;
  }

  public double bytes() {
    return elements * node.type().bytes();
  }

  public boolean isGraphOutput() {
    return isGraphOutput;
  }

  /** Returns the anchors of a graph, in order. */
  public static List<Anchor> of(Graph graph, Inlining inlining, Function<Node, Storage> storage) {
    List<Node> nodes = graph.nodes();
    Anchor[] byPosition = new Anchor[nodes.size()];
    DataSizes dataSizes = DataSizes.of(graph);
    Map<List<Poly>, Poly> counts = new HashMap<>();
    List<Anchor> anchors = new ArrayList<>();
    for (Node node : nodes) {
      if (!inlining.isAnchor(node)) {
        continue;
      }
      Poly count = counts.computeIfAbsent(node.shape(), Poly::product);
      Anchor anchor = new Anchor(node, storage.apply(node), count);
      for (int operand = 0; operand < node.operands().size(); operand++) {
        Inlining.Tree tree = inlining.tree(node.operand(operand));
        anchor.cost += tree.cost();
        anchor.nodes += tree.nodes();
        anchor.tensors.addAll(tree.tensors());
        Edge.into(anchor, operand, inlining, read -> byPosition[read.position()])
            .forEach(Anchor::connect);
      }
      for (Node definer : definers(node, inlining, dataSizes)) {
        connect(Edge.order(byPosition[definer.position()], anchor));
      }
      byPosition[node.position()] = anchor;
      anchors.add(anchor);
    }
    for (Graph.Output output : graph.outputs()) {
      byPosition[output.node().position()].isGraphOutput = true;
    }
    return anchors;
  }

  /** Returns the other nodes that give their values to the sizes of an anchor's kernel. */
  private static Set<Node> definers(Node anchor, Inlining inlining, DataSizes sizes) {
    if (sizes.names().isEmpty()) {
      return Set.of();
    }
    Set<Node> definers = new LinkedHashSet<>();
    Deque<Node> pending = new ArrayDeque<>(List.of(anchor));
    while (!pending.isEmpty()) {
      Node node = pending.pop();
      definers.addAll(sizes.definers(node));
      node.operands().stream()
          .filter(operand -> !inlining.isAnchor(operand))
          .forEach(pending::push);
    }
    definers.remove(anchor);
    return definers;
  }

  private static void connect(Edge edge) {
    edge.consumer().producers.add(edge);
    edge.producer().consumers.add(edge);
  }
}
