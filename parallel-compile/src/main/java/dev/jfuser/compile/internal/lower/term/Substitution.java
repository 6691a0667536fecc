package dev.jfuser.compile.internal.lower.term;

import dev.jfuser.compile.internal.lower.index.IndexAlgebra;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Makes terms again with some variables, or some terms, replaced. Whatever that decides is folded,
 * so a border test that is known to hold takes its guard and its select with it.
 */
public final class Substitution {
  private final IndexAlgebra algebra;
  private final Terms terms;
  private final Map<Unknown.Variable, Poly> variables;
  private final Map<Term, Term> made;
  private final Map<Unknown, Poly> unknowns = new HashMap<>();

  public Substitution(Nest nest, Map<Unknown.Variable, Poly> variables, Map<Term, Term> replaced) {
    this.algebra = nest.algebra;
    this.terms = nest.terms;
    this.variables = variables;
    this.made = new HashMap<>(replaced);
  }

  /** Returns the substitution that adds a distance to a variable. */
  public static Substitution shifting(Nest nest, Unknown.Variable variable, int distance) {
    return new Substitution(
        nest, Map.of(variable, nest.algebra.symbol(variable).plus(distance)), Map.of());
  }

  public List<Nest.Write> writes(List<Nest.Write> writes) {
    return writes.stream()
        .map(write -> new Nest.Write(write.buffer(), index(write.offset()), term(write.value())))
        .toList();
  }

  /** Returns a term's new form. A reduction or a supplied value stays, unless it is replaced. */
  public Term term(Term term) {
    Term result = made.get(term);
    if (result == null) {
      result = remake(term);
      made.put(term, result);
    }
    return result;
  }

  private Term remake(Term term) {
    return switch (term.form()) {
      case Term.Constant _, Term.Reduced _, Term.Supplied _, Term.Position _ -> term;
      case Term.IndexValue t -> terms.indexValue(index(t.index()));
      case Term.Less t -> terms.less(index(t.left()), index(t.right()));
      case Term.Unary t -> terms.unary(t.op(), term(t.operand()));
      case Term.Binary t when term.isConjunction() -> terms.and(term(t.left()), term(t.right()));
      case Term.Binary t -> terms.binary(t.op(), term(t.left()), term(t.right()));
      case Term.MulAdd t -> terms.mulAdd(term(t.left()), term(t.right()), term(t.addend()));
      case Term.Select t -> terms.select(term(t.condition()), term(t.ifTrue()), term(t.ifFalse()));
      case Term.Cast t -> terms.cast(t.type(), term(t.operand()));
      case Term.BitCast t -> terms.bitCast(t.type(), term(t.operand()));
      case Term.Load t ->
          terms.load(
              t.buffer(),
              index(t.offset()),
              t.guard() == null ? terms.bool(true) : term(t.guard()));
      case Term.Random t -> terms.random(t.ordinal(), index(t.position()));
      case Term.Checked t ->
          terms.checked(term(t.value()), term(t.holds()), term(t.index()), t.limit(), t.node());
    };
  }

  private Poly index(Poly index) {
    IndexAlgebra.Linear linear = algebra.linear(index);
    Poly sum = linear.base();
    for (Map.Entry<Unknown, Poly> part : linear.factors().entrySet()) {
      sum = sum.plus(unknown(part.getKey()).times(part.getValue()));
    }
    return sum;
  }

  private Poly unknown(Unknown unknown) {
    Poly result = unknowns.get(unknown);
    if (result == null) {
      result =
          switch (unknown) {
            case Unknown.Variable v -> variables.getOrDefault(v, algebra.symbol(v));
            // A quotient by 1 only hides a huge coefficient, and stays so.
            case Unknown.Quotient q when q.divisor().is(1) -> {
              Poly hidden = index(q.dividend());
              yield algebra.symbol(
                  new Unknown.Quotient(hidden, Poly.ONE, true, algebra.variables(hidden)));
            }
            case Unknown.Quotient q -> algebra.divide(index(q.dividend()), q.divisor());
            case Unknown.Remainder r -> algebra.remainder(index(r.dividend()), r.divisor());
            case Unknown.Gathered g -> {
              Term.Position position = (Term.Position) terms.position(g).form();
              yield terms.position(term(position.value()), position.limit());
            }
          };
      unknowns.put(unknown, result);
    }
    return result;
  }
}
