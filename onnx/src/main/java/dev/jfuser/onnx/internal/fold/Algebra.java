package dev.jfuser.onnx.internal.fold;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.interpreter.Scalars;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.onnx.internal.fold.Element.Exact;
import dev.jfuser.onnx.internal.fold.Element.Symbolic;
import org.jspecify.annotations.Nullable;

/**
 * The elementwise primitives on {@link Element}s. Each gives null where no size expression has the
 * result's value, and may throw {@link ArithmeticException} to the same effect.
 *
 * <p>Exporters send sizes through floats, as in {@code int(length / 2)}. Those are followed as
 * fractions, and only through steps that do not round: a fraction whose denominator is not a power
 * of two can be made a whole number, and nothing else.
 */
final class Algebra {
  /** The finest binary fraction that is followed. */
  private static final int FRACTION = 1 << 8;

  private static final int MAXIMUM_WEIGHT = 128;

  /** Past these a size expression leaves too little room for the arithmetic of an operator. */
  private static final long LARGEST_FACTOR = 1L << 40;

  private static final long LARGEST_CONSTANT = 1L << 60;

  private Algebra() {}

  static @Nullable Element unary(UnaryOp op, DataType type, Element operand) {
    return switch (operand) {
      case Element.Opaque _ -> null;
      case Exact(Literal value) -> new Exact(Scalars.apply(op, value));
      case Symbolic(Poly top, long bottom) ->
          switch (op) {
            case NEG -> fraction(type, top.times(-1), bottom);
            case ABS -> fraction(type, top.max(top.times(-1)), bottom);
            case NOT -> fraction(type, type == DataType.BOOL ? not(top) : not(top).plus(-2), 1);
            case FLOOR -> fraction(type, top.floorDiv(Poly.of(bottom)), 1);
            case CEIL -> fraction(type, top.ceilDiv(Poly.of(bottom)), 1);
            case TRUNC -> fraction(type, quotient(top, Poly.of(bottom)), 1);
            default -> null;
          };
    };
  }

  /** The type is the operands'. */
  static @Nullable Element binary(BinaryOp op, DataType type, Element left, Element right) {
    if (left instanceof Exact(Literal a) && right instanceof Exact(Literal b)) {
      return new Exact(Scalars.apply(op, a, b));
    }
    Symbolic x = ratio(left);
    Symbolic y = ratio(right);
    if (x == null || y == null || !isUnrounded(x) || !isUnrounded(y)) {
      return null;
    }
    long scale = Math.max(x.denominator(), y.denominator());
    Poly a = x.numerator().times(scale / x.denominator());
    Poly b = y.numerator().times(scale / y.denominator());
    boolean logic = type == DataType.BOOL;
    return switch (op) {
      case ADD -> fraction(type, a.plus(b), scale);
      case SUB -> fraction(type, a.minus(b), scale);
      case MUL -> fraction(type, a.times(b), Math.multiplyExact(scale, scale));
      case DIV -> type.isFloat() ? divide(type, a, b) : fraction(type, quotient(a, b), 1);
      case REM -> b.is(0) ? null : fraction(type, remainder(a, b), scale);
      case MIN -> fraction(type, a.min(b), scale);
      case MAX -> fraction(type, a.max(b), scale);
      case AND -> logic ? fraction(type, a.min(b), 1) : null;
      case OR -> logic ? fraction(type, a.max(b), 1) : null;
      case XOR -> logic ? fraction(type, differs(a, b), 1) : null;
      case EQ -> fraction(DataType.BOOL, not(differs(a, b)), 1);
      case NE -> fraction(DataType.BOOL, differs(a, b), 1);
      case LT -> fraction(DataType.BOOL, less(a, b), 1);
      case LE -> fraction(DataType.BOOL, not(less(b, a)), 1);
      case POW, ATAN2, SHL, SHR -> null;
    };
  }

  static @Nullable Element where(
      DataType type, Element condition, Element ifTrue, Element ifFalse) {
    if (condition instanceof Exact(Literal holds)) {
      return holds.bits() != 0 ? ifTrue : ifFalse;
    }
    Poly holds = condition.whole();
    Poly a = ifTrue.whole();
    Poly b = ifFalse.whole();
    return holds == null || a == null || b == null
        ? null
        : fraction(type, b.plus(holds.times(a.minus(b))), 1);
  }

  static @Nullable Element cast(DataType target, Element operand) {
    return switch (operand) {
      case Element.Opaque _ -> null;
      case Exact(Literal value) -> new Exact(value.cast(target));
      case Symbolic(Poly top, long bottom) ->
          switch (target) {
            case BOOL -> fraction(target, differs(top, Poly.ZERO), 1);
            case I32, I64 -> fraction(target, quotient(top, Poly.of(bottom)), 1);
            case F32, F64 -> operand;
            case I8, U8, F16, BF16 -> null;
          };
    };
  }

  /** Returns the element as a fraction, or null for a float that is no simple one. */
  static @Nullable Symbolic ratio(Element element) {
    return switch (element) {
      case Element.Opaque _ -> null;
      case Symbolic symbolic -> symbolic;
      case Exact(Literal value) when !value.type().isFloat() ->
          new Symbolic(Poly.of(value.bits()), 1);
      case Exact(Literal value) -> {
        for (long bottom = 1; bottom <= FRACTION; bottom *= 2) {
          double top = value.asDouble() * (double) bottom;
          if (top == Math.rint(top) && Math.abs(top) < 0x1p53) {
            yield new Symbolic(Poly.of((long) top), bottom);
          }
        }
        yield null;
      }
    };
  }

