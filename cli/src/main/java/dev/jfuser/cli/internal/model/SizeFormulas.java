package dev.jfuser.cli.internal.model;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.size.Poly;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * The named sizes whose names are sums of products of the others, such as {@code past + 1}.
 * Exporters write these as hints, which a model need not keep to.
 */
final class SizeFormulas {
  private static final Pattern TERM = Pattern.compile("(?=[+-])");
  private static final int LONGEST_NAME = 200;

  private final Map<String, Poly> formulas = new LinkedHashMap<>();

  SizeFormulas(Set<String> names) {
    for (String name : names) {
      Poly formula = name.length() > LONGEST_NAME ? null : parse(name, names);
      if (formula != null && !formula.isConstant() && !formula.symbols().contains(name)) {
        formulas.put(name, formula);
      }
    }
  }

  private static @Nullable Poly parse(String text, Set<String> names) {
    Poly sum = Poly.ZERO;
    for (String term : TERM.split(text, -1)) {
      Poly product = Poly.of(term.startsWith("-") ? -1 : 1);
      for (String word : term.replaceFirst("^[+-]", "").split("\\*", 3)) {
        String factor = word.strip();
        if (!factor.matches("[0-9]{1,5}") && !names.contains(factor)) {
          return null;
        }
        product =
            product.times(
                names.contains(factor) ? Poly.symbol(factor) : Poly.of(Long.parseLong(factor)));
      }
      sum = sum.plus(product);
    }
    return sum;
  }

  boolean isEmpty() {
    return formulas.isEmpty();
  }

  /**
   * Returns the sizes with each formula's value worked out. Where that value is fixed, a free name
   * inside the formula is worked out instead.
   */
  Map<String, Long> apply(Map<String, Long> sizes, Set<String> fixed) {
    Map<String, Long> result = new LinkedHashMap<>(sizes);
    Set<String> settled = new HashSet<>(fixed);
    try {
      formulas.forEach(
          (name, formula) -> {
            if (fixed.contains(name)) {
              formula.symbols().stream()
                  .filter(each -> !settled.contains(each))
                  .findFirst()
                  .ifPresent(open -> solve(formula, requireNonNull(sizes.get(name)), open, result));
              settled.addAll(formula.symbols());
            }
          });
      formulas.forEach(
          (name, formula) -> {
            if (!fixed.contains(name)) {
              result.put(name, Math.max(0, value(formula, result)));
            }
          });
    } catch (ArithmeticException _) {
      return sizes;
    }
    return result;
  }

  private static void solve(Poly formula, long wanted, String open, Map<String, Long> sizes) {
    Poly.Division parts = formula.divide(Poly.symbol(open));
    long factor = value(parts.quotient(), sizes);
    if (factor != 0) {
      sizes.put(
          open, Math.max(0, Math.subtractExact(wanted, value(parts.remainder(), sizes)) / factor));
    }
  }

  private static long value(Poly formula, Map<String, Long> sizes) {
    return formula.evaluate(name -> requireNonNull(sizes.get(name)));
  }
}
