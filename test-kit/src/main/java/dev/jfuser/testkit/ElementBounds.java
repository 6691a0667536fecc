package dev.jfuser.testkit;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.interpreter.Dense;
import dev.jfuser.ir.internal.interpreter.Scalars;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Interval arithmetic for the elementwise primitives. */
final class ElementBounds {
  private ElementBounds() {}

  static Bounds of(Op.Elementwise op, List<Bounds> operands, Dense value) {
    boolean elementary =
        value.type().isFloat()
            && (op instanceof Op.Unary(UnaryOp function)
                ? function.isElementary()
                : op.equals(new Op.Binary(BinaryOp.POW))
                    || op.equals(new Op.Binary(BinaryOp.ATAN2)));
    Bounds result = Bounds.around(value);
    Bounds first = operands.getFirst();
    Bounds last = operands.getLast();
    for (int i = 0; i < value.length(); i++) {
      if (op instanceof Op.Where) {
        where(first, operands.get(1), last, result, i);
      } else if (op instanceof Op.BitCast) {
        bitCast(first, result, i);
      } else if (!elementary && first.isExact(i) && last.isExact(i)) {
        exact(op, first.low().get(i), last.low().get(i), result, i);
      } else {
        double[] candidates = candidates(op, first, last, i);
        if (candidates == null) {
          result.setUnbounded(i);
        } else {
          result.setHull(i, elementary ? widen(value.type(), candidates) : candidates);
        }
      }
    }
    return result;
  }

  private static void exact(Op op, Literal first, Literal last, Bounds result, int i) {
    Literal exact =
        op instanceof Op.Unary(UnaryOp function)
            ? Scalars.apply(function, first)
            : op instanceof Op.Binary(BinaryOp function)
                ? Scalars.apply(function, first, last)
                : first;
    result.low().set(i, exact);
    result.high().set(i, exact);
  }

  private static void bitCast(Bounds source, Bounds result, int i) {
    if (source.isExact(i) && !Double.isNaN(source.low().getDouble(i))) {
      Literal exact = Scalars.bitCast(source.low().get(i), result.type());
      result.low().set(i, exact);
      result.high().set(i, exact);
    } else {
      result.setUnbounded(i);
    }
  }

  private static void where(Bounds condition, Bounds a, Bounds b, Bounds result, int i) {
    if (condition.isExact(i)) {
      Bounds chosen = condition.low().getDouble(i) != 0 ? a : b;
      result.low().set(i, chosen.low().get(i));
      result.high().set(i, chosen.high().get(i));
    } else if (result.type().isFloat()) {
      result.setHull(
          i,
          a.low().getDouble(i),
          a.high().getDouble(i),
          b.low().getDouble(i),
          b.high().getDouble(i));
    } else {
      result.setUnbounded(i);
    }
  }

  /** Returns numbers whose hull holds every result, or null if there are none. */
  private static double @Nullable [] candidates(
      Op.Elementwise op, Bounds first, Bounds last, int i) {
    if (!first.type().isFloat() || first.isUnbounded(i) || last.isUnbounded(i)) {
      return null;
    }
    Span a = new Span(first.low().getDouble(i), first.high().getDouble(i));
    Span b = new Span(last.low().getDouble(i), last.high().getDouble(i));
    return switch (op) {
      case Op.Unary(UnaryOp function) -> unary(function, a);
      case Op.Binary(BinaryOp function) -> binary(function, a, b);
      case Op.Cast(DataType type) -> cast(type, a);
      case Op.Where _, Op.BitCast _ -> null;
    };
  }

  private record Span(double low, double high) {
    boolean isPoint() {
      return Double.compare(low, high) == 0;
    }

    boolean holdsZero() {
      return low <= 0 && high >= 0;
    }

    boolean isFinite() {
      return Double.isFinite(low) && Double.isFinite(high);
    }
  }

  private static double @Nullable [] cast(DataType type, Span x) {
    if (type == DataType.BOOL) {
      return x.holdsZero() ? null : new double[] {1};
    }
    if (type == DataType.I8 || type == DataType.U8) {
      return (int) x.low == (int) x.high ? new double[] {x.low} : null;
    }
    return new double[] {x.low, x.high};
  }

  private static double @Nullable [] unary(UnaryOp op, Span x) {
    double left = Scalars.unrounded(op, x.low);
    double right = Scalars.unrounded(op, x.high);
    double width = x.high - x.low;
    if (x.isPoint()) {
      return new double[] {left};
    }
    if (op == UnaryOp.SIN || op == UnaryOp.COS) {
      return x.isFinite() ? new double[] {left - width, left + width} : null;
    }
    if (op == UnaryOp.TAN && !(width < 1 && left <= right)) {
      return null;
    }
    // The rest are monotonic on each side of 0.
    return x.holdsZero()
        ? new double[] {left, right, Scalars.unrounded(op, 0.0)}
        : new double[] {left, right};
  }

  private static double @Nullable [] binary(BinaryOp op, Span a, Span b) {
    boolean finite = a.isFinite() && b.isFinite();
    boolean cornersSuffice =
        (a.isPoint() && b.isPoint())
            || switch (op) {
              case ADD, SUB, MIN, MAX, LT, LE -> true;
              case MUL -> finite || !(a.holdsZero() || b.holdsZero());
              case DIV -> !b.holdsZero();
              case POW -> finite && a.low > 0;
              case ATAN2 -> finite && (b.low > 0 || !a.holdsZero());
              case REM ->
                  finite
                      && b.isPoint()
                      && !a.holdsZero()
                      && a.high - a.low < Math.abs(b.low) / 2
                      && a.low % b.low <= a.high % b.low;
              case EQ, NE -> !(a.low <= b.high && b.low <= a.high);
              case AND, OR, XOR, SHL, SHR -> false;
            };
    if (!cornersSuffice) {
      return null;
    }
    return new double[] {
      Scalars.unrounded(op, a.low, b.low), Scalars.unrounded(op, a.low, b.high),
      Scalars.unrounded(op, a.high, b.low), Scalars.unrounded(op, a.high, b.high)
    };
  }

  private static double[] widen(DataType type, double[] numbers) {
    double[] widened = new double[2 * numbers.length];
    for (int i = 0; i < numbers.length; i++) {
      double slack = Ulps.of(type, Ulps.ELEMENTARY, numbers[i]);
      widened[2 * i] = numbers[i] - slack;
      widened[2 * i + 1] = numbers[i] + slack;
    }
    return widened;
  }
}
