package dev.jfuser.compile.internal.lower.schedule;

import static java.util.Objects.requireNonNull;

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
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Replaces short loops of constant extent by copies of their terms. A reduction over a window then
 * keeps its total in a register, and lanes can run along a longer axis than a short innermost one.
 */
final class Unrolling {
  /** The most simple operations in all copies together, which bounds the time to compile them. */
  private static final int BUDGET = 512;

  /** The most neighbouring elements that a back end takes apart or joins with a few shuffles. */
  private static final int MOST_INTERLEAVED = 8;

  /** Without a reduction to save, loads further apart than this cost more than short rows do. */
  private static final int MOST_LOADED = 6;

  /** The taps of a 3×3 window that can fall in its padding. */
  private static final int MANY_GATHERS = 8;

  private Unrolling() {}

  static boolean interleaves(Poly extent) {
    return extent.isConstant() && extent.constant() <= MOST_INTERLEAVED;
  }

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
        || taps.constant() > (nest.writes.isEmpty() ? BUDGET : MOST_INTERLEAVED)
        || taps.constant() * each > BUDGET) {
      return false;
    }
    Map<Term, Term> totals = new HashMap<>();
    for (Term term : nest.live()) {
      if (term.form() instanceof Term.Reduced(ReduceOp op, Term value)) {
        totals.put(term, total(nest, op, value, totals));
      }
    }
    copyWrites(nest, reduced, totals);
    nest.writes.addAll(new Substitution(nest, Map.of(), totals).writes(nest.keptWrites));
    nest.keptWrites.clear();
    return true;
  }

  /**
   * Reduces a value over all taps. A pool's window is reduced a line at a time, and across the
   * direction of a {@link Jam}, so that neighbouring windows share their lines' totals.
   */
  private static Term total(Nest nest, ReduceOp op, Term value, Map<Term, Term> totals) {
    List<Unknown.Variable> taps = nest.variables(true);
    List<Unknown.Variable> line = new ArrayList<>();
    if (taps.size() > 1 && !(value.form() instanceof Term.Binary)) {
      line.add(
          taps.getLast().equals(nest.variables().getLast())
              ? taps.removeLast()
              : taps.removeFirst());
    }
    // Only a sum needs its identity, which turns a sum of negative zeros positive.
    Term total =
        op == ReduceOp.SUM ? nest.terms.constant(Literal.identity(op, value.type())) : null;
    for (Map<Unknown.Variable, Poly> start : points(taps)) {
      Term part = null;
      for (Map<Unknown.Variable, Poly> tap : points(line)) {
        tap.putAll(start);
        Term element = new Substitution(nest, tap, totals).term(value);
        part = part == null ? element : nest.terms.accumulate(op, part, element);
      }
      total = total == null ? part : nest.terms.accumulate(op, total, requireNonNull(part));
    }
    return requireNonNull(total);
  }

  /**
   * Unrolls the variables that are too short for a vector, if every access is then dense along
   * another one, or interleaved. Returns that one, or null if it leaves the nest as it is.
   */
  static Unknown.@Nullable Variable shortAxes(Nest nest) {
    List<Unknown.Variable> variables =
        nest.variables().stream().filter(variable -> !variable.extent().is(1)).toList();
    Unknown.Variable lanes =
        variables.reversed().stream()
            .filter(variable -> !variable.extent().isAtMost(Poly.of(MOST_INTERLEAVED - 1)))
            .findFirst()
            .orElse(null);
    if (lanes == null
        || !nest.checks.isEmpty()
        || nest.live().stream()
            .anyMatch(
                term ->
                    term.form() instanceof Term.Supplied || term.form() instanceof Term.Random)) {
      return null;
    }
    List<Poly> loads =
        nest.live().stream()
            .filter(term -> term.form() instanceof Term.Load)
            .map(term -> term.indices().getFirst())
            .toList();
    List<Poly> stores = nest.writes.stream().map(Nest.Write::offset).toList();
    if (!loads.stream()
            .allMatch(offset -> isWithin(nest.algebra.stride(offset, lanes), -1, MOST_LOADED))
        || !stores.stream()
            .allMatch(
                offset -> isWithin(nest.algebra.stride(offset, lanes), 1, MOST_INTERLEAVED))) {
      return null;
    }
    List<Unknown.Variable> unrolled =
        variables.stream()
            .filter(variable -> interleaves(variable.extent()) && !variable.extent().is(0))
            .filter(
                variable ->
                    Stream.concat(loads.stream(), stores.stream())
                        .anyMatch(offset -> fillsGaps(nest, offset, variable, lanes)))
            .toList();
    if (unrolled.isEmpty()
        || Nest.count(unrolled).constant() * Nest.cost(nest.writes) > BUDGET
        || gathersTooMuch(nest, unrolled.getLast(), lanes)) {
      return null;
    }
    copyWrites(nest, unrolled, Map.of());
    return lanes;
  }

  /**
   * An interleaved load under a guard is a gather. A padded window of them takes seconds to
   * compile, and runs slower than lanes along a short axis that fills most of a vector.
   */
  private static boolean gathersTooMuch(
      Nest nest, Unknown.Variable shortAxis, Unknown.Variable lanes) {
    long gathers =
        nest.live().stream()
            .filter(
                term ->
                    term.form() instanceof Term.Load load
                        && load.guard() != null
                        && !isWithin(nest.algebra.stride(load.offset(), lanes), -1, 1))
            .count();
    return gathers >= MANY_GATHERS && 2 * shortAxis.extent().constant() > MOST_INTERLEAVED;
  }

  private static boolean fillsGaps(
      Nest nest, Poly offset, Unknown.Variable variable, Unknown.Variable lanes) {
    long gap = requireNonNull(nest.algebra.stride(offset, lanes)).constant() - 1;
    Poly stride = nest.algebra.stride(offset, variable);
    return isWithin(stride, 1, gap) || isWithin(stride, -gap, -1);
  }

  private static boolean isWithin(@Nullable Poly stride, long least, long most) {
    return stride != null
        && stride.isConstant()
        && stride.constant() >= least
        && stride.constant() <= most;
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
