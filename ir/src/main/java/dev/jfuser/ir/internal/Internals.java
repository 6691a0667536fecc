package dev.jfuser.ir.internal;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.access.PublicPackage;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;

/** Wraps and unwraps the public types, for the other modules. */
public final class Internals {
  /** What the public package supplies. */
  public interface Access {
    Graph graph(Fusion fusion);

    Node node(Value value);

    Poly poly(Size size);

    Fusion fusion(Graph graph);

    Value value(Fusion fusion, Node node);

    Size size(Poly poly);
  }

  private static final Access ACCESS = PublicPackage.unwrapper(Access.class);

  private Internals() {}

  public static Graph graph(Fusion fusion) {
    return ACCESS.graph(fusion);
  }

  public static Node node(Value value) {
    return ACCESS.node(value);
  }

  public static Poly poly(Size size) {
    return ACCESS.poly(size);
  }

  /** Returns a fusion that edits the graph itself, and closes it when it is closed. */
  public static Fusion fusion(Graph graph) {
    return ACCESS.fusion(graph);
  }

  /** Returns a node of the fusion's graph as a value. */
  public static Value value(Fusion fusion, Node node) {
    return ACCESS.value(fusion, node);
  }

  public static Size size(Poly poly) {
    return ACCESS.size(poly);
  }

  /** Adds a constant without a copy. The tensor is dense, and nobody may change or close it. */
  public static Value constant(Fusion fusion, Tensor tensor) {
    return value(fusion, graph(fusion).add(new Op.Constant(tensor)));
  }
}
