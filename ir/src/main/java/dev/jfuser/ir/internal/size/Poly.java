package dev.jfuser.ir.internal.size;

import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * An integer polynomial over {@link Atom}s in canonical form, so that sizes that are equal by
 * algebra are {@code equals}. Immutable. Arithmetic that overflows throws {@link
 * ArithmeticException}, but a proof or a simplification that overflows only gives up.
 */
public final class Poly implements Comparable<Poly> {
  public static final Poly ZERO = new Poly(List.of());
  public static final Poly ONE = new Poly(List.of(new Term(1, List.of())));

  /** Long division by a sum can grow exponentially, so past this many terms it gives up. */
  private static final int LONGEST_QUOTIENT = 256;

  /** A coefficient, not 0, times atoms in ascending order. */
  public record Term(long coefficient, List<Atom> atoms) {
    /** Returns this term alone. */
    public Poly toPoly() {
      return new Poly(List.of(this));
    }

    // A record's own equals and hashCode are slow to link and to interpret, and these run from the
    // first node of the first graph on.
    @Override
    public boolean equals(@Nullable Object other) {
      return other instanceof Term term
          && coefficient == term.coefficient
          && atoms.equals(term.atoms);
    }

    @Override
    public int hashCode() {
      return 31 * Long.hashCode(coefficient) + atoms.hashCode();
    }

    private Term times(Term other) {
      List<Atom> all = new ArrayList<>(atoms);
      all.addAll(other.atoms);
      Collections.sort(all);
      return new Term(Math.multiplyExact(coefficient, other.coefficient), List.copyOf(all));
    }

    private @Nullable Term dividedBy(Term other) {
      if (coefficient % other.coefficient != 0) {
        return null;
      }
      List<Atom> rest = new ArrayList<>(atoms);
      for (Atom atom : other.atoms) {
        if (!rest.remove(atom)) {
          return null;
        }
      }
      return new Term(Math.divideExact(coefficient, other.coefficient), List.copyOf(rest));
    }

    /** Higher degrees first, which multiplication preserves, as long division needs. */
    private static int order(Term a, Term b) {
      int order = Integer.compare(b.atoms.size(), a.atoms.size());
      for (int i = 0; order == 0 && i < a.atoms.size(); i++) {
        order = a.atoms.get(i).compareTo(b.atoms.get(i));
      }
      return order;
    }
  }

  /** The result of {@link #divide}: the dividend is {@code quotient * divisor + remainder}. */
  public record Division(Poly quotient, Poly remainder) {}

  private final List<Term> terms;
  private final int hash;
  private final int weight;
  private final boolean nonNegative;

  private Poly(List<Term> terms) {
    this.terms = terms;
    int code = 0;
    long count = 0;
    for (Term term : terms) {
      code = 31 * code + term.hashCode();
      count++;
      for (Atom atom : term.atoms) {
        count += atom instanceof Atom.Call call ? 1L + call.left().weight + call.right().weight : 1;
      }
    }
    this.hash = code;
    this.weight = (int) Math.min(count, Integer.MAX_VALUE);
    this.nonNegative = isNonNegative(terms);
  }

  /** Returns a constant. */
  public static Poly of(long value) {
    return value == 0 ? ZERO : value == 1 ? ONE : new Term(value, List.of()).toPoly();
  }

  /** Returns an atom alone. */
  public static Poly of(Atom atom) {
    return new Term(1, List.of(atom)).toPoly();
  }

  /** Returns a named size. */
  public static Poly symbol(String name) {
    return of(new Atom.Symbol(name));
  }

  /** Returns the product of the factors, such as a shape's element count. */
  public static Poly product(List<Poly> factors) {
    Poly product = ONE;
    for (Poly factor : factors) {
      product = product.times(factor);
    }
    return product;
  }

  private static Poly normalise(List<Term> terms) {
    terms.sort(Term::order);
    List<Term> merged = new ArrayList<>(terms.size());
    for (Term term : terms) {
      if (!merged.isEmpty() && Term.order(merged.getLast(), term) == 0) {
        long sum = Math.addExact(merged.removeLast().coefficient, term.coefficient);
        if (sum != 0) {
          merged.add(new Term(sum, term.atoms));
        }
      } else {
        merged.add(term);
      }
    }
    return new Poly(List.copyOf(merged));
  }

  /** Returns the terms, with the constant last. */
  public List<Term> terms() {
    return terms;
  }

  /**
   * Returns how many terms and atoms this has when written out, which bounds the cost of its use.
   */
  public int weight() {
    return weight;
  }

  public boolean isConstant() {
    return terms.isEmpty() || terms.getFirst().atoms.isEmpty();
  }

  /** Returns the constant term, which is the value when {@link #isConstant}. */
  public long constant() {
    return !terms.isEmpty() && terms.getLast().atoms.isEmpty() ? terms.getLast().coefficient : 0;
  }

  /** Returns whether this is the given constant. */
  public boolean is(long value) {
    return isConstant() && constant() == value;
  }

