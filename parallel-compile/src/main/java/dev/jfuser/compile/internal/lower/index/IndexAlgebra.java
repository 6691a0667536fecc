package dev.jfuser.compile.internal.lower.index;

import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Indices as polynomials, in which each {@link Unknown} is a symbol. A remainder is written {@code
 * x - d * (x / d)}, so taking a position apart and putting it together again cancels by itself.
 * Where that would grow without bound, remainders become unknowns, and indices stay small.
 */
public final class IndexAlgebra {
  /** Sorts before every letter, so an unknown is its term's first atom. No size is named so. */
  private static final char MARK = '#';

  private static final int MOST_DIVISIONS = 8;
  private static final int MOST_WEIGHT = 96;

  /** Leaves room for the steps of slices, and for sums of terms. */
  private static final double LARGEST_COEFFICIENT = 0x1p56;

  /** An index as {@code base} plus a multiple of each unknown. */
  public record Linear(Poly base, Map<Unknown, Poly> factors) {}

  private final Map<Unknown, Poly> symbols = new HashMap<>();
  private final Map<Atom, Unknown> unknowns = new HashMap<>();
  private final Map<Poly, Linear> linear = new HashMap<>();

  public Poly symbol(Unknown unknown) {
    return symbols.computeIfAbsent(
        unknown,
        _ -> {
          Atom atom = new Atom.Symbol(MARK + Integer.toString(unknowns.size()));
          unknowns.put(atom, unknown);
          return Poly.of(atom);
        });
  }

  public Linear linear(Poly index) {
    return linear.computeIfAbsent(index, this::separate);
  }

  private Linear separate(Poly index) {
    Poly base = Poly.ZERO;
    Map<Unknown, Poly> factors = new LinkedHashMap<>();
    for (Poly.Term term : index.terms()) {
      List<Atom> atoms = term.atoms();
      Unknown unknown = atoms.isEmpty() ? null : unknowns.get(atoms.getFirst());
      if (unknown == null) {
        base = base.plus(term.toPoly());
      } else {
        factors.merge(
            unknown,
            new Poly.Term(term.coefficient(), atoms.subList(1, atoms.size())).toPoly(),
            Poly::plus);
      }
    }
    return new Linear(base, factors);
  }

  public long variables(Poly index) {
    long variables = 0;
    for (Unknown unknown : linear(index).factors.keySet()) {
      variables |= unknown.variables();
    }
    return variables;
  }

  /** Returns how far the index moves when the variable grows by one, or null if that varies. */
  public @Nullable Poly stride(Poly index, Unknown.Variable variable) {
    Map<Unknown, Poly> factors = linear(index).factors;
    for (Unknown unknown : factors.keySet()) {
      if (!unknown.equals(variable) && (unknown.variables() & variable.variables()) != 0) {
        return null;
      }
    }
    return factors.getOrDefault(variable, Poly.ZERO);
  }

  /** Adds the unknowns of an index to a set, those inside a quotient before it. */
  public void collectUnknowns(Poly index, Set<Unknown> found) {
    for (Unknown unknown : linear(index).factors.keySet()) {
      if (unknown instanceof Unknown.Quotient quotient && !found.contains(unknown)) {
        collectUnknowns(quotient.dividend(), found);
      } else if (unknown instanceof Unknown.Remainder remainder && !found.contains(unknown)) {
        collectUnknowns(remainder.dividend(), found);
      }
      found.add(unknown);
    }
  }

  /** Divides by a size, rounding down. Nothing is read where the size is 0. */
  public Poly divide(Poly index, Poly size) {
    if (size.is(1) || size.is(0)) {
      return index;
    }
    Poly.Division division = index.divide(size);
    Poly quotient = division.quotient();
    Poly rest = division.remainder();
    if (size.isConstant()) {
      long carried = Math.floorDiv(rest.constant(), size.constant());
      Poly smaller = rest.minus(size.times(carried));
      if (isNonNegative(smaller)) {
        quotient = quotient.plus(carried);
        rest = smaller;
      }
    }
    if (!isNonNegative(rest)) {
      return symbol(new Unknown.Quotient(index, size, isNonNegative(index), variables(index)));
    }
    return isLess(rest, size)
        ? quotient
        : quotient.plus(symbol(new Unknown.Quotient(rest, size, true, variables(rest))));
  }

