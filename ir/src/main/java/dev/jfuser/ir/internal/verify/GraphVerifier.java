package dev.jfuser.ir.internal.verify;

import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.graph.SizeBinding;
import java.util.HashSet;
import java.util.Set;

/**
 * Checks what {@link Graph#add} cannot see from one node: that each size has one source, which
 * comes before its uses, and that each body is alive in its parent's container. Types and shapes
 * were checked when the nodes were added.
 */
public final class GraphVerifier {
  private final Set<String> defined = new HashSet<>();

  private GraphVerifier() {}

  /**
   * Verifies a fusion's graph, or a body, which may also use named sizes from outside.
   *
   * @throws IllegalStateException naming the first fault
   */
  public static void verify(Graph graph, Set<String> outerSizes) {
    Set<String> known = new HashSet<>(outerSizes);
    SizeBinding.sources(graph.inputs()).forEach(source -> known.add(source.name()));
    GraphVerifier verifier = new GraphVerifier();
    verifier.defined.addAll(known);
    verifier.check(graph, known);
  }

  private void check(Graph graph, Set<String> known) {
    for (Node node : graph.nodes()) {
      for (String name : OpSizes.names(node.op())) {
        if (!known.contains(name)) {
          throw fault(node, "it uses size '" + name + "' before anything gives it a value");
        }
      }
      if (node.op() instanceof Op.Control control) {
        checkControl(graph, node, control, known);
      }
    }
    for (Requirement requirement : graph.requirements()) {
      if (!known.containsAll(requirement.names())) {
        throw new IllegalStateException("nothing gives a value to a size in: " + requirement);
      }
    }
  }

  private void checkControl(Graph graph, Node node, Op.Control control, Set<String> known) {
    for (String name : control.defines()) {
      if (!defined.add(name)) {
        throw fault(node, "size '" + name + "' has another source");
      }
      known.add(name);
    }
    for (Body body : control.bodies()) {
      if (body.graph().isClosed() || body.graph().container() != graph.container()) {
        throw fault(node, "its body is closed, or in another container");
      }
      if (!body.graph().inputs().equals(body.inputs())
          || body.graph().outputs().size() != body.outputs().size()) {
        throw fault(node, "its body was changed");
      }
      check(body.graph(), new HashSet<>(known));
    }
  }

  private static IllegalStateException fault(Node node, String problem) {
    return new IllegalStateException(
        Labels.prefixed(node.label(), node + " = " + node.op() + ": " + problem));
  }
}
