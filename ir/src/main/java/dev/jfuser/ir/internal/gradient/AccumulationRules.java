package dev.jfuser.ir.internal.gradient;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Op;

/** The derivatives of reductions and scans, given {@code y = op(x)} and the gradient of y. */
final class AccumulationRules {
  private AccumulationRules() {}

  static Value reduction(Op.Reduce op, Value x, Value y, Value g) {
    if (op.axes().isEmpty()) {
      return g;
    }
    Axes axes = Axes.keep(op.axes().stream().mapToInt(Integer::intValue).toArray());
    return switch (op.op()) {
      case SUM -> g.expand(x.shape());
      case MIN, MAX -> {
        Value chosen = isExtreme(x, y);
        yield chosen.where(g.div(chosen.cast(g.type()).sum(axes)), 0);
      }
      case PROD -> {
        Factors own = Factors.of(x);
        yield own.share(
            new Factors(own.zeroCount.sum(axes), own.zeros.sum(axes), own.others.prod(axes)), g);
      }
    };
  }

  static Value scan(Op.Scan op, Value x, Value y, Value g) {
    int axis = op.axis();
    return switch (op.op()) {
      case SUM -> sumFromEnd(g, axis);
      case MIN, MAX -> {
        // Each result came from the last element so far that was the extreme in its own place.
        Value positions = x.fusion().iota(x.size(axis));
        for (int later = axis + 1; later < x.rank(); later++) {
          positions = positions.unsqueeze(-1);
        }
        Value sources = isExtreme(x, y).where(positions, 0).cummax(axis);
        yield x.fusion().full(g.type(), 0, x.shape()).scatterAdd(axis, sources, g);
      }
      case PROD -> {
        // A division fails at 0, so the first two zeros each get the products without themselves.
        // Past two, both the gradient and its slope are 0.
        Value zero = x.eq(0);
        Value share = zero.where(0, sumFromEnd(g.mul(y), axis).div(zero.where(1, x)));
        for (int ordinal = 1; ordinal <= 2; ordinal++) {
          Value chosen = zero.and(zero.cumsum(axis).eq(ordinal));
          share = chosen.where(sumFromEnd(g.mul(chosen.where(1, x).cumprod(axis)), axis), share);
        }
        yield share;
      }
    };
  }

  static Value isExtreme(Value x, Value extreme) {
    return x.eq(extreme).or(x.isNan());
  }

  private static Value sumFromEnd(Value g, int axis) {
    return g.flip(axis).cumsum(axis).flip(axis);
  }

  /**
   * Factors with their zeros kept apart, since dividing a product by a factor fails at 0.
   *
   * @param zeroCount how many are 0, as i64
   * @param zeros the sum of those, which is 0 but has their slope
   * @param others the product of the rest
   */
  record Factors(Value zeroCount, Value zeros, Value others) {
    static Factors of(Value x) {
      Value zero = x.eq(0);
      return new Factors(zero.cast(DataType.I64), zero.where(x, 0), zero.where(1, x));
    }

    /** Returns the gradient of these single factors, given all of the product that each is in. */
    Value share(Factors all, Value g) {
      Value otherZeros = all.zeroCount.sub(zeroCount);
      // One other zero stays a factor, since a second derivative needs its slope.
      Value missing = otherZeros.eq(0).where(1, all.zeros.sub(zeros));
      return otherZeros.le(1).where(g.mul(missing).mul(all.others).div(others), 0);
    }
  }
}
