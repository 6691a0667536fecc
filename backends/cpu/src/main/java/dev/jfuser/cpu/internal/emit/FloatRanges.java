package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.ir.DataType;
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

  /** For each result of a maximum with 0 and then a minimum with a number, what they clamp. */
  private final Map<Reg, Reg> clampedFromZero = new HashMap<>();

  /** Takes note of an assignment. */
  void note(Reg reg, Expr value, Frame frame) {
    if (value instanceof Expr.Binary(BinaryOp op, Reg left, Reg right) && reg.type().isFloat()) {
      Range a = of(left, frame);
      Range b = of(right, frame);
      double bound = frame.value(right).knownFloat();
      if (op == BinaryOp.MAX && bound == 0) {
        clampedFromZero.put(reg, left);
      } else if (op == BinaryOp.MIN && bound >= 0 && clampedFromZero.containsKey(left)) {
        clampedFromZero.put(reg, clampedFromZero.get(left));
      }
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

  /**
   * Casts a float that {@link #isSmall} to an integer. NaN gives 0, and so does a vector maximum of
   * NaN and 0, so a clamp from 0 by numbers needs no test for it.
   */
  LlvmValue truncate(Reg reg, DataType to, Frame frame) {
    Scalar wide = to == DataType.I64 ? Scalar.I64 : Scalar.I32;
    LlvmValue value = frame.value(reg);
    Reg source = clampedFromZero.get(reg);
    LlvmValue whole;
    if (source == null) {
      whole = value.isNan().select(value.code().constant(wide, 0), value.to(wide));
    } else {
      LlvmValue highest = value.constant(of(reg, frame).highest);
      whole = frame.value(source).max(value.constant(0.0)).min(highest).to(wide);
    }
    return whole.to(Representations.stored(to));
  }

  private Range of(Reg reg, Frame frame) {
    double constant = frame.value(reg).knownFloat();
    return Double.isNaN(constant) ? ranges.getOrDefault(reg, ANY) : new Range(constant, constant);
  }
}