  /** Returns what a division leaves as an unknown of its own, which nothing cancels. */
  public Poly remainder(Poly index, Poly size) {
    if (size.is(1) || size.is(0)) {
      return Poly.ZERO;
    } else if (index.isConstant() && size.isConstant()) {
      return Poly.of(Math.floorMod(index.constant(), size.constant()));
    }
    return symbol(new Unknown.Remainder(index, size, isNonNegative(index), variables(index)));
  }

  /**
   * Returns whether a position is too involved to take apart with remainders written out. Each view
   * that does so multiplies the coefficients by its sizes, and can double the number of terms.
   */
  boolean isTangled(Poly position, Poly elements) {
    Set<Unknown> unknowns = new HashSet<>();
    collectUnknowns(position, unknowns);
    long divisions = unknowns.stream().filter(Unknown.Quotient.class::isInstance).count();
    return unknowns.stream().anyMatch(Unknown.Remainder.class::isInstance)
        || divisions > MOST_DIVISIONS
        || (divisions > 0
            && (position.weight() > MOST_WEIGHT
                || magnitude(position) * Math.pow(magnitude(elements), 2) > LARGEST_COEFFICIENT));
  }

  /**
   * Returns {@code coordinate * step}, given the coordinate's extent and the element count of the
   * tensor that the product indexes. A huge step is valid where only coordinate 0 exists, so the
   * product then becomes an unknown, which strides can multiply with no overflow.
   */
  public Poly stepped(Poly coordinate, Poly extent, long step, Poly elements) {
    if (Math.abs(step) == 1
        || magnitude(coordinate) * Math.abs((double) step) * magnitude(elements)
            <= LARGEST_COEFFICIENT) {
      return coordinate.times(step);
    }
    long distance = step == Long.MIN_VALUE ? Long.MAX_VALUE : Math.abs(step);
    Poly product = remainder(coordinate, extent).times(distance);
    return symbol(new Unknown.Quotient(product, Poly.ONE, true, variables(product)))
        .times(Long.signum(step));
  }

  private static double magnitude(Poly index) {
    return index.terms().stream().mapToDouble(term -> Math.abs((double) term.coefficient())).sum();
  }

  /** Of two equal indices, returns the one that divides fewer variables, or else the first. */
  Poly simpler(Poly first, Poly second) {
    return dividedVariables(second) < dividedVariables(first) ? second : first;
  }

  private int dividedVariables(Poly index) {
    long variables = 0;
    for (Unknown unknown : linear(index).factors.keySet()) {
      variables |= unknown instanceof Unknown.Quotient ? unknown.variables() : 0;
    }
    return Long.bitCount(variables);
  }

  /** Returns true only if the first is below the second for all values of the unknowns. */
  public boolean isLess(Poly left, Poly right) {
    return isNonNegative(right.minus(left).plus(-1));
  }

  /** Returns true only if the index is not negative for any values of the unknowns. */
  public boolean isNonNegative(Poly index) {
    Linear parts = linear(index);
    Poly lowest = parts.base;
    for (Map.Entry<Unknown, Poly> part : parts.factors.entrySet()) {
      Poly factor = part.getValue();
      if (factor.isNonNegative()) {
        if (part.getKey() instanceof Unknown.Quotient quotient && !quotient.nonNegative()) {
          return false;
        }
      } else if (part.getKey() instanceof Unknown.Variable variable
          && factor.times(-1).isNonNegative()) {
        lowest = lowest.plus(factor.times(variable.extent().plus(-1)));
      } else if (part.getKey() instanceof Unknown.Remainder remainder
          && factor.times(-1).isNonNegative()) {
        lowest = lowest.plus(factor.times(remainder.divisor().plus(-1)));
      } else {
        return false;
      }
    }
    return lowest.isNonNegative();
  }
}