  private static boolean isUnrounded(Symbolic ratio) {
    return Long.bitCount(ratio.denominator()) == 1 && ratio.denominator() <= FRACTION;
  }

  private static @Nullable Element divide(DataType type, Poly a, Poly b) {
    if (!b.isConstant() || b.is(0)) {
      return null;
    }
    return fraction(type, a.times(Long.signum(b.constant())), Math.absExact(b.constant()));
  }

  private static @Nullable Element fraction(DataType type, @Nullable Poly top, long bottom) {
    if (top == null || top.weight() > MAXIMUM_WEIGHT || isHuge(top)) {
      return null;
    }
    Poly whole = bottom == 1 ? top : top.exactQuotient(Poly.of(bottom));
    return whole != null ? Element.of(type, whole) : new Symbolic(top, bottom);
  }

  private static boolean isHuge(Poly size) {
    for (Poly.Term term : size.terms()) {
      long limit = term.atoms().isEmpty() ? LARGEST_CONSTANT : LARGEST_FACTOR;
      if (term.coefficient() > limit || term.coefficient() < -limit) {
        return !size.isConstant();
      }
    }
    return false;
  }

  /** Returns whether some sizes that a tensor may have take the expression past 64 bits. */
  static boolean mayOverflow(Poly size) {
    return magnitude(size) >= 0x1p63;
  }

  private static double magnitude(Poly size) {
    double sum = 0;
    for (Poly.Term term : size.terms()) {
      double product = Math.abs((double) term.coefficient());
      for (Atom atom : term.atoms()) {
        product *= atom instanceof Atom.Call call ? magnitude(call) : (double) Limits.MAX_ELEMENTS;
      }
      sum += product;
    }
    return sum;
  }

  private static double magnitude(Atom.Call call) {
    double left = magnitude(call.left());
    double right = magnitude(call.right());
    return switch (call.kind()) {
      case DIV -> left;
      case MIN ->
          call.left().isNonNegative() && call.right().isNonNegative()
              ? Math.min(left, right)
              : Math.max(left, right);
      case MAX, BROADCAST -> Math.max(left, right);
    };
  }

  /** Divides, rounding towards zero. */
  private static @Nullable Poly quotient(Poly a, Poly b) {
    if (b.is(1)) {
      return a;
    }
    if (!b.isNonNegative()) {
      return b.times(-1).isNonNegative() ? quotient(a.times(-1), b.times(-1)) : null;
    }
    if (isNonNegative(a)) {
      return a.floorDiv(b);
    }
    Poly positive = a.max(Poly.ZERO).floorDiv(b);
    boolean aboveMinusOne = a.plus(b).plus(-1).isNonNegative();
    return aboveMinusOne ? positive : positive.minus(a.times(-1).max(Poly.ZERO).floorDiv(b));
  }

  private static @Nullable Poly remainder(Poly a, Poly b) {
    Poly quotient = quotient(a, b);
    return quotient == null ? null : a.minus(b.times(quotient));
  }

  private static Poly less(Poly a, Poly b) {
    return isNonNegative(a.minus(b)) ? Poly.ZERO : b.minus(a).max(Poly.ZERO).min(Poly.ONE);
  }

  /**
   * Proves more than {@link Poly#isNonNegative}, by bounding each quotient by its dividend. That
   * settles the signs of remainders, as in the padding {@code (w - n % w) % w} of a window.
   */
  private static boolean isNonNegative(Poly size) {
    if (size.isNonNegative()) {
      return true;
    }
    // The largest quotient goes first, since its dividend may cancel the others.
    Poly.Term largest = null;
    for (Poly.Term term : size.terms()) {
      if (isQuotientByNumber(term)
          && (largest == null || term.toPoly().weight() > largest.toPoly().weight())) {
        largest = term;
      }
    }
    if (largest == null) {
      return false;
    }
    // With d for the divisor, dividend - (d - 1) <= d * quotient <= dividend. That bounds d * size
    // from below, and a multiple of d that is at least -(d - 1) is not negative.
    Atom.Call quotient = (Atom.Call) largest.atoms().getFirst();
    Poly slack = quotient.right().plus(-1);
    try {
      Poly bound = largest.coefficient() < 0 ? quotient.left() : quotient.left().minus(slack);
      Poly others = size.minus(largest.toPoly()).times(quotient.right());
      return isNonNegative(others.plus(bound.times(largest.coefficient())).plus(slack));
    } catch (ArithmeticException _) {
      return false;
    }
  }

  private static boolean isQuotientByNumber(Poly.Term term) {
    return term.atoms().size() == 1
        && term.atoms().getFirst() instanceof Atom.Call call
        && call.kind() == Atom.Kind.DIV
        && call.right().isConstant()
        && call.right().constant() > 0;
  }

  private static Poly differs(Poly a, Poly b) {
    return less(a, b).plus(less(b, a));
  }

  private static Poly not(Poly bit) {
    return Poly.ONE.minus(bit);
  }
}
