package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;

/**
 * Proves that attention gives no weight to the keys past some distance from the diagonal. It
 * supposes that a column is past that distance, and follows what each value must then be, from the
 * comparison of positions that makes the mask to the weights. As with any sparse product, what is
 * skipped is taken to be finite.
 */
final class CausalMasks {
  private static final int DEEPEST = 48;

  /** Any ordinary score is lost in this, and its exponential is 0. */
  private static final double HUGE = -1e30;

  /** What a value is in the masked columns. */
  private enum Masked {
    UNKNOWN,
    FALSE,
    TRUE,
    ZERO,
    /** At most about {@link #HUGE}. */
    NEGLIGIBLE
  }

  /** The axes of a node along which the scores' rows and columns run, or -1. */
  private record Place(int row, int column) {}

  /** An integer as {@code rows * row + columns * column + base}. */
  private record Affine(long rows, long columns, Poly base) {
    Affine plus(Affine other, long sign) {
      return new Affine(
          rows + sign * other.rows,
          columns + sign * other.columns,
          base.plus(other.base.times(sign)));
    }
  }

  private record Key(Node node, Place axes) {}

  private final KernelPlan weights;
  private final Map<Key, Masked> known = new HashMap<>();
  private @Nullable Poly offset;
  private boolean finite;

  private CausalMasks(KernelPlan weights) {
    this.weights = weights;
  }

  /** Returns the mask, if the left operand of the second product and all reductions ignore it. */
  static Attention.@Nullable Causal of(KernelPlan weights, Node left) {
    CausalMasks proof = new CausalMasks(weights);
    Node result = left;
    while (result.op() instanceof Op.Reshape) {
      result = result.operand(0);
    }
    List<Poly> shape = result.shape();
    // A kernel counts rows within each matrix, so every matrix must start a new run of them.
    if (shape.size() < 2
        || !shape.getLast().equals(left.shape().getLast())
        || left.shape().get(left.rank() - 2).exactQuotient(shape.get(shape.size() - 2)) == null) {
      return null;
    }
    Place axes = new Place(shape.size() - 2, shape.size() - 1);
    boolean ignored = proof.masked(result, axes, 0) == Masked.ZERO;
    for (Anchor member : weights.members()) {
      if (member.node.op() instanceof Op.Reduce reduce) {
        Node operand = member.node.operand(0);
        Masked value =
            operand.shape().equals(shape) ? proof.masked(operand, axes, 0) : Masked.UNKNOWN;
        ignored &=
            (reduce.op() == ReduceOp.SUM && value == Masked.ZERO)
                || (reduce.op() == ReduceOp.MAX && value == Masked.NEGLIGIBLE);
      }
    }
    return ignored && proof.offset != null
        ? new Attention.Causal(shape.get(axes.row), proof.offset, proof.finite)
        : null;
  }

  private Masked masked(Node node, Place axes, int depth) {
    Literal number = node.uniformValue();
    if (number != null) {
      return of(number);
    } else if (depth > DEEPEST || axes.column < 0) {
      return Masked.UNKNOWN;
    }
    Masked value = known.get(new Key(node, axes));
    if (value == null) {
      value = compute(node, axes, i -> masked(node.operand(i), axes, depth + 1), depth);
      known.put(new Key(node, axes), value);
    }
    return value;
  }

  private Masked of(Literal number) {
    double value = number.asDouble();
    if (number.type() == DataType.BOOL) {
      return value != 0 ? Masked.TRUE : Masked.FALSE;
    } else if (value <= HUGE) {
      finite |= value != Double.NEGATIVE_INFINITY;
      return Masked.NEGLIGIBLE;
    }
    return value == 0 ? Masked.ZERO : Masked.UNKNOWN;
  }

  private Masked compute(Node node, Place axes, IntFunction<Masked> operand, int depth) {
    return switch (node.op()) {
      case Op.View _ -> {
        Place below = below(node, axes);
        yield below == null ? Masked.UNKNOWN : masked(node.operand(0), below, depth + 1);
      }
      case Op.Where _ ->
          switch (operand.apply(0)) {
            case TRUE -> operand.apply(1);
            case FALSE -> operand.apply(2);
            case UNKNOWN, ZERO, NEGLIGIBLE ->
                operand.apply(1) == operand.apply(2) ? operand.apply(1) : Masked.UNKNOWN;
          };
      case Op.Cast _ -> cast(node, operand.apply(0));
      case Op.Unary o -> unary(o.op(), operand.apply(0));
      case Op.Binary o ->
          o.op() == BinaryOp.LT || o.op() == BinaryOp.LE
              ? compared(node, o.op() == BinaryOp.LT, axes)
              : binary(o.op(), operand.apply(0), operand.apply(1), node);
      case Op.Source _,
          Op.BitCast _,
          Op.Reduce _,
          Op.Scan _,
          Op.Sort _,
          Op.Matmul _,
          Op.Scatter _,
          Op.Control _ ->
          Masked.UNKNOWN;
    };
  }

  private static Masked cast(Node node, Masked value) {
    boolean bool = node.type() == DataType.BOOL;
    return switch (value) {
      case FALSE, ZERO -> bool ? Masked.FALSE : Masked.ZERO;
      case TRUE -> bool ? Masked.TRUE : Masked.UNKNOWN;
      case NEGLIGIBLE -> node.type().isFloat() ? value : Masked.UNKNOWN;
      case UNKNOWN -> value;
    };
  }

