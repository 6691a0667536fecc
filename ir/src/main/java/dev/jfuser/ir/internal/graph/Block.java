package dev.jfuser.ir.internal.graph;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * The graph of a body while it is being built. A node of any graph around it may be an operand
 * there, and becomes an input. One thread uses a block.
 */
public final class Block implements AutoCloseable {
  private final Graph parent;
  private final Graph graph;
  private final int depth;
  private final Map<Node, Node> inputs = new HashMap<>();
  private final Map<Node, Node> sources = new HashMap<>();

  /** Starts an empty body in the parent's container. */
  public Block(Graph parent) {
    Block outer = parent.block();
    depth = outer == null ? 1 : outer.depth + 1;
    Limits.checkNesting(depth);
    this.parent = parent;
    graph = parent.sibling();
    graph.block(this);
  }

  /** Returns the graph to add the body's nodes to. */
  public Graph graph() {
    return graph;
  }

  /** Adds an input that is no node of the parent, such as a carried value. */
  public Node parameter(DataType type, List<Poly> shape) {
    return graph.add(new Op.Input("arg" + graph.size(), type, shape));
  }

  /** Returns the body's node for one of its own, or one of any graph around it. */
  public Node capture(Node node) {
    if (graph.owns(node)) {
      return node;
    }
    Node outer = parent.capture(node);
    Node input = inputs.get(outer);
    if (input == null || !input.isLive()) {
      input = Labels.with(outer.label(), () -> parameter(outer.type(), outer.shape()));
      inputs.put(outer, input);
      sources.put(input, outer);
    }
    return input;
  }

  /** Returns the nodes of the parent that have become inputs, in the inputs' order. */
  public List<Node> captured() {
    return graph.inputs().stream().filter(sources::containsKey).map(sources::get).toList();
  }

  /** Makes the nodes the outputs, and returns the body, which is usable until this is closed. */
  public Body finish(List<Node> outputs) {
    for (int i = 0; i < outputs.size(); i++) {
      graph.output("out" + i, capture(outputs.get(i)));
    }
    return new Body(graph);
  }

  Graph parent() {
    return parent;
  }

  @Override
  public void close() {
    graph.close();
  }
}
