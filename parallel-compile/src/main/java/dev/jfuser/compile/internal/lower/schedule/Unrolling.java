package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Substitution;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Replaces short loops of constant extent by copies of their terms. A reduction over a window then
 * keeps its total in a register, and lanes can run along a longer axis than a short innermost one.
 */
final class Unrolling {
  /** The most simple operations in all copies together, which bounds the time to compile them. */
  private static final int BUDGET = 512;

  /** The most elements that are interleaved with each other, as stores, and as loads too. */
  private static final int MOST_STORED = 8;

  private static final int MOST_LOADED = 4;

  private Unrolling() {}

  /** Turns a nest that reduces into one that is pointwise, if the reductions are short enough. */
  static boolean reductions(Nest nest) {
    List<Unknown.Variable> reduced = nest.variables(true);
    Poly taps = Nest.count(reduced);
    long bits = Nest.bits(reduced);
    long each =
        nest.live().stream()
                .filter(term -> (term.variables() & bits) != 0 && !term.isTest())
                .mapToLong(Term::cost)
                .sum()
            + 1;
    if (!taps.isConstant()
        || taps.is(0)
        || taps.constant() > (nest.writes.isEmpty() ? BUDGET : MOST_STORED)
        || taps.constant() * each > BUDGET) {
      return false;
    }
    List<Map<Unknown.Variable, Poly>> points = points(reduced);
    Map<Term, Term> totals = new HashMap<>();
    for (Term term : nest.live()) {
      if (term.form() instanceof Term.Reduced(ReduceOp op, Term value)) {
        Term total = nest.terms.constant(Literal.identity(op, term.type()));
        for (Map<Unknown.Variable, Poly> point : points) {
          total =
              nest.terms.accumulate(op, total, new Substitution(nest, point, totals).term(value));
        }
        totals.put(term, total);
      }
    }
    copyWrites(nest, reduced, totals);
    nest.writes.addAll(new Substitution(nest, Map.of(), totals).writes(nest.keptWrites));
    nest.keptWrites.clear();
    return true;
  }

  /**
   * Unrolls the innermost variable if it is too short for a vector, and returns the one outside it,
   * along which the lanes then run. Returns null if it leaves the nest as it is.
   */
  static Unknown.@Nullable Variable innermost(Nest nest) {
    List<Unknown.Variable> variables =
        nest.variables().stream().filter(variable -> !variable.extent().is(1)).toList();
    if (variables.size() < 2 || !nest.checks.isEmpty()) {
      return null;
    }
    Unknown.Variable inner = variables.getLast();
    Unknown.Variable next = variables.get(variables.size() - 2);
    Poly extent = inner.extent();
    if (!extent.isConstant()
        || extent.is(0)
        || extent.constant() >= MOST_STORED
        || next.extent().isAtMost(extent)
        || extent.constant() * nest.live().stream().mapToLong(Term::cost).sum() > BUDGET) {
      return null;
    }
    for (Term term : nest.live()) {
      if (term.form() instanceof Term.Supplied
          || term.form() instanceof Term.Random
          || (term.form() instanceof Term.Load load
              && !isNear(nest.algebra.stride(load.offset(), next)))) {
        return null;
      }
    }
    if (!nest.writes.stream()
        .allMatch(write -> extent.equals(nest.algebra.stride(write.offset(), next)))) {
      return null;
    }
    copyWrites(nest, List.of(inner), Map.of());
    return next;
  }

  private static boolean isNear(@Nullable Poly stride) {
    return stride != null
        && stride.isConstant()
        && stride.constant() >= -1
        && stride.constant() <= MOST_LOADED;
  }

  private static void copyWrites(
      Nest nest, List<Unknown.Variable> unrolled, Map<Term, Term> replaced) {
    List<Nest.Write> writes = List.copyOf(nest.writes);
    nest.writes.clear();
    points(unrolled)
        .forEach(
            point -> nest.writes.addAll(new Substitution(nest, point, replaced).writes(writes)));
    nest.drop(unrolled);
  }

  /** Returns every combination of the variables' values, in row-major order. */
  private static List<Map<Unknown.Variable, Poly>> points(List<Unknown.Variable> variables) {
    List<Map<Unknown.Variable, Poly>> points = new ArrayList<>();
    for (long point = 0; point < Nest.count(variables).constant(); point++) {
      Map<Unknown.Variable, Poly> values = new HashMap<>();
      long rest = point;
      for (Unknown.Variable variable : variables.reversed()) {
        values.put(variable, Poly.of(rest % variable.extent().constant()));
        rest /= variable.extent().constant();
      }
      points.add(values);
    }
    return points;
  }
}
