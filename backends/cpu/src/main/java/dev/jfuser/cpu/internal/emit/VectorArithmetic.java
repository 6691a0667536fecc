package dev.jfuser.cpu.internal.emit;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.cpu.internal.math.VectorMath;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.function.BinaryOperator;
import java.util.function.UnaryOperator;

/** The elementwise primitives. No operand makes one trap or leaves its result undefined. */
final class VectorArithmetic {
  private final VectorMath elementary;

  VectorArithmetic(Isa isa) {
    elementary = new VectorMath(isa);
  }

  LlvmValue unary(UnaryOp op, DataType type, LlvmValue x) {
    return switch (op) {
      case NEG -> x.neg();
      case ABS -> type == DataType.U8 ? x : x.abs();
      case NOT -> x.not();
      case FLOOR -> x.intrinsic("floor");
      case CEIL -> x.intrinsic("ceil");
      case ROUND -> x.intrinsic("roundeven");
      case TRUNC -> x.intrinsic("trunc");
      case SQRT -> x.intrinsic("sqrt");
      case EXP, EXPM1, LOG, LOG1P, LOG2, ERF -> elementary.apply(op, x);
      case SIN, COS, TAN, ASIN, ACOS, ATAN -> elementary.apply(op, x);
      case SINH, COSH, TANH, ASINH, ACOSH, ATANH -> elementary.apply(op, x);
    };
  }

  /** Applies a primitive to operands of the given type. */
  LlvmValue binary(BinaryOp op, DataType type, LlvmValue a, LlvmValue b) {
    boolean real = type.isFloat();
    boolean unsigned = type == DataType.U8;
    return switch (op) {
      case ADD -> a.add(b);
      case SUB -> a.sub(b);
      case MUL -> a.mul(b);
      case DIV -> real ? a.div(b) : quotient(a, b, unsigned);
      case REM ->
          real
              ? elementary.remainder(a, b)
              : b.eq(0).select(b, a.sub(quotient(a, b, unsigned).mul(b)));
      case POW -> real ? elementary.pow(a, b) : power(a, b, unsigned);
      case MIN -> unsigned ? a.intrinsic("umin", b) : extreme(a, b, "ult", LlvmValue::min);
      case MAX -> unsigned ? a.intrinsic("umax", b) : extreme(a, b, "ugt", LlvmValue::max);
      case ATAN2 -> elementary.atan2(a, b);
      case AND -> a.and(b);
      case OR -> a.or(b);
      case XOR -> a.xor(b);
      case SHL -> shift("shl", a, b);
      case SHR ->
          unsigned ? shift("lshr", a, b) : a.binary("ashr", b.intrinsic("umin", lastBit(b)));
      case EQ -> a.eq(b);
      case NE -> a.ne(b);
      case LT -> unsigned ? a.compare("ult", b) : a.lt(b);
      case LE -> unsigned ? a.compare("ule", b) : a.le(b);
    };
  }

  /**
   * Returns the lesser or the greater, or a NaN. The machine's instruction gives its second operand
   * for a NaN or a tie, so against a constant it needs no test, unless the tie is between zeros.
   */
  private static LlvmValue extreme(
      LlvmValue a, LlvmValue b, String beats, BinaryOperator<LlvmValue> pick) {
    if (!a.element().isFloat()) {
      return pick.apply(a, b);
    } else if (Double.isNaN(b.knownFloat())) {
      return a.compare("ord", a).select(pick.apply(a, b), a);
    }
    return b.knownFloat() == 0 ? a.compare(beats, b).select(a, b) : pick.apply(b, a);
  }

  private static LlvmValue lastBit(LlvmValue like) {
    return like.constant(like.element().bits() - 1L);
  }

  private static LlvmValue shift(String instruction, LlvmValue a, LlvmValue count) {
    LlvmValue shifted = a.binary(instruction, count.and(lastBit(count)));
    return count.compare("ule", lastBit(count)).select(shifted, a.constant(0));
  }

  private static LlvmValue quotient(LlvmValue a, LlvmValue b, boolean unsigned) {
    if (a.element() == Scalar.I8) {
      UnaryOperator<LlvmValue> widen = x -> unsigned ? x.zext(Scalar.I32) : x.to(Scalar.I32);
      return quotient(widen.apply(a), widen.apply(b), false).to(Scalar.I8);
    }
    // The two divisors that can trap, 0 and -1, both give what a multiplication by them gives.
    LlvmValue traps = b.add(1).compare("ule", b.constant(1));
    return traps.select(a.mul(b), divide(a, traps.select(b.constant(1), b), b.known() != null));
  }

  /** Divides towards zero by neither 0 nor -1. An f64 quotient of two i32 truncates exactly. */
  static LlvmValue divide(LlvmValue a, LlvmValue b, boolean byConstant) {
    return a.element() == Scalar.I32 && !byConstant
        ? a.to(Scalar.F64).div(b.to(Scalar.F64)).to(Scalar.I32)
        : a.binary("sdiv", b);
  }

  private static LlvmValue power(LlvmValue base, LlvmValue exponent, boolean unsigned) {
    LlvmBuilder code = base.code();
    LlvmValue shaped = base.xor(exponent).and(0);
    Variable result = code.variable(shaped.add(1));
    Variable square = code.variable(shaped.or(base));
    LlvmValue negative = unsigned ? code.constant(Scalar.I1, 0) : exponent.lt(exponent.constant(0));
    Variable rest = code.variable(shaped.or(negative.select(exponent.and(1), exponent)));
    code.repeat(
        () -> {
          result.update(r -> rest.get().and(1).eq(0).select(r, r.mul(square.get())));
          square.update(s -> s.mul(s));
          rest.update(r -> r.lshr(1));
          return rest.get().ne(0).any();
        });
    return negative.and(base.abs().ne(1)).select(base.constant(0), result.get());
  }
}
