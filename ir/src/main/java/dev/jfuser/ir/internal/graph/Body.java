package dev.jfuser.ir.internal.graph;

import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/**
 * A graph that a branch or a loop runs. It compares by identity.
 *
 * <p>A body that is made here only points at its graph. {@link Graph#add} gives the node a copy in
 * the parent's container, which the parent's copies share and which is closed with the last node
 * that holds it. Others may read or copy that graph, but never change or close it.
 */
public final class Body {
  private final Graph graph;
  private final boolean held;
  private final List<Node> inputs;
  private final List<Node> outputs;
  private final Set<String> outerSizes = new LinkedHashSet<>();
  private final int depth;
  private final int ordinals;

  /** Makes a body of a graph that is complete. The caller still owns the graph. */
  public Body(Graph graph) {
    this(graph, false);
  }

  private Body(Graph graph, boolean held) {
    if (graph.specializer() != null) {
      throw new IllegalArgumentException(
          graph + " cannot be a body: the values of its inputs decide its shapes");
    }
    this.graph = graph;
    this.held = held;
    inputs = graph.inputs();
    outputs = graph.outputs().stream().map(Graph.Output::node).toList();
    Set<String> local = new HashSet<>();
    int inner = 0;
    for (Node node : graph.nodes()) {
      outerSizes.addAll(OpSizes.names(node.op()));
      if (node.op() instanceof Op.Control control) {
        local.addAll(control.defines());
        for (Body body : control.bodies()) {
          inner = Math.max(inner, body.depth);
        }
      }
    }
    graph.requirements().forEach(requirement -> outerSizes.addAll(requirement.names()));
    outerSizes.removeAll(local);
    depth = inner + 1;
    Limits.checkNesting(depth);
    ordinals = graph.ordinals();
  }

  /** Returns the graph. */
  public Graph graph() {
    return graph;
  }

  /** Returns the input nodes, in order. */
  public List<Node> inputs() {
    return inputs;
  }

  /** Returns the output nodes, in order. */
  public List<Node> outputs() {
    return outputs;
  }

  /** Returns the named sizes that this uses, and that none of its nodes defines. */
  public Set<String> outerSizes() {
    return Collections.unmodifiableSet(outerSizes);
  }

  /** Returns whether this, or a body in it, holds a random primitive. */
  public boolean isRandom() {
    return ordinals > 0;
  }

  /** Returns the least ordinal that is above those of all random primitives in here. */
  int ordinals() {
    return ordinals;
  }

  /** Returns this if a node of the parent can hold it, and otherwise a copy that one can. */
  Body heldBy(Graph parent) {
    if (graph.container() == parent.container()) {
      return held ? this : new Body(graph.copy(), true);
    }
    Graph copy = parent.sibling();
    try {
      Cloner.EXACT.fill(copy, graph);
      return new Body(copy, true);
    } catch (RuntimeException e) {
      copy.close();
      throw e;
    }
  }

  @Override
  public String toString() {
    return "body";
  }
}