  /** Returns the atom that this consists of, or null if it is anything more. */
  public @Nullable Atom asAtom() {
    return terms.size() == 1
            && terms.getFirst().coefficient == 1
            && terms.getFirst().atoms.size() == 1
        ? terms.getFirst().atoms.getFirst()
        : null;
  }

  public Poly plus(Poly other) {
    if (terms.isEmpty() || other.terms.isEmpty()) {
      return terms.isEmpty() ? other : this;
    }
    List<Term> all = new ArrayList<>(terms);
    all.addAll(other.terms);
    return normalise(all);
  }

  public Poly plus(long value) {
    return plus(of(value));
  }

  public Poly minus(Poly other) {
    return plus(other.times(-1));
  }

  public Poly times(Poly other) {
    if (is(1) || other.is(1)) {
      return is(1) ? other : this;
    }
    List<Term> all = new ArrayList<>();
    for (Term a : terms) {
      for (Term b : other.terms) {
        all.add(a.times(b));
      }
    }
    return normalise(all);
  }

  public Poly times(long value) {
    return times(of(value));
  }

  /** Takes out every multiple of the divisor that algebra alone can find. */
  public Division divide(Poly divisor) {
    if (divisor.terms.isEmpty()) {
      return new Division(ZERO, this);
    }
    try {
      return longDivision(divisor);
    } catch (ArithmeticException overflow) {
      return new Division(ZERO, this);
    }
  }

  private Division longDivision(Poly divisor) {
    Poly quotient = ZERO;
    Poly remainder = ZERO;
    Poly rest = this;
    while (!rest.terms.isEmpty()) {
      Term leading = rest.terms.getFirst();
      if (quotient.terms.size() >= LONGEST_QUOTIENT) {
        return new Division(ZERO, this);
      }
      Term factor = leading.dividedBy(divisor.terms.getFirst());
      if (factor == null) {
        remainder = remainder.plus(leading.toPoly());
        rest = new Poly(rest.terms.subList(1, rest.terms.size()));
      } else {
        quotient = quotient.plus(factor.toPoly());
        rest = rest.minus(divisor.times(factor.toPoly()));
      }
    }
    return new Division(quotient, remainder);
  }

  /** Returns the quotient if the divisor, not 0, is a factor of this; otherwise null. */
  public @Nullable Poly exactQuotient(Poly divisor) {
    Division division = divide(divisor);
    return division.remainder.is(0) && !divisor.is(0) ? division.quotient : null;
  }

  /** Divides, rounding down. A divisor that cancels is taken not to be 0. */
  public Poly floorDiv(Poly divisor) {
    return apply(Atom.Kind.DIV, this, divisor);
  }

  /** Divides by a positive divisor, rounding up. */
  public Poly ceilDiv(Poly divisor) {
    return plus(divisor).plus(-1).floorDiv(divisor);
  }

  public Poly min(Poly other) {
    return apply(Atom.Kind.MIN, this, other);
  }

  public Poly max(Poly other) {
    return apply(Atom.Kind.MAX, this, other);
  }

  /** Returns the function of the two, simplified. */
  public static Poly apply(Atom.Kind kind, Poly left, Poly right) {
    if (left.isConstant() && right.isConstant()) {
      return of(kind.apply(left.constant(), right.constant()));
    }
    return switch (kind) {
      case DIV -> quotient(left, right);
      case MIN ->
          left.isAtMost(right) ? left : right.isAtMost(left) ? right : sorted(kind, left, right);
      case MAX ->
          left.isAtMost(right) ? right : right.isAtMost(left) ? left : sorted(kind, left, right);
      case BROADCAST ->
          left.absorbs(right) ? left : right.absorbs(left) ? right : sorted(kind, left, right);
    };
  }

  private static Poly quotient(Poly left, Poly right) {
    Division division = left.divide(right);
    if (division.remainder.is(0) || right.is(0)) {
      return division.quotient;
    }
    if (!right.isConstant()) {
      Poly common = commonAtoms(left, right);
      if (!common.is(1)) {
        return left.divide(common).quotient.floorDiv(right.divide(common).quotient);
      }
      return of(new Atom.Call(Atom.Kind.DIV, left, right));
    }
    return division.quotient.plus(
        division.remainder.isConstant()
            ? division.remainder.floorDiv(right)
            : of(new Atom.Call(Atom.Kind.DIV, division.remainder, right)));
  }

  /** Returns the product of the atoms that every term of both has. */
  private static Poly commonAtoms(Poly left, Poly right) {
    List<Atom> common = new ArrayList<>(right.terms.getFirst().atoms);
    for (Poly each : List.of(left, right)) {
      for (Term term : each.terms) {
        List<Atom> rest = new ArrayList<>(term.atoms);
        common = common.stream().filter(rest::remove).toList();
      }
    }
    return new Term(1, common).toPoly();
  }

  private static Poly sorted(Atom.Kind kind, Poly a, Poly b) {
    return of(a.compareTo(b) <= 0 ? new Atom.Call(kind, a, b) : new Atom.Call(kind, b, a));
  }

