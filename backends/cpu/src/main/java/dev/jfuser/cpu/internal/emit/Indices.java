package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import org.jspecify.annotations.Nullable;

/** Arithmetic on indices, which stays scalar for as long as the lanes are evenly spaced. */
final class Indices {
  private final Frame frame;

  Indices(Frame frame) {
    this.frame = frame;
  }

  void assign(Reg reg, Expr.IndexMath math, LaneGroup lanes) {
    Reg left = math.left();
    Reg right = math.right();
    Long step = frame.isScalar(left) && frame.isScalar(right) ? step(math) : null;
    if (step != null) {
      frame.bind(reg, apply(math.op(), frame.value(left), frame.value(right)), step);

    } else if (reg.spread() == Reg.Spread.CONSECUTIVE) {
      frame.bind(reg, apply(math.op(), firstLane(left), firstLane(right)), 1);
    } else {
      frame.bind(reg, apply(math.op(), frame.indices(left, lanes), frame.indices(right, lanes)));
    }
  }

  private LlvmValue firstLane(Reg reg) {
    return frame.value(reg).first().to(Scalar.I64);
  }

  /** Returns the result's step from lane to lane, or null if that is not a known constant. */
  private @Nullable Long step(Expr.IndexMath math) {
    long left = frame.step(math.left());
    long right = frame.step(math.right());
    if (left == 0 && right == 0) {
      return 0L;
    }
    return switch (math.op()) {
      case ADD -> Long.valueOf(left + right);
      case SUB -> Long.valueOf(left - right);
      case MUL -> left == 0 ? scaled(right, math.left()) : scaled(left, math.right());
      case DIV, FLOOR_DIV, MIN, MAX -> null;
    };
  }

  private @Nullable Long scaled(long step, Reg factor) {
    Long known = frame.step(factor) == 0 ? frame.value(factor).known() : null;
    return known == null ? null : step * known;
  }

  private static LlvmValue apply(Expr.IndexOp op, LlvmValue a, LlvmValue b) {
    return switch (op) {
      case ADD -> a.add(b);
      case SUB -> a.sub(b);
      case MUL -> a.mul(b);
      case DIV -> divide(a, b);
      case FLOOR_DIV -> {
        LlvmValue sign = a.ashr(a.element().bits() - 1);
        yield divide(a.xor(sign), b).xor(sign);
      }
      case MIN -> a.min(b);
      case MAX -> a.max(b);
    };
  }

  /**
   * A divisor can be 0 where the quotient is never used: outside an empty loop, or past its end.
   */
  private static LlvmValue divide(LlvmValue a, LlvmValue b) {
    LlvmValue divisor = b.max(b.constant(1));
    boolean vector = a.type().isVector() || b.type().isVector();
    return vector && b.known() == null
        ? VectorArithmetic.divide(a, divisor, false)
        : a.div(divisor);
  }

  LlvmValue less(Reg left, Reg right, LaneGroup lanes) {
    return frame.isUniform(left) && frame.isUniform(right)
        ? frame.value(left).lt(frame.value(right))
        : frame.indices(left, lanes).lt(frame.indices(right, lanes));
  }

  LlvmValue toIndex(Expr.ToIndex conversion, LaneGroup lanes) {
    LlvmValue value = frame.value(conversion.value());
    LlvmValue limit = frame.wideIndices(conversion.limit(), lanes);
    LlvmValue index = value.compare("ult", limit).select(value, value.constant(0));
    return index.type().isVector() ? index.to(frame.indexType()) : index;
  }
}
