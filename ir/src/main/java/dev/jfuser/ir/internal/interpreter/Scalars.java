package dev.jfuser.ir.internal.interpreter;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.UnaryOp;

/**
 * The elementwise primitives on single values. A value is the {@link Literal#bits} of its type, so
 * that loops over many elements allocate nothing.
 */
public final class Scalars {
  private Scalars() {}

  /** Returns the function of a value. */
  public static Literal apply(UnaryOp op, Literal operand) {
    return new Literal(operand.type(), apply(op, operand.type(), operand.bits()));
  }

  /** Returns the function of two values of one type. */
  public static Literal apply(BinaryOp op, Literal left, Literal right) {
    DataType type = left.type();
    if (type != right.type()) {
      throw new IllegalArgumentException(op + " of " + type + " and " + right.type());
    }
    return new Literal(
        op.isComparison() ? DataType.BOOL : type, apply(op, type, left.bits(), right.bits()));
  }

  /** Returns the value of another type, of the same width, that has the same bits in memory. */
  public static Literal bitCast(Literal value, DataType type) {
    float single = (float) value.asDouble();
    long bits =
        switch (value.type()) {
          case BOOL, I8, U8, I32, I64, F64 -> value.bits();
          case F16 -> Float.floatToFloat16(single);
          case BF16 -> Float.floatToIntBits(single) >>> Short.SIZE;
          case F32 -> Float.floatToIntBits(single);
        };
    return switch (type) {
      case BOOL, I8, U8, I32, I64 -> Literal.of(type, bits);
      case F16 -> Literal.of(type, Float.float16ToFloat((short) bits));
      case BF16 -> Literal.of(type, Float.intBitsToFloat((int) bits << Short.SIZE));
      case F32 -> Literal.of(type, Float.intBitsToFloat((int) bits));
      case F64 -> Literal.of(type, Double.longBitsToDouble(bits));
    };
  }

  static long apply(UnaryOp op, DataType type, long bits) {
    if (type.isFloat()) {
      return round(type, unrounded(op, Double.longBitsToDouble(bits)));
    }
    if (op == UnaryOp.NOT) {
      return type == DataType.BOOL ? bits ^ 1 : wrap(type, ~bits);
    }
    if (op == UnaryOp.NEG || op == UnaryOp.ABS) {
      return wrap(type, op == UnaryOp.NEG || bits < 0 ? -bits : bits);
    }
    throw new IllegalArgumentException(op + " of " + type);
  }

  static long apply(BinaryOp op, DataType type, long left, long right) {
    if (!type.isFloat()) {
      long result = ofIntegers(op, 8 * type.bytes(), left, right);
      return op.isComparison() ? result : wrap(type, result);
    }
    double result = unrounded(op, Double.longBitsToDouble(left), Double.longBitsToDouble(right));
    return op.isComparison() ? (long) result : round(type, result);
  }

  /** Returns the function in double precision, before rounding to a narrower type. */
  public static double unrounded(UnaryOp op, double x) {
    return switch (op) {
      case NEG -> -x;
      case ABS -> Math.abs(x);
      case NOT -> throw new IllegalArgumentException(op + " of a float");
      case FLOOR -> Math.floor(x);
      case CEIL -> Math.ceil(x);
      case ROUND -> Math.rint(x);
      case TRUNC -> x < 0 ? Math.ceil(x) : Math.floor(x);
      case SQRT -> Math.sqrt(x);
      case EXP -> StrictMath.exp(x);
      case EXPM1 -> StrictMath.expm1(x);
      case LOG -> StrictMath.log(x);
      case LOG1P -> StrictMath.log1p(x);
      case LOG2 -> Elementary.log2(x);
      case SIN -> StrictMath.sin(x);
      case COS -> StrictMath.cos(x);
      case TAN -> StrictMath.tan(x);
      case ASIN -> StrictMath.asin(x);
      case ACOS -> StrictMath.acos(x);
      case ATAN -> StrictMath.atan(x);
      case SINH -> StrictMath.sinh(x);
      case COSH -> StrictMath.cosh(x);
      case TANH -> StrictMath.tanh(x);
      case ASINH -> Elementary.asinh(x);
      case ACOSH -> Elementary.acosh(x);
      case ATANH -> Elementary.atanh(x);
      case ERF -> Elementary.erf(x);
    };
  }

  /** Returns the function in double precision. A comparison gives 0 or 1. */
  public static double unrounded(BinaryOp op, double a, double b) {
    return switch (op) {
      case ADD -> a + b;
      case SUB -> a - b;
      case MUL -> a * b;
      case DIV -> a / b;
      case REM -> a % b;
      case POW -> a == 1 || (a == -1 && Double.isInfinite(b)) ? 1 : StrictMath.pow(a, b);
      case MIN -> a < b || Double.isNaN(a) ? a : b;
      case MAX -> a > b || Double.isNaN(a) ? a : b;
      case ATAN2 -> StrictMath.atan2(a, b);
      case AND, OR, XOR, SHL, SHR -> throw new IllegalArgumentException(op + " of floats");
      case EQ -> a == b ? 1 : 0;
      case NE -> a != b ? 1 : 0;
      case LT -> a < b ? 1 : 0;
      case LE -> a <= b ? 1 : 0;
    };
  }

  private static long ofIntegers(BinaryOp op, int width, long a, long b) {
    return switch (op) {
      case ADD -> a + b;
      case SUB -> a - b;
      case MUL -> a * b;
      case DIV -> b == 0 ? 0 : a / b;
      case REM -> b == 0 ? 0 : a % b;
      case POW -> power(a, b);
      case MIN -> Math.min(a, b);
      case MAX -> Math.max(a, b);
      case ATAN2 -> throw new IllegalArgumentException(op + " of integers");
      case AND -> a & b;
      case OR -> a | b;
      case XOR -> a ^ b;
      case SHL -> b < 0 || b >= width ? 0 : a << b;
      case SHR -> a >> (b < 0 || b >= width ? Long.SIZE - 1 : b);
      case EQ -> a == b ? 1 : 0;
      case NE -> a != b ? 1 : 0;
      case LT -> a < b ? 1 : 0;
      case LE -> a <= b ? 1 : 0;
    };
  }

  private static long power(long base, long exponent) {
    if (exponent < 0 && base != 1 && base != -1) {
      return 0;
    }
    long result = 1;
    long square = base;
    for (long rest = exponent; rest != 0; rest >>>= 1) {
      if ((rest & 1) != 0) {
        result *= square;
      }
      square *= square;
    }
    return result;
  }

  /** Returns the bits of a number rounded to a floating-point type. */
  static long round(DataType type, double value) {
    return type == DataType.F32
        ? Double.doubleToLongBits((float) value)
        : Literal.of(type, value).bits();
  }

  static long wrap(DataType type, long value) {
    return type == DataType.I64 ? value : Literal.of(type, value).bits();
  }
}
