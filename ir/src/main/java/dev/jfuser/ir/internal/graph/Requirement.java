package dev.jfuser.ir.internal.graph;

import dev.jfuser.ir.internal.size.Poly;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * A condition on sizes that algebra cannot settle, so that it is checked at dispatch.
 *
 * @param description what needs it, for the error, such as {@code reshape of [n, 6] to [m, 4]}
 */
public record Requirement(Kind kind, Poly left, Poly right, String description) {
  /** How the two sides must relate. */
  public enum Kind {
    EQUAL("equal"),
    AT_MOST("be at most"),
    /** The left is 1, or equal to the right. */
    ONE_OR_EQUAL("be 1 or equal");

    private final String phrase;

    Kind(String phrase) {
      this.phrase = phrase;
    }

    /** Returns whether the values relate in this way. */
    public boolean holds(long left, long right) {
      return switch (this) {
        case EQUAL -> left == right;
        case AT_MOST -> left <= right;
        case ONE_OR_EQUAL -> left == 1 || left == right;
      };
    }
  }

  /** Returns true only if the sides relate in this way whatever the sizes are. */
  public static boolean isProved(Kind kind, Poly left, Poly right) {
    return switch (kind) {
      case EQUAL -> left.equals(right);
      case AT_MOST -> left.isAtMost(right);
      case ONE_OR_EQUAL -> left.is(1) || left.equals(right);
    };
  }

  /** Returns true only if this holds whatever the sizes are. */
  public boolean isProved() {
    return isProved(kind, left, right);
  }

  /** Returns true only if this fails whatever the sizes are. */
  public boolean isRefuted() {
    boolean above = isBelow(right, left);
    boolean unequal = above || isBelow(left, right);
    return switch (kind) {
      case EQUAL -> unequal;
      case AT_MOST -> above;
      case ONE_OR_EQUAL -> unequal && (left.is(0) || Poly.of(2).isAtMost(left));
    };
  }

  private static boolean isBelow(Poly low, Poly high) {
    return low.constant() < Long.MAX_VALUE && low.plus(1).isAtMost(high);
  }

  /** Returns whether this holds for the sizes. It does not if either side overflows. */
  public boolean holds(ToLongFunction<String> sizes) {
    try {
      return kind.holds(left.evaluate(sizes), right.evaluate(sizes));
    } catch (ArithmeticException _) {
      return false;
    }
  }

  /** Returns the named sizes of both sides. */
  public Set<String> names() {
    Set<String> names = new LinkedHashSet<>(left.symbols());
    names.addAll(right.symbols());
    return names;
  }

  /** Returns this with the label in front of its description, unless it is there already. */
  Requirement labelled(@Nullable String label) {
    return label == null
            || description.startsWith(label + ": ")
            || description.contains(" node '" + label + "'")
        ? this
        : new Requirement(kind, left, right, Labels.prefixed(label, description));
  }

  /** Throws {@link IllegalArgumentException}, naming the sizes' values, unless this holds. */
  public void check(ToLongFunction<String> sizes) {
    if (!holds(sizes)) {
      Set<String> names = names();
      String values =
          names.stream()
              .map(name -> name + " = " + sizes.applyAsLong(name))
              .collect(Collectors.joining(", "));
      throw new IllegalArgumentException(names.isEmpty() ? toString() : this + ", but " + values);
    }
  }

  @Override
  public String toString() {
    return description + ": " + left + " must " + kind.phrase + " " + right;
  }
}
