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
import java.util.function.DoubleUnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * What rounding and clamping by numbers make of a float, so that its cast to an integer need not
 * saturate again. Quantising then takes a maximum, a minimum and one conversion that rounds.
 */
final class FloatRanges {
  /** An f32 holds the sum of any two integers up to this. */
  private static final double SMALL = 0x1p22;

  /**
   * A value that is NaN if its source is, and otherwise the source, rounded or not, plus an offset,
   * within two bounds. If it is rounded, the offset and the bounds are integers; if not, the offset
   * is 0.
   */
  private record Clamp(Reg source, boolean rounded, double offset, double lowest, double highest) {
    static Clamp of(Reg source, boolean rounded) {
      return new Clamp(source, rounded, 0, Double.NEGATIVE_INFINITY, Double.POSITIVE_INFINITY);
    }

    Clamp withBounds(DoubleUnaryOperator change) {
      return new Clamp(
          source, rounded, offset, change.applyAsDouble(lowest), change.applyAsDouble(highest));
    }
  }

  private final Map<Reg, Clamp> clamps = new HashMap<>();

  /** Takes note of an assignment. */
  void note(Reg reg, Expr value, Frame frame) {
    Clamp clamp = null;
    if (reg.type().isFloat() && value instanceof Expr.Unary(UnaryOp op, Reg operand)) {
      clamp = op == UnaryOp.ROUND ? rounded(operand) : null;
    } else if (reg.type().isFloat() && value instanceof Expr.Binary(BinaryOp op, Reg a, Reg b)) {
      double number = frame.value(b).knownFloat();
      clamp = Double.isNaN(number) ? null : after(op, a, number);
    }
    if (clamp != null) {
      clamps.put(reg, clamp);
    }
  }

  /** Forgets all clamps, for code that cannot see their sources. */
  void clear() {
    clamps.clear();
  }

  private Clamp of(Reg reg) {
    return clamps.getOrDefault(reg, Clamp.of(reg, false));
  }

  private Clamp rounded(Reg operand) {
    Clamp clamp = of(operand).withBounds(Math::rint);
    return new Clamp(clamp.source, true, clamp.offset, clamp.lowest, clamp.highest);
  }

  private @Nullable Clamp after(BinaryOp op, Reg operand, double number) {
    boolean whole = Math.rint(number) == number && Math.abs(number) <= SMALL;
    Clamp clamp = of(operand).rounded && !whole ? Clamp.of(operand, false) : of(operand);
    if (op == BinaryOp.MAX) {
      return clamp.withBounds(bound -> Math.max(bound, number));
    } else if (op == BinaryOp.MIN) {
      return clamp.withBounds(bound -> Math.min(bound, number));
    } else if (op == BinaryOp.ADD && clamp.rounded && clamp.offset == 0) {
      return new Clamp(clamp.source, true, number, clamp.lowest + number, clamp.highest + number);
    }
    return null;
  }

  /** Returns whether a value is NaN or well within an i32. */
  boolean isSmall(Reg reg) {
    Clamp clamp = of(reg);
    return clamp.lowest >= -SMALL && clamp.highest <= SMALL;
  }

  /**
   * Casts a value that {@link #isSmall} to an integer. NaN must give 0. The vector maximum turns it
   * into the lower bound, so a clamp from 0 needs no test for it.
   */
  LlvmValue truncate(Reg reg, DataType to, Frame frame) {
    Clamp clamp = of(reg);
    LlvmValue source = frame.value(clamp.source);
    LlvmValue bounded =
        source
            .max(source.constant(clamp.lowest - clamp.offset))
            .min(source.constant(clamp.highest - clamp.offset));
    LlvmValue whole = clamp.rounded ? nearest(bounded, frame) : bounded.to(Scalar.I32);
    whole = whole.add((long) clamp.offset);
    if (clamp.lowest != 0) {
      whole = source.isNan().select(whole.constant(0), whole);
    }
    return whole.to(Representations.stored(to));
  }

  /** On x86 one instruction rounds and converts, but LLVM finds it only from {@code lrint}. */
  private static LlvmValue nearest(LlvmValue value, Frame frame) {
    return frame.isa().isX86() && value.element() == Scalar.F32
        ? value.convertedBy("lrint", Scalar.I32)
        : value.intrinsic("roundeven").to(Scalar.I32);
  }
}
