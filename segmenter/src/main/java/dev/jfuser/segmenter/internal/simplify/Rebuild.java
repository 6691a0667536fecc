package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Requirement;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collections;
import java.util.List;
import java.util.Set;

/** Writes the live part of a graph again, node by node, in another graph. */
public final class Rebuild {
  /** Writes what stands for each node. */
  @FunctionalInterface
  public interface Writer {
    /** Returns the new node, given the old one and the new operands. */
    Node write(Node node, List<Node> operands);

    /** Returns the node to name as an output, given the new node for the old output. */
    default Node output(Node node) {
      return node;
    }
  }

  private Rebuild() {}

  /**
   * Has the writer fill the target, and gives that the source's outputs. What it writes for a node
   * gets that node's label.
   */
  public static void into(Graph target, Graph source, Writer writer) {
    // These keep alive the reading of a size that only a requirement uses.
    Set<String> fromData = DataSizes.of(source).names();
    for (Requirement requirement : source.requirements()) {
      if (!Collections.disjoint(requirement.names(), fromData)) {
        target.require(requirement);
      }
    }
    List<Node> nodes = source.nodes();
    BitSet live = DataSizes.live(source);
    Node[] written = new Node[nodes.size()];
    for (Node node : nodes) {
      if (live.get(node.position())) {
        Node[] operands = new Node[node.operands().size()];
        Arrays.setAll(operands, i -> written[node.operands().get(i).position()]);
        written[node.position()] =
            Labels.with(node.label(), () -> writer.write(node, List.of(operands)));
      }
    }
    for (Graph.Output output : source.outputs()) {
      Node node = written[output.node().position()];
      target.output(output.name(), Labels.with(node.label(), () -> writer.output(node)));
    }
  }
}
