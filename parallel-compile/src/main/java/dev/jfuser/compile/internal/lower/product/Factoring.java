package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.compile.internal.lower.term.Terms;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.size.Interval;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Finds the narrow values, zero points and scales in an operand's term. */
final class Factoring {
  /** Every integer of at most this magnitude is an f32. */
  private static final long EXACT_IN_F32 = 1 << 24;

  /** A term is walked as a tree, so one that shares much could take exponential time. */
  private static final int MOST_STEPS = 4096;

  private static final int SIGN_BIT = 0x80;

  private final Terms terms;
  private final TermRanges ranges = new TermRanges();
  private final Predicate<Term> steady;
  private int steps;

  /** Takes the test that a zero point or a scale must pass: that it is constant along a sum. */
  Factoring(Terms terms, Predicate<Term> steady) {
    this.terms = terms;
    this.steady = steady;
  }

  /** Returns the same value in the narrowest type that the product's type was cast from. */
  Term narrowed(Term term) {
    if (term.form() instanceof Term.Cast cast
        && term.type() == DataType.F32
        && isHalf(cast.operand().type())) {
      return cast.operand();
    } else if (term.form() instanceof Term.Select(Term condition, Term yes, Term no)
        && steps++ < MOST_STEPS) {
      Term first = narrowed(yes);
      Term second = TermRanges.is(no, 0) ? constant(first.type(), 0) : narrowed(no);
      if (first.type() == second.type()) {
        return terms.select(condition, first, second);
      }
    }
    Term integer = term.type() == DataType.F64 ? null : integer(term);
    Term narrow = integer == null ? null : asByte(integer);
    return narrow == null ? term : narrow;
  }

  private static boolean isHalf(DataType type) {
    return type == DataType.F16 || type == DataType.BF16;
  }

  /** Returns an f32 or an i32 as bytes with a zero point and a scale, or null. */
  @Nullable ScaledBytes quantized(Term term) {
    if (steps++ > MOST_STEPS) {
      return null;
    } else if (term.type() == DataType.F32
        && term.form() instanceof Term.Binary(BinaryOp op, Term a, Term b)
        && op == BinaryOp.MUL) {
      ScaledBytes scaled = scaled(a, b);
      return scaled != null ? scaled : scaled(b, a);
    } else if (term.form() instanceof Term.Select(Term condition, Term yes, Term no)) {
      ScaledBytes first = quantized(yes);
      return first == null ? null : joined(condition, first, no);
    }
    Term integer = term.type() == DataType.F64 ? null : integer(term);
    if (integer == null) {
      return null;
    } else if (integer.form() instanceof Term.Select) {
      return quantized(integer);
    } else if (integer.form() instanceof Term.Binary(BinaryOp op, Term value, Term zero)
        && op == BinaryOp.SUB
        && steady.test(zero)
        && asByte(value) != null) {
      return plain(value, zero);
    }
    return plain(integer, constant(DataType.I32, 0));
  }

  private @Nullable ScaledBytes scaled(Term value, Term scale) {
    ScaledBytes inner = steady.test(scale) ? quantized(value) : null;
    return inner == null || inner.hasScale()
        ? null
        : new ScaledBytes(inner.integer(), inner.range(), inner.zero(), scale);
  }

  private @Nullable ScaledBytes plain(Term value, Term zero) {
    Term narrow = asByte(value);
    return narrow == null
        ? null
        : new ScaledBytes(narrow, ranges.of(value), zero, constant(DataType.F32, 1));
  }

