package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Gives the ways of spelling a matrix product one form, in which no operand needs a copy. */
final class ProductForms {
  /** A scale within this of 1 can be applied late with no real risk that the sum overflows. */
  private static final double WIDEST_SCALE = 0x1p10;

  private ProductForms() {}

  static @Nullable Node apply(Node node, Rewriter rewriter) {
    if (node.op() instanceof Op.Reduce) {
      return Contractions.asProduct(node, rewriter);
    } else if (node.op() instanceof Op.Permute permute) {
      return weightsOnTheRight(permute, node.operand(0), rewriter);
    } else if (!(node.op() instanceof Op.Matmul)) {
      return null;
    }
    Node scaled = scaleLate(node, rewriter);
    Node folded = scaled != null ? scaled : foldRepeats(node, rewriter);
    return folded == null && node.shape().getLast().is(1) ? dotProducts(node, rewriter) : folded;
  }

  /** The transpose of weights times a matrix is a linear layer, which stores its rows in order. */
  private static @Nullable Node weightsOnTheRight(
      Op.Permute permute, Node product, Rewriter rewriter) {
    if (!(product.op() instanceof Op.Matmul)
        || product.rank() != 2
        || !isWeights(product.operand(0))
        || isWeights(product.operand(1))) {
      return null;
    }
    return rewriter.add(
        product.op(),
        rewriter.add(permute, product.operand(1)),
        rewriter.add(permute, product.operand(0)));
  }

  private static boolean isWeights(Node node) {
    Node source = node;
    while (isRearrangement(source) || source.op() instanceof Op.Cast) {
      source = source.operand(0);
    }
    return source.op() instanceof Op.Constant;
  }

  /** One column would leave all but one lane of a matmul idle, and a row reduction fills them. */
  private static Node dotProducts(Node product, Rewriter rewriter) {
    Node matrix = product.operand(0);
    int last = matrix.rank() - 1;
    Node row =
        rewriter.add(
            new Op.Reshape(Shapes.with(matrix.shape(), last - 1, Poly.ONE)), product.operand(1));
    Node products =
        rewriter.add(
            new Op.Binary(BinaryOp.MUL), matrix, rewriter.add(new Op.Expand(matrix.shape()), row));
    return rewriter.add(new Op.Reduce(ReduceOp.SUM, List.of(last)), products);
  }

  /** Scales the sums instead of an operand that is in memory already, such as a decoder's keys. */
  private static @Nullable Node scaleLate(Node product, Rewriter rewriter) {
    for (int side = 0; side < 2 && product.type().isFloat(); side++) {
      Deque<Op> views = new ArrayDeque<>();
      Node scaled = product.operand(side);
      for (; isRearrangement(scaled); scaled = scaled.operand(0)) {
        views.push(scaled.op());
      }
      if (scaled.is(BinaryOp.MUL) || scaled.is(BinaryOp.DIV)) {
        boolean swapped = scaled.is(BinaryOp.MUL) && scaled.operand(0).uniformValue() != null;
        Node operand = scaled.operand(swapped ? 1 : 0);
        Literal scale = scaled.operand(swapped ? 0 : 1).uniformValue();
        if (scale != null && isModest(scale.asDouble()) && isInMemory(operand)) {
          for (Op view : views) {
            operand = rewriter.add(view, operand);
          }
          List<Node> operands = new ArrayList<>(product.operands());
          operands.set(side, operand);
          Node sums = rewriter.add(product.op(), operands);
          return rewriter.add(scaled.op(), sums, rewriter.full(scale, product.shape()));
        }
      }
    }
    return null;
  }

  private static boolean isModest(double scale) {
    return Math.abs(scale) <= WIDEST_SCALE && Math.abs(scale) >= 1 / WIDEST_SCALE;
  }

  private static boolean isRearrangement(Node node) {
    return node.op() instanceof Op.Reshape
        || node.op() instanceof Op.Permute
        || node.op() instanceof Op.Expand
        || node.op() instanceof Op.Slice;
  }

  /** Returns whether a multiplication could not just join the kernel that computes a node. */
  private static boolean isInMemory(Node node) {
    return node.op() instanceof Op.Reshape
        ? isInMemory(node.operand(0))
        : node.op() instanceof Op.View || node.op() instanceof Op.Input;
  }

  /**
   * Makes one taller product of neighbours in a batch that share their right operand, as grouped
   * heads do, so that it is read once.
   */
  private static @Nullable Node foldRepeats(Node product, Rewriter rewriter) {
    Node left = product.operand(0);
    Node right = product.operand(1);
    int rows = product.rank() - 2;
    int axis = rows - 1;
    while (axis >= 0 && product.shape().get(axis).is(1)) {
      axis--;
    }
    Poly repeats = axis < 0 ? Poly.ONE : repeats(right, axis);
    if (repeats.is(1)) {
      return null;
    }
    Poly size = product.shape().get(axis);
    Poly groups = repeats.equals(size) ? Poly.ONE : size.exactQuotient(repeats);
    boolean whole = groups != null && groups.is(1);
    Node distinct = whole ? unrepeated(right, axis, rewriter) : null;
    if (!whole && groups != null && repeats.isConstant()) {
      distinct = rewriter.add(new Op.Slice(axis, Poly.ZERO, repeats.constant(), groups), right);
    }
    if (groups == null || distinct == null) {
      return null;
    }
    List<Poly> taller =
        Shapes.with(
            Shapes.with(left.shape(), axis, groups), rows, left.shape().get(rows).times(repeats));
    Node sums = rewriter.add(product.op(), rewriter.add(new Op.Reshape(taller), left), distinct);
    return rewriter.add(new Op.Reshape(product.shape()), sums);
  }

  /**
   * Returns a node that is the same all along an axis with that axis as 1, or null where the axis
   * may have no first element.
   */
  private static @Nullable Node unrepeated(Node node, int axis, Rewriter rewriter) {
    if (node.op() instanceof Op.Expand && node.operand(0).shape().get(axis).is(1)) {
      return rewriter.add(
          new Op.Expand(Shapes.with(node.shape(), axis, Poly.ONE)), node.operand(0));
    }
    return node.shape().get(axis).isConstant()
        ? rewriter.add(new Op.Slice(axis, Poly.ZERO, 1, Poly.ONE), node)
        : null;
  }

  /**
   * Returns the length of the runs along an axis within which a node's elements are the same. It
   * divides the axis's size.
   */
  private static Poly repeats(Node node, int axis) {
    Poly size = node.shape().get(axis);
    if (node.op() instanceof Op.Expand) {
      return node.operand(0).shape().get(axis).is(1) ? size : repeats(node.operand(0), axis);
    } else if (node.op() instanceof Op.Permute permute) {
      return repeats(node.operand(0), permute.order().get(axis));
    } else if (node.op() instanceof Op.Cast
        || (node.op() instanceof Op.Slice slice && slice.axis() != axis)) {
      return repeats(node.operand(0), axis);
    } else if (node.op() instanceof Op.Reshape) {
      List<Poly> shape = node.operand(0).shape();
      Poly stride = Poly.product(node.shape().subList(axis + 1, node.rank()));
      for (int inner = shape.size() - 1; inner >= 0; inner--) {
        if (!shape.get(inner).is(1)
            && Poly.product(shape.subList(inner + 1, shape.size())).equals(stride)) {
          // Splitting an axis may cut its runs in the middle.
          Poly run = repeats(node.operand(0), inner);
          return size.exactQuotient(run) != null
              ? run
              : run.exactQuotient(size) != null ? size : Poly.ONE;
        }
      }
    }
    return Poly.ONE;
  }
}
