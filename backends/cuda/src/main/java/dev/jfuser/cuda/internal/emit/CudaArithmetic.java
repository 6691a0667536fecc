package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.call;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.Locale;

/** The elementwise primitives as C++ expressions, whose operands are names. */
final class CudaArithmetic {
  private final CudaSourceWriter code;

  CudaArithmetic(CudaSourceWriter code) {
    this.code = code;
  }

  String unary(UnaryOp op, DataType type, String a) {
    return switch (op) {
      case NEG -> type.isFloat() ? "-" + a : integer("wrapNeg", a);
      case ABS -> type.isFloat() ? library("fabs", type, a) : integer("wrapAbs", a);
      case NOT -> (type == DataType.BOOL ? "!" : "~") + a;
      case ROUND -> library("rint", type, a);
      case FLOOR,
          CEIL,
          TRUNC,
          SQRT,
          EXP,
          EXPM1,
          LOG,
          LOG1P,
          LOG2,
          SIN,
          COS,
          TAN,
          ASIN,
          ACOS,
          ATAN,
          SINH,
          COSH,
          TANH,
          ASINH,
          ACOSH,
          ATANH,
          ERF ->
          library(op.name().toLowerCase(Locale.ROOT), type, a);
    };
  }

  String binary(BinaryOp op, DataType type, String a, String b) {
    boolean real = type.isFloat();
    return switch (op) {
      case ADD -> real ? a + " + " + b : integer("wrapAdd", a, b);
      case SUB -> real ? a + " - " + b : integer("wrapSub", a, b);
      case MUL -> real ? a + " * " + b : integer("wrapMul", a, b);
      case DIV -> real ? a + " / " + b : integer("wrapDiv", a, b);
      case REM -> real ? library("fmod", type, a, b) : integer("wrapRem", a, b);
      case POW -> real ? library("pow", type, a, b) : integer("wrapPow", a, b);
      case MIN -> call("minimum", a, b);
      case MAX -> call("maximum", a, b);
      case ATAN2 -> library("atan2", type, a, b);
      case AND -> a + " & " + b;
      case OR -> a + " | " + b;
      case XOR -> a + " ^ " + b;
      case SHL -> integer("shiftLeft", a, b);
      case SHR -> integer("shiftRight", a, b);
      case EQ -> a + " == " + b;
      case NE -> a + " != " + b;
      case LT -> a + " < " + b;
      case LE -> a + " <= " + b;
    };
  }

  String cast(DataType from, DataType to, String a) {
    if (from == to) {
      return a;
    } else if (isHalf(from)) {
      return call(code.use(Prelude.HALF, "from" + from.name()), a);
    } else if (isHalf(to)) {
      return call(code.use(Prelude.HALF, "to" + to.name()), a);
    } else if (from.isFloat() && to.isInteger()) {
      return integer("truncateTo" + to.name(), a);
    }
    return "(" + to + ")" + a;
  }

  /** As {@link #cast}, but also between a half and any other type that f32 holds. */
  String convert(DataType from, DataType to, String a) {
    boolean direct = from == to || !(isHalf(from) || isHalf(to));
    return direct ? cast(from, to, a) : cast(DataType.F32, to, cast(from, DataType.F32, a));
  }

  static String bitCast(DataType from, DataType to, String a) {
    String bits =
        from == DataType.F32
            ? call("__float_as_int", a)
            : from == DataType.F64 ? call("__double_as_longlong", a) : a;
    return to == DataType.F32
        ? call("__int_as_float", bits)
        : to == DataType.F64 ? call("__longlong_as_double", bits) : "(" + to + ")" + bits;
  }

  static String index(Expr.IndexOp op, String a, String b) {
    return switch (op) {
      case ADD -> a + " + " + b;
      case SUB -> a + " - " + b;
      case MUL -> a + " * " + b;
      case DIV -> "(Count)" + a + " / (Count)" + b;
      case FLOOR_DIV -> call("floorDivide", a, b);
      case MIN -> call("min", a, b);
      case MAX -> call("max", a, b);
    };
  }

  private static boolean isHalf(DataType type) {
    return type == DataType.F16 || type == DataType.BF16;
  }

  private String integer(String function, Object... operands) {
    return call(code.use(Prelude.INTEGER, function), operands);
  }

  private static String library(String function, DataType type, Object... operands) {
    return call(type == DataType.F32 ? function + "f" : function, operands);
  }
}