  /** Joins the pieces of a concatenation, or a piece and its padding. */
  private @Nullable ScaledBytes joined(Term condition, ScaledBytes first, Term other) {
    if (TermRanges.is(other, 0)
        && !first.hasScale()
        && TermRanges.fits(ranges.of(first.zero()), first.type())) {
      return new ScaledBytes(
          terms.select(condition, first.integer(), convert(first.zero(), first.type())),
          first.range().hull(ranges.of(first.zero())),
          first.zero(),
          first.scale());
    }
    ScaledBytes second = quantized(other);
    if (second == null || !TermRanges.fits(second.range(), first.type())) {
      return null;
    }
    Term zero = either(condition, first.zero(), second.zero());
    Term scale = either(condition, first.scale(), second.scale());
    return steady.test(zero) && steady.test(scale)
        ? new ScaledBytes(
            terms.select(condition, first.integer(), terms.cast(first.type(), second.integer())),
            first.range().hull(second.range()),
            zero,
            scale)
        : null;
  }

  private Term either(Term condition, Term yes, Term no) {
    return yes.equals(no) ? yes : terms.select(condition, yes, no);
  }

  /** Returns a term's value as an i32, if it is always an integer that an i32 holds. */
  private @Nullable Term integer(Term term) {
    if (!term.type().isFloat()) {
      return TermRanges.fits(ranges.of(term), DataType.I32) ? terms.cast(DataType.I32, term) : null;
    }
    Term found = term.type() == DataType.F32 && steps++ < MOST_STEPS ? ofFloat(term) : null;
    return found != null
            && ranges.of(found).min() >= -EXACT_IN_F32
            && ranges.of(found).max() <= EXACT_IN_F32
        ? found
        : null;
  }

  private @Nullable Term ofFloat(Term term) {
    if (term.form() instanceof Term.Constant(Literal value)) {
      Literal whole = value.cast(DataType.I32);
      return whole.asDouble() == value.asDouble() ? terms.constant(whole) : null;
    } else if (term.form() instanceof Term.Cast cast) {
      return integer(cast.operand());
    } else if (term.form() instanceof Term.Binary(BinaryOp op, Term a, Term b)
        && (op == BinaryOp.SUB || op == BinaryOp.ADD)) {
      Term left = integer(a);
      Term right = integer(b);
      return left == null || right == null ? null : terms.binary(op, left, right);
    }
    return null;
  }

  /** Returns an i32 as an i8 or a u8, if one of them holds its range. */
  @Nullable Term asByte(Term integer) {
    if (integer.form() instanceof Term.Cast(DataType _, Term source)
        && (source.type() == DataType.I8 || source.type() == DataType.U8)) {
      return source;
    }
    Interval range = ranges.of(integer);
    DataType type = range.min() < 0 ? DataType.I8 : DataType.U8;
    return TermRanges.fits(range, type) ? terms.cast(type, integer) : null;
  }

  private Term convert(Term integer, DataType type) {
    Term narrow = asByte(integer);
    return terms.cast(type, narrow == null ? integer : narrow);
  }

  /** Returns the same values with integers of the other signedness. */
  ScaledBytes flipped(ScaledBytes value) {
    return value.type() == DataType.I8
        ? shifted(value, SIGN_BIT, DataType.U8)
        : shifted(value, -SIGN_BIT, DataType.I8);
  }

  /** Returns the same values with integers from 0 to 15. They must fit four bits. */
  ScaledBytes nibbles(ScaledBytes value) {
    Interval range = value.range();
    boolean fits = range.min() >= 0 && range.max() <= ScaledBytes.LARGEST_NIBBLE;
    return shifted(value, fits ? 0 : -range.min(), DataType.U8);
  }

  private ScaledBytes shifted(ScaledBytes value, long by, DataType type) {
    return new ScaledBytes(
        plus(terms.cast(type, value.integer()), by),
        value.range().plus(Interval.of(by)),
        plus(value.zero(), by),
        value.scale());
  }

  private Term plus(Term term, long number) {
    if (term.form() instanceof Term.Constant(Literal value)) {
      return constant(term.type(), value.bits() + number);
    }
    return number == 0 ? term : terms.binary(BinaryOp.ADD, term, constant(term.type(), number));
  }

  private Term constant(DataType type, long value) {
    return terms.constant(Literal.of(DataType.I64, value).cast(type));
  }
}
