package dev.jfuser.ir;

import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.compose.Reductions;
import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.ReduceOp;

/**
 * Reductions. Those that take axes as integers leave them out of the result, and reduce all axes
 * when given none; {@link Axes#keep} keeps them. {@link Value} states their thread safety and
 * lifetime.
 */
public sealed interface ReductionOps permits Value {
  /** The two results of {@link #varMean}. */
  record VarMean(Value variance, Value mean) {}

  /** Returns the sum, which is i64 for integers and bools, and 0 of no elements. */
  default Value sum(Axes axes) {
    return reduce(ReduceOp.SUM, axes);
  }

  /** As {@link #sum(Axes)}, leaving the axes out. */
  default Value sum(int... axes) {
    return sum(Axes.of(axes));
  }

  /** Returns the product, which is i64 for integers and bools, and 1 of no elements. */
  default Value prod(Axes axes) {
    return reduce(ReduceOp.PROD, axes);
  }

  /** As {@link #prod(Axes)}, leaving the axes out. */
  default Value prod(int... axes) {
    return prod(Axes.of(axes));
  }

  /** Returns the least element, NaN if there is one, or the type's highest value of none. */
  default Value min(Axes axes) {
    return reduce(ReduceOp.MIN, axes);
  }

  /** As {@link #min(Axes)}, leaving the axes out. */
  default Value min(int... axes) {
    return min(Axes.of(axes));
  }

  /** Returns the greatest element, NaN if there is one, or the type's lowest value of none. */
  default Value max(Axes axes) {
    return reduce(ReduceOp.MAX, axes);
  }

  /** As {@link #max(Axes)}, leaving the axes out. */
  default Value max(int... axes) {
    return max(Axes.of(axes));
  }

  /** Returns the mean, which is f32 for integers, and NaN of no elements. */
  default Value mean(Axes axes) {
    return self().inFloat(x -> average(x, axes, 0));
  }

  /** As {@link #mean(Axes)}, leaving the axes out. */
  default Value mean(int... axes) {
    return mean(Axes.of(axes));
  }

  /** Returns whether any element is not zero. */
  default Value any(Axes axes) {
    return self().compose(x -> x.cast(DataType.BOOL).max(axes));
  }

  /** As {@link #any(Axes)}, leaving the axes out. */
  default Value any(int... axes) {
    return any(Axes.of(axes));
  }

  /** Returns whether no element is zero. */
  default Value all(Axes axes) {
    return self().compose(x -> x.cast(DataType.BOOL).min(axes));
  }

  /** As {@link #all(Axes)}, leaving the axes out. */
  default Value all(int... axes) {
    return all(Axes.of(axes));
  }

  /**
   * Returns, as i64, the row-major position within the axes of the first NaN or else the first
   * least element. The axes must not be empty.
   */
  default Value argmin(Axes axes) {
    return axes.reduce(
        self(), resolved -> reductions(self()).position(ReduceOp.MIN, self().node(), resolved));
  }

  /** As {@link #argmin(Axes)}, leaving the axes out. */
  default Value argmin(int... axes) {
    return argmin(Axes.of(axes));
  }

  /**
   * Returns, as i64, the row-major position within the axes of the first NaN or else the first
   * greatest element. The axes must not be empty.
   */
  default Value argmax(Axes axes) {
    return axes.reduce(
        self(), resolved -> reductions(self()).position(ReduceOp.MAX, self().node(), resolved));
  }

  /** As {@link #argmax(Axes)}, leaving the axes out. */
  default Value argmax(int... axes) {
    return argmax(Axes.of(axes));
  }

  /**
   * Returns the sum of squared distances from the mean, divided by their number less the
   * correction: 0 for a population and 1 for a sample.
   */
  default Value var(Axes axes, int correction) {
    return self().inFloat(x -> average(x.sub(x.mean(axes.kept())).square(), axes, correction));
  }

  /** Returns the variance with a correction of 1, as PyTorch does. */
  default Value var(int... axes) {
    return var(Axes.of(axes), 1);
  }

  /** Returns the square root of {@link #var(Axes, int)}. */
  default Value std(Axes axes, int correction) {
    return self().inFloat(x -> x.var(axes, correction).sqrt());
  }

  /** Returns the square root of {@link #var(int...)}. */
  default Value std(int... axes) {
    return std(Axes.of(axes), 1);
  }

  /** Returns both {@link #var(Axes, int)} and the mean. */
  default VarMean varMean(Axes axes, int correction) {
    DataType type = Promotion.floating(self().type());
    return self()
        .compose(
            operand -> {
              Value x = operand.widened();
              Value mean = x.mean(axes.kept());
              Value variance = average(x.sub(mean).square(), axes, correction);
              return new VarMean(variance.cast(type), mean.reshape(variance.shape()).cast(type));
            });
  }

  /** Returns the running sum along an axis, which is i64 for integers and bools. */
  default Value cumsum(int axis) {
    return scan(ReduceOp.SUM, axis);
  }

  /** Returns the running product along an axis, which is i64 for integers and bools. */
  default Value cumprod(int axis) {
    return scan(ReduceOp.PROD, axis);
  }

  /** Returns the least element so far along an axis, which is NaN from the first NaN on. */
  default Value cummin(int axis) {
    return scan(ReduceOp.MIN, axis);
  }

  /** Returns the greatest element so far along an axis, which is NaN from the first NaN on. */
  default Value cummax(int axis) {
    return scan(ReduceOp.MAX, axis);
  }

  private Value scan(ReduceOp op, int axis) {
    return self()
        .derive((graph, x) -> new Reductions(graph).scan(op, x, Shapes.axis(axis, x.rank())));
  }

  private Value reduce(ReduceOp op, Axes axes) {
    return axes.reduce(self(), resolved -> reductions(self()).reduce(op, self().node(), resolved));
  }

  private static Value average(Value x, Axes axes, int correction) {
    return axes.reduce(x, resolved -> reductions(x).mean(x.node(), resolved, correction));
  }

  private static Reductions reductions(Value x) {
    return new Reductions(x.fusion().graph());
  }

  private Value self() {
    return (Value) this;
  }
}
