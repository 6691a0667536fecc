package dev.jfuser.testkit;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Dense;
import dev.jfuser.ir.internal.interpreter.Primitives;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;

/**
 * Bounds for the primitives that combine many elements. Each comes from running the same primitive
 * in f64 on the operands' midpoints, radii and magnitudes.
 */
final class AccumulationBounds {
  /** No blocked sum may round more often than this on the way from a term to the result. */
  private static final int MOST_ROUNDINGS = 1024;

  /** A number for an element of an operand. */
  private interface Measure {
    double of(Bounds operand, int i);
  }

  private static final Measure MIDDLE =
      (x, i) ->
          x.isExact(i)
              ? x.low().getDouble(i)
              : x.low().getDouble(i) / 2 + x.high().getDouble(i) / 2;
  private static final Measure RADIUS =
      (x, i) -> x.isExact(i) ? 0 : (x.high().getDouble(i) - x.low().getDouble(i)) / 2;
  private static final Measure REACH =
      (x, i) -> Math.max(Math.abs(x.low().getDouble(i)), Math.abs(x.high().getDouble(i)));
  private static final Measure FINITE_REACH =
      (x, i) -> x.isExact(i) && !Double.isFinite(REACH.of(x, i)) ? 0 : REACH.of(x, i);

  /** NaN, which passes through every accumulation, where nothing is known. */
  private static final Measure TAINT =
      (x, i) -> (x.type().isFloat() ? x.isUnbounded(i) : !x.isExact(i)) ? Double.NaN : 0;

  private final Primitives primitives;
  private final Node node;
  private final List<Bounds> operands;
  private final boolean scatters;

  AccumulationBounds(Primitives primitives, Node node, List<Bounds> operands) {
    this.primitives = primitives;
    this.node = node;
    this.operands = operands;
    this.scatters = node.op() instanceof Op.Scatter;
  }

  Bounds around(Dense value) {
    Bounds result = Bounds.around(value);
    BinaryOp op = combiner(node.op());
    if (!value.type().isFloat()) {
      IntStream.range(0, value.length()).forEach(result::setExact);
    } else if (op == BinaryOp.ADD) {
      sum(result);
    } else if (op == BinaryOp.MUL) {
      product(result);
    } else {
      IntToDoubleFunction low = run((x, i) -> x.low().getDouble(i));
      IntToDoubleFunction high = run((x, i) -> x.high().getDouble(i));
      for (int i = 0; i < value.length(); i++) {
        set(result, i, low.applyAsDouble(i), high.applyAsDouble(i));
      }
    }
    boolean lost = scatters && !operands.get(1).isExact();
    IntToDoubleFunction taint = run(TAINT);
    IntStream.range(0, value.length())
        .filter(i -> lost || Double.isNaN(taint.applyAsDouble(i)))
        .forEach(result::setUnbounded);
    return result;
  }

  private static BinaryOp combiner(Op op) {
    if (op instanceof Op.Scatter scatter) {
      return requireNonNull(scatter.op().combiner());
    }
    if (op instanceof Op.Scan scan) {
      return scan.op().combiner();
    }
    return op instanceof Op.Reduce reduce ? reduce.op().combiner() : BinaryOp.ADD;
  }

  /** Returns the most factors that one element of a product has. */
  private double factors(Bounds result) {
    if (node.op() instanceof Op.Scan scan) {
      return (double) result.value().shape()[scan.axis()];
    }
    if (node.op() instanceof Op.Scatter scatter) {
      double lines = (double) result.length() / Math.max(1, result.value().shape()[scatter.axis()]);
      return 1 + operands.getLast().length() / Math.max(1, lines);
    }
    return (double) operands.getFirst().length() / Math.max(1, result.length());
  }

  private void sum(Bounds result) {
    boolean multiplies = node.op() instanceof Op.Matmul;
    IntToDoubleFunction middle = run(MIDDLE);
    IntToDoubleFunction magnitude = run(FINITE_REACH);
    IntToDoubleFunction terms = run((_, _) -> 1);
    IntToDoubleFunction inherited = multiplies ? run(RADIUS, REACH) : run(RADIUS);
    IntToDoubleFunction inheritedRight = multiplies ? run(REACH, RADIUS) : _ -> 0;
    for (int i = 0; i < result.length(); i++) {
      double count = terms.applyAsDouble(i);
      double radius = inherited.applyAsDouble(i) + inheritedRight.applyAsDouble(i);
      if (count > (multiplies ? 0 : 1) || radius > 0) {
        radius += (Math.min(count, MOST_ROUNDINGS) + 2) * roundoff() * magnitude.applyAsDouble(i);
        radius += multiplies ? count * tiniest() : 0;
      }
      setAround(result, i, middle.applyAsDouble(i), radius, magnitude.applyAsDouble(i));
    }
  }

  private void product(Bounds result) {
    IntToDoubleFunction middle = run(MIDDLE);
    IntToDoubleFunction reach = run(REACH);
    IntToDoubleFunction peak = run((x, i) -> Math.max(1, REACH.of(x, i)));
    double count = factors(result);
    for (int i = 0; i < result.length(); i++) {
      double centre = middle.applyAsDouble(i);
      double rounding = 2 * roundoff() * reach.applyAsDouble(i) + tiniest() * peak.applyAsDouble(i);
      double radius = Math.abs(reach.applyAsDouble(i) - Math.abs(centre)) + count * rounding;
      setAround(result, i, centre, radius, peak.applyAsDouble(i));
    }
  }

  /** Sets an interval, unless a partial result as large as the peak might overflow. */
  private void setAround(Bounds result, int i, double centre, double radius, double peak) {
    double largest = node.type() == DataType.F64 ? Double.MAX_VALUE : Float.MAX_VALUE;
    if (peak < largest / 2 && Double.isFinite(radius)) {
      set(result, i, centre - radius, centre + radius);
    } else {
      result.setUnbounded(i);
    }
  }

  /** The order of an accumulation decides the sign of a zero. */
  private static void set(Bounds result, int i, double low, double high) {
    result.setHull(i, low == 0 ? -0.0 : low, high == 0 ? 0.0 : high);
  }

  private double roundoff() {
    return node.type() == DataType.F64 ? 0x1p-53 : 0x1p-24;
  }

  private double tiniest() {
    return node.type() == DataType.F64 ? Double.MIN_VALUE : Float.MIN_VALUE;
  }

  private IntToDoubleFunction run(Measure measure) {
    return run(measure, measure);
  }

  /** Runs the primitive on one measure of the first operand and another of the last. */
  private IntToDoubleFunction run(Measure first, Measure last) {
    List<Dense> measured = new ArrayList<>(List.of(measure(operands.getFirst(), first)));
    if (scatters) {
      measured.add(operands.get(1).value());
    }
    if (operands.size() > 1) {
      measured.add(measure(operands.getLast(), last));
    }
    return primitives.apply(node, measured)::getDouble;
  }

  private static Dense measure(Bounds operand, Measure measure) {
    Dense dense = new Dense(DataType.F64, operand.value().shape());
    for (int i = 0; i < dense.length(); i++) {
      dense.set(i, measure.of(operand, i));
    }
    return dense;
  }
}