  /** Whether broadcasting this with the other, if it is allowed at all, gives this. */
  private boolean absorbs(Poly other) {
    return equals(other)
        || other.is(1)
        || (other.asAtom() instanceof Atom.Call clamped
            && clamped.kind() == Atom.Kind.MAX
            && clamped.left().is(0)
            && equals(clamped.right()))
        || (isConstant() && !is(1))
        || (asAtom() instanceof Atom.Call call
            && call.kind() == Atom.Kind.BROADCAST
            && !other.isConstant()
            && (call.left().absorbs(other) || call.right().absorbs(other)));
  }

  /** Returns true only if this is at most the other, whatever the symbols' values. */
  public boolean isAtMost(Poly other) {
    if (isConstant() && other.isConstant()) {
      return constant() <= other.constant();
    }
    try {
      return hasNoNegativeGap(other);
    } catch (ArithmeticException overflow) {
      return isConstant() && constant() <= 0 && other.isNonNegative();
    }
  }

  private boolean hasNoNegativeGap(Poly other) {
    return other.minus(this).isNonNegative()
        || (asAtom() instanceof Atom.Call low
            && low.kind() == Atom.Kind.MIN
            && (other.minus(low.left()).isNonNegative()
                || other.minus(low.right()).isNonNegative()))
        || (other.asAtom() instanceof Atom.Call high
            && high.kind() == Atom.Kind.MAX
            && (high.left().minus(this).isNonNegative()
                || high.right().minus(this).isNonNegative()));
  }

  /** Returns true only if this is not negative, whatever the symbols' values. */
  public boolean isNonNegative() {
    return nonNegative;
  }

  private static boolean isNonNegative(List<Term> terms) {
    for (Term term : terms) {
      if (term.coefficient < 0) {
        return false;
      }
      for (Atom atom : term.atoms) {
        if (atom instanceof Atom.Call call
            && !(call.kind() == Atom.Kind.MAX
                ? call.left().isNonNegative() || call.right().isNonNegative()
                : call.left().isNonNegative() && call.right().isNonNegative())) {
          return false;
        }
      }
    }
    return true;
  }

  /** Returns the value, given each symbol's. */
  public long evaluate(ToLongFunction<String> symbols) {
    long sum = 0;
    for (int t = 0; t < terms.size(); t++) {
      Term term = terms.get(t);
      long product = term.coefficient;
      for (int a = 0; a < term.atoms.size(); a++) {
        long factor =
            switch (term.atoms.get(a)) {
              case Atom.Symbol symbol -> symbols.applyAsLong(symbol.name());
              case Atom.Call call ->
                  call.kind().apply(call.left().evaluate(symbols), call.right().evaluate(symbols));
            };
        product = Math.multiplyExact(product, factor);
      }
      sum = Math.addExact(sum, product);
    }
    return sum;
  }

  /** Replaces each atom for which the function gives a value, looking inside the others. */
  public Poly substitute(Function<Atom, @Nullable Poly> replacement) {
    if (isConstant()) {
      return this;
    }
    List<Term> all = new ArrayList<>();
    for (Term term : terms) {
      Poly product = of(term.coefficient);
      for (Atom atom : term.atoms) {
        Poly factor = replacement.apply(atom);
        if (factor == null) {
          factor =
              atom instanceof Atom.Call call
                  ? apply(
                      call.kind(),
                      call.left().substitute(replacement),
                      call.right().substitute(replacement))
                  : of(atom);
        }
        product = product.times(factor);
      }
      all.addAll(product.terms);
    }
    return normalise(all);
  }

  /** Returns the symbols' names, in the order in which they are written. */
  public Set<String> symbols() {
    Set<String> names = new LinkedHashSet<>();
    for (Term term : terms) {
      for (Atom atom : term.atoms) {
        if (atom instanceof Atom.Symbol symbol) {
          names.add(symbol.name());
        } else if (atom instanceof Atom.Call call) {
          names.addAll(call.left().symbols());
          names.addAll(call.right().symbols());
        }
      }
    }
    return names;
  }

  @Override
  public int compareTo(Poly other) {
    if (equals(other)) {
      return 0;
    }
    int order = Integer.compare(terms.size(), other.terms.size());
    for (int i = 0; order == 0 && i < terms.size(); i++) {
      Term a = terms.get(i);
      Term b = other.terms.get(i);
      order = Term.order(a, b);
      order = order != 0 ? order : Long.compare(a.coefficient, b.coefficient);
    }
    return order;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return this == other
        || (other instanceof Poly poly && hash == poly.hash && terms.equals(poly.terms));
  }

  @Override
  public int hashCode() {
    return hash;
  }

  @Override
  public String toString() {
    StringBuilder text = new StringBuilder();
    for (Term term : terms) {
      boolean negative = term.coefficient < 0;
      text.append(text.isEmpty() ? (negative ? "-" : "") : negative ? " - " : " + ");
      List<String> factors = new ArrayList<>();
      if (Math.abs(term.coefficient) != 1 || term.atoms.isEmpty()) {
        factors.add(Long.toUnsignedString(Math.abs(term.coefficient)));
      }
      term.atoms.forEach(atom -> factors.add(atom.toString()));
      text.append(String.join("*", factors));
    }
    return text.isEmpty() ? "0" : text.toString();
  }
}
