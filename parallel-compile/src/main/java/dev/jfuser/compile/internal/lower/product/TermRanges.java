package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.size.Interval;
import java.util.HashMap;
import java.util.Map;

/** Bounds the values of integer terms by their types, masks and shifts. */
final class TermRanges {
  private final Map<Term, Interval> known = new HashMap<>();

  /** Returns whether a term is a constant of this value. */
  static boolean is(Term term, double value) {
    return term.form() instanceof Term.Constant constant && constant.value().asDouble() == value;
  }

  static Interval of(DataType type) {
    return switch (type) {
      case BOOL -> new Interval(0, 1);
      case U8 -> new Interval(0, 0xff);
      case I8 -> new Interval(Byte.MIN_VALUE, Byte.MAX_VALUE);
      case I32 -> new Interval(Integer.MIN_VALUE, Integer.MAX_VALUE);
      case I64, F16, BF16, F32, F64 -> new Interval(Long.MIN_VALUE, Long.MAX_VALUE);
    };
  }

  static boolean fits(Interval range, DataType type) {
    return range.min() >= of(type).min() && range.max() <= of(type).max();
  }

  Interval of(Term term) {
    Interval range = known.get(term);
    if (range == null) {
      range = term.type().isFloat() ? of(term.type()) : unwrapped(term);
      range = fits(range, term.type()) ? range : of(term.type());
      known.put(term, range);
    }
    return range;
  }

  private Interval unwrapped(Term term) {
    if (term.form() instanceof Term.Constant constant) {
      return Interval.of(constant.value().bits());
    } else if (term.form() instanceof Term.Cast cast) {
      return of(cast.operand());
    } else if (term.form() instanceof Term.Select select) {
      return of(select.ifTrue()).hull(of(select.ifFalse()));
    } else if (term.form() instanceof Term.Binary(BinaryOp op, Term left, Term right)
        && fits(of(left), DataType.I32)
        && fits(of(right), DataType.I32)) {
      return binary(op, of(left), of(right), term.type());
    }
    return of(term.type());
  }

  private static Interval binary(BinaryOp op, Interval a, Interval b, DataType type) {
    boolean natural = a.min() >= 0 && b.min() >= 0;
    return switch (op) {
      case ADD -> a.plus(b);
      case SUB -> a.minus(b);
      case MUL -> a.times(b);
      case MIN -> a.minimum(b);
      case MAX -> a.maximum(b);
      case AND ->
          a.min() < 0 && b.min() < 0 ? of(type) : new Interval(0, Math.min(mask(a), mask(b)));
      case OR, XOR ->
          natural
              ? new Interval(0, Math.max(0, 2 * Long.highestOneBit(a.max() | b.max()) - 1))
              : of(type);
      case SHR ->
          b.min() == b.max() && b.min() >= 0 && b.min() < Byte.SIZE
              ? new Interval(a.min() >> b.min(), a.max() >> b.min())
              : of(type);
      case REM -> natural ? new Interval(0, Math.max(0, b.max() - 1)) : of(type);
      case DIV -> natural && b.min() > 0 ? new Interval(0, a.max() / b.min()) : of(type);
      case POW, ATAN2, SHL, EQ, NE, LT, LE -> of(type);
    };
  }

  /** Returns the most that is left of any number after a bitwise and with one in the range. */
  private static long mask(Interval range) {
    return range.min() < 0 ? Long.MAX_VALUE : range.max();
  }
}
