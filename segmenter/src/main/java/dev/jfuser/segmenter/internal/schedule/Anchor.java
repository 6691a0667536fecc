package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.group.Copies;
import dev.jfuser.segmenter.internal.group.Group;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A node that is computed in exactly one kernel, with the inlined nodes that it reads. */
public final class Anchor {
  public final Node node;
  public final List<Edge> producers = new ArrayList<>(2);
  public final List<Edge> consumers = new ArrayList<>(2);

  /** The graph's inputs and constants that it reads. */
  public final List<Node> tensors = new ArrayList<>(0);

  final Poly count;
  public final double elements;
  public final @Nullable Partition partition;

  /** Of one element, with the inlined nodes. */
  int cost;

  /** How many nodes it stands for, with the inlined ones. */
  int nodes = 1;

  boolean isGraphOutput;
  boolean isForced;
  public Group group;

  Anchor(Node node) {
    this.node = node;
    this.count = Poly.product(node.shape());
    this.elements = Nominal.elements(node);
    this.partition = node.op() instanceof Op.Reduce ? Partition.of(node) : null;
    this.cost = Costs.of(node.op());
    this.group = new Group(this, node.position());
  }

  public double bytes() {
    return elements * node.type().bytes();
  }

  /** Returns the anchors of a graph, in order, each in a group of its own. */
  public static List<Anchor> of(Graph graph, Copies copies) {
    Inlining inlining = copies.inlining();
    List<Node> nodes = graph.nodes();
    Anchor[] byPosition = new Anchor[nodes.size()];
    List<Anchor> anchors = new ArrayList<>();
    for (Node node : nodes) {
      if (!inlining.isAnchor(node)) {
        continue;
      }
      Anchor anchor = new Anchor(node);
      anchor.isForced = copies.isForced(node);
      for (int operand = 0; operand < node.operands().size(); operand++) {
        Inlining.Tree tree = inlining.tree(node.operands().get(operand));
        anchor.cost += tree.cost();
        anchor.nodes += tree.nodes();
        anchor.tensors.addAll(tree.tensors());
        Node producer = tree.anchor();
        if (producer != null) {
          Edge edge = Edge.of(byPosition[producer.position()], anchor, operand);
          anchor.producers.add(edge);
          edge.producer().consumers.add(edge);
        }
      }
      byPosition[node.position()] = anchor;
      anchors.add(anchor);
    }
    for (Graph.Output output : graph.outputs()) {
      byPosition[output.node().position()].isGraphOutput = true;
    }
    return anchors;
  }
}
