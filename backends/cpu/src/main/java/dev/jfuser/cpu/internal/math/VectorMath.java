package dev.jfuser.cpu.internal.math;

import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.function.BinaryOperator;
import java.util.function.UnaryOperator;

/**
 * The elementary functions of f32 and f64. A scalar goes through the same vector code as any lane,
 * so that its result has the same bits.
 */
public final class VectorMath {
  private final int lanes;
  private final Floats floats;
  private final Exponentials exponentials;

  private final Trigonometry trigonometry;

  /** Prepares to write for an instruction set. */
  public VectorMath(Isa isa) {
    lanes = isa.lanes();
    floats = new Floats(isa);
    exponentials = new Exponentials(floats);

    trigonometry = new Trigonometry(floats);
  }

  /** Returns an {@link UnaryOp#isElementary() elementary} function's value. */
  public LlvmValue apply(UnaryOp op, LlvmValue operand) {
    LlvmValue x = operand.splat(lanes);
    LlvmValue result =
        switch (op) {
          case EXP -> exponentials.exp(x);
          case EXPM1 -> exponentials.expm1(x);
          case SINH -> exponentials.sinh(x);
          case COSH -> exponentials.cosh(x);
          case TANH -> exponentials.tanh(x);
          case LOG -> Logarithms.log(x);
          case LOG1P -> Logarithms.log1p(x);
          case LOG2 -> Logarithms.log2(x);
          case ASINH -> Logarithms.asinh(x);
          case ACOSH -> Logarithms.acosh(x);
          case ATANH -> Logarithms.atanh(x);
          case ERF -> single("erf", v -> ErrorFunction.erf(v, floats), x);
          case SIN -> single("sin", trigonometry::sin, x);
          case COS -> single("cos", trigonometry::cos, x);
          case TAN -> single("tan", trigonometry::tan, x);
          case ASIN -> single("asin", trigonometry::asin, x);
          case ACOS -> single("acos", trigonometry::acos, x);
          case ATAN -> single("atan", trigonometry::atan, x);
          case NEG, ABS, NOT, FLOOR, CEIL, ROUND, TRUNC, SQRT ->
              throw new IllegalArgumentException(op + " is not elementary");
        };
    return operand.type().isVector() ? result : result.first();
  }

  /** Uses our own code in f32, and the C library's in f64. */
  private static LlvmValue single(String function, UnaryOperator<LlvmValue> own, LlvmValue x) {
    return Floats.isSingle(x) ? own.apply(x) : Libm.apply(function, x);
  }

  private LlvmValue single(
      String function, BinaryOperator<LlvmValue> own, LlvmValue a, LlvmValue b) {
    LlvmValue left = a.splat(lanes);
    LlvmValue right = b.splat(lanes);
    LlvmValue result =
        Floats.isSingle(a) ? own.apply(left, right) : Libm.apply(function, left, right);
    return a.type().isVector() || b.type().isVector() ? result : result.first();
  }

  /** Returns the angle of the point {@code (x, y)}. */
  public LlvmValue atan2(LlvmValue y, LlvmValue x) {
    return single("atan2", trigonometry::atan2, y, x);
  }

  /** Returns C's {@code pow}. */
  public LlvmValue pow(LlvmValue base, LlvmValue exponent) {
    return single("pow", this::singlePow, base, exponent);
  }

  /** Returns C's {@code fmod}. */
  public LlvmValue remainder(LlvmValue dividend, LlvmValue divisor) {
    return single("fmod", this::singleRemainder, dividend, divisor);
  }

  /** In f64 the logarithm has the digits that its product with the exponent needs. */
  private LlvmValue singlePow(LlvmValue x, LlvmValue y) {
    LlvmValue a = x.abs();
    LlvmValue power = Logarithms.log(a.to(Scalar.F64)).mul(y.to(Scalar.F64));
    LlvmValue magnitude = exponentials.exp(power).to(Scalar.F32);
    magnitude = y.eq(0).or(a.eq(1).and(y.isNan().not())).select(x.constant(1), magnitude);
    LlvmValue whole = y.intrinsic("trunc").eq(y);
    LlvmValue half = y.mul(y.constant(0.5));
    LlvmValue odd = whole.and(half.intrinsic("trunc").ne(half));
    LlvmValue negative = x.lt(x.constant(0)).and(x.gt(x.constant(Double.NEGATIVE_INFINITY)));
    LlvmValue result = odd.select(Floats.signed(magnitude, x), magnitude);
    result = negative.and(whole.not()).select(x.constant(Double.NaN), result);
    return x.eq(1).select(x, result);
  }

  /** While the quotient has few digits, f64 holds every step exactly. */
  private LlvmValue singleRemainder(LlvmValue x, LlvmValue y) {
    LlvmValue dividend = x.abs().to(Scalar.F64);
    LlvmValue divisor = y.abs().to(Scalar.F64);
    LlvmValue quotient = dividend.div(divisor).intrinsic("trunc");
    LlvmValue rest = quotient.eq(0).select(dividend, dividend.sub(quotient.mul(divisor)));
    LlvmValue result = Floats.signed(rest.to(Scalar.F32), x);
    LlvmValue large = quotient.gt(quotient.constant(0x1p26));
    Variable all = x.code().variable(result);
    x.code().rarely(large.any(), () -> all.set(large.select(Libm.apply("fmod", x, y), result)));
    return all.get();
  }
}
