package dev.jfuser.ir.internal.compose;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/** Matrix products of any type, with vectors and broadcast batches as in PyTorch. */
public record Products(Graph graph) {
  /** Returns the product in the type that the operands promote to. */
  public Node matmul(Node left, Node right) {
    return matmul(left, right, Promotion.join(left.type(), right.type()));
  }

  /** Returns the product in a type that holds both operands, accumulated in at least 32 bits. */
  public Node matmul(Node left, Node right, DataType type) {
    String subject = "matmul of " + left.shape() + " and " + right.shape();
    if (left.rank() == 0 || right.rank() == 0 || type == DataType.BOOL) {
      throw new IllegalArgumentException(subject + ": it takes neither rank 0 nor bool");
    }
    if (Promotion.join(type, left.type()) != type || Promotion.join(type, right.type()) != type) {
      throw new IllegalArgumentException(
          "%s: a result of %s is too narrow for %s and %s"
              .formatted(subject, type, left.type(), right.type()));
    }
    Reshaper views = new Reshaper(graph);
    Pointwise pointwise = new Pointwise(graph);
    Node a = pointwise.cast(left, Promotion.computing(type));
    Node b = pointwise.cast(right, a.type());
    b = b.rank() == 1 ? views.unsqueeze(b, 1) : b;

    Poly depth = a.shape().getLast();
    Poly otherDepth = b.shape().get(b.rank() - 2);
    graph.requireEqual(depth, otherDepth, subject + ": the inner sizes differ");
    depth = otherDepth.isConstant() ? otherDepth : depth;
    a = views.expand(a, Shapes.with(a.shape(), a.rank() - 1, depth));
    b = views.expand(b, Shapes.with(b.shape(), b.rank() - 2, depth));

    List<Poly> shape;
    Node product;
    if (b.rank() == 2) {
      List<Poly> rows = a.shape().subList(0, a.rank() - 1);
      product = multiply(views.reshape(a, List.of(Poly.product(rows), depth)), b);
      shape = right.rank() == 1 ? rows : Shapes.with(a.shape(), rows.size(), b.shape().get(1));
    } else {
      a = a.rank() == 1 ? views.unsqueeze(a, 0) : a;
      List<Poly> batch = Shapes.broadcast(batch(a), batch(b));
      product = multiply(withBatch(a, batch), withBatch(b, batch));
      shape = Shapes.without(product.shape(), left.rank() == 1 ? List.of(batch.size()) : List.of());
    }
    return pointwise.cast(views.reshape(product, shape), type);
  }

  private Node multiply(Node a, Node b) {
    if (a.type() != DataType.I64) {
      return graph.add(new Op.Matmul(), a, b);
    }
    Reshaper views = new Reshaper(graph);
    List<Integer> depth = List.of(a.rank() - 1);
    Node terms =
        new Pointwise(graph).binary(BinaryOp.MUL, views.unsqueeze(a, -1), views.unsqueeze(b, -3));
    return views.squeeze(graph.add(new Op.Reduce(ReduceOp.SUM, depth), terms), depth);
  }

  private static List<Poly> batch(Node matrices) {
    return matrices.shape().subList(0, matrices.rank() - 2);
  }

  private Node withBatch(Node matrices, List<Poly> batch) {
    return new Reshaper(graph)
        .expand(matrices, Shapes.splice(matrices.shape(), 0, matrices.rank() - 2, batch));
  }
}
