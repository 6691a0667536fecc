package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.HashMap;
import java.util.Map;

/** The bounds that clamps put on floats, apart from NaN, so that a cast need not saturate again. */
final class FloatRanges {
  private record Range(double lowest, double highest) {}

  private static final Range ANY = new Range(Double.NEGATIVE_INFINITY, Double.POSITIVE_INFINITY);

  /** Rounding moves no value past this, which every integer type that floats are cast to holds. */
  private static final double SMALL = 0x1p30;

  private final Map<Reg, Range> ranges = new HashMap<>();

  /** Takes note of an assignment. */
  void note(Reg reg, Expr value, Frame frame) {
    if (value instanceof Expr.Binary(BinaryOp op, Reg left, Reg right) && reg.type().isFloat()) {
      Range a = of(left, frame);
      Range b = of(right, frame);
      if (op == BinaryOp.MIN) {
        ranges.put(reg, new Range(Math.min(a.lowest, b.lowest), Math.min(a.highest, b.highest)));
      } else if (op == BinaryOp.MAX) {
        ranges.put(reg, new Range(Math.max(a.lowest, b.lowest), Math.max(a.highest, b.highest)));
      }
    } else if (value instanceof Expr.Unary(UnaryOp op, Reg operand) && op == UnaryOp.ROUND) {
      Range range = of(operand, frame);
      ranges.put(reg, new Range(Math.rint(range.lowest), Math.rint(range.highest)));
    }
  }

  /** Returns whether a float is NaN or well within an i32. */
  boolean isSmall(Reg reg) {
    Range range = ranges.getOrDefault(reg, ANY);
    return range.lowest >= -SMALL && range.highest <= SMALL;
  }

  private Range of(Reg reg, Frame frame) {
    double constant = frame.value(reg).knownFloat();
    return Double.isNaN(constant) ? ranges.getOrDefault(reg, ANY) : new Range(constant, constant);
  }
}