  private static Masked unary(UnaryOp op, Masked value) {
    if (op == UnaryOp.NOT && (value == Masked.TRUE || value == Masked.FALSE)) {
      return value == Masked.TRUE ? Masked.FALSE : Masked.TRUE;
    }
    return op == UnaryOp.EXP && value == Masked.NEGLIGIBLE ? Masked.ZERO : Masked.UNKNOWN;
  }

  private Masked binary(BinaryOp op, Masked left, Masked right, Node node) {
    Masked absorbing =
        switch (op) {
          case AND -> Masked.FALSE;
          case OR -> Masked.TRUE;
          case MUL -> Masked.ZERO;
          case ADD -> Masked.NEGLIGIBLE;
          case SUB, DIV, REM, POW, MIN, MAX, ATAN2, XOR, SHL, SHR, EQ, NE, LT, LE -> null;
        };
    if (absorbing != null && (left == absorbing || right == absorbing)) {
      return absorbing;
    } else if (op == BinaryOp.DIV && left == Masked.ZERO) {
      return left;
    }
    // Only the row's maximum may be taken from a masked score. Anything else could be as huge.
    return op == BinaryOp.SUB
            && left == Masked.NEGLIGIBLE
            && isPeak(node.operand(1), node.operand(0))
        ? left
        : Masked.UNKNOWN;
  }

  /** Only the weights' own reductions are known to run along the rows. */
  private boolean isPeak(Node node, Node scores) {
    Node peak = node.op() instanceof Op.Expand ? node.operand(0) : node;
    return peak.op() instanceof Op.Reduce reduce
        && reduce.op() == ReduceOp.MAX
        && peak.operand(0).equals(scores)
        && weights.members().stream().anyMatch(member -> member.node.equals(peak));
  }

  /** Settles {@code left < right} or {@code left <= right}, where it is a test of the diagonal. */
  private Masked compared(Node node, boolean strict, Place axes) {
    Affine left = affine(node.operand(0), axes, 0);
    Affine right = affine(node.operand(1), axes, 0);
    if (left == null || right == null) {
      return Masked.UNKNOWN;
    }
    // The comparison holds exactly where this is not positive.
    Affine excess = left.plus(right, -1).plus(new Affine(0, 0, Poly.of(strict ? 1 : 0)), 1);
    if (excess.rows != -excess.columns || Math.abs(excess.columns) != 1) {
      return Masked.UNKNOWN;
    }
    Poly last = excess.columns == 1 ? excess.base.times(-1) : excess.base.plus(-1);
    offset = offset == null ? last : offset.max(last);
    return excess.columns == 1 ? Masked.FALSE : Masked.TRUE;
  }

  /** Follows only sums of i64 positions, sizes and small numbers, which cannot wrap. */
  private static @Nullable Affine affine(Node node, Place axes, int depth) {
    if (node.type() != DataType.I64 || depth > DEEPEST / 4) {
      return null;
    } else if (node.op() instanceof Op.Scalar(Literal value)) {
      return value.bits() == (int) value.bits() ? new Affine(0, 0, Poly.of(value.bits())) : null;
    } else if (node.op() instanceof Op.SizeValue(Poly size)) {
      return new Affine(0, 0, size);
    } else if (node.op() instanceof Op.Iota) {
      return axes.row != 0 && axes.column != 0
          ? null
          : new Affine(axes.row == 0 ? 1 : 0, axes.column == 0 ? 1 : 0, Poly.ZERO);
    } else if (node.op() instanceof Op.View) {
      Place below = below(node, axes);
      return below == null ? null : affine(node.operand(0), below, depth + 1);
    } else if (node.is(BinaryOp.ADD) || node.is(BinaryOp.SUB)) {
      Affine left = affine(node.operand(0), axes, depth + 1);
      Affine right = left == null ? null : affine(node.operand(1), axes, depth + 1);
      return left == null || right == null
          ? null
          : left.plus(right, node.is(BinaryOp.ADD) ? 1 : -1);
    }
    return null;
  }

  /** Returns the axes in a view's operand, or null if it moves elements along either. */
  private static @Nullable Place below(Node view, Place axes) {
    Integer row = below(view, axes.row);
    Integer column = below(view, axes.column);
    return row == null || column == null ? null : new Place(row, column);
  }

  private static @Nullable Integer below(Node view, int axis) {
    List<Poly> shape = view.operand(0).shape();
    return switch ((Op.View) view.op()) {
      case Op.Expand _ -> axis < 0 || shape.get(axis).is(1) ? -1 : axis;
      case Op.Permute o -> axis < 0 ? axis : o.order().get(axis);
      case Op.Slice o -> o.axis() != axis || (o.start().is(0) && o.step() == 1) ? axis : null;
      case Op.Reshape _ -> axis < 0 ? Integer.valueOf(axis) : sameAxis(view.shape(), axis, shape);
      case Op.Window _, Op.Pad _, Op.Concat _, Op.Gather _ -> null;
    };
  }

  /** Returns the axis of another shape that has the same size and stride, or null. */
  private static @Nullable Integer sameAxis(List<Poly> shape, int axis, List<Poly> other) {
    if (shape.get(axis).is(1)) {
      return -1;
    }
    Poly stride = Poly.product(shape.subList(axis + 1, shape.size()));
    for (int i = 0; i < other.size(); i++) {
      if (other.get(i).equals(shape.get(axis))
          && Poly.product(other.subList(i + 1, other.size())).equals(stride)) {
        return i;
      }
    }
    return null;
  }
}
