package dev.jfuser.ir;

import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;

/** Opens this package's types to internal code, which finds this class by its name. */
final class Unwrapper implements Internals.Access, Tensors.Access {
  @Override
  public View view(Tensor tensor) {
    return tensor.view();
  }

  @Override
  public Tensor tensor(View view) {
    return new Tensor(view);
  }

  @Override
  public Graph graph(Fusion fusion) {
    return fusion.graph();
  }

  @Override
  public Node node(Value value) {
    return value.node();
  }

  @Override
  public Poly poly(Size size) {
    return Size.polyOf(size);
  }

  @Override
  public Fusion fusion(Graph graph) {
    return new Fusion(graph);
  }

  @Override
  public Value value(Fusion fusion, Node node) {
    fusion.graph().checkOwns(node);
    return new Value(fusion, node);
  }

  @Override
  public Size size(Poly poly) {
    return new Size(poly);
  }
}
