package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Equalities between sizes, kept as substitutions so that equal sizes become equal expressions. */
public final class SizeFacts {
  private record Substitution(Atom atom, Poly value) {}

  private final List<Substitution> substitutions = new ArrayList<>();
  private final Set<List<Poly>> repeated = new HashSet<>();
  private final Set<List<Poly>> open = new HashSet<>();
  private final Map<Poly, Poly> resolved = new HashMap<>();

  SizeFacts() {}

  /** Records that only the data will tell whether an axis of size {@code from} is repeated. */
  void leaveOpen(Poly from, Poly to) {
    open.add(List.of(from, to));
  }

  boolean isOpen(Poly from, Poly to) {
    return open.contains(List.of(from, to));
  }

  /** Records that an axis of size {@code from} is 1, and is repeated to {@code to}. */
  void repeat(Poly from, Poly to) {
    repeated.add(List.of(from, to));
    equate(from, Poly.ONE);
  }

  /** Returns whether such an axis is repeated, given the sizes as the graph wrote them. */
  boolean isRepeated(Poly from, Poly to) {
    return from.is(1) || repeated.contains(List.of(from, to));
  }

  /** Records an equality, if one side can stand for the other. The longer is replaced first. */
  void equate(Poly left, Poly right) {
    Poly a = resolve(left);
    Poly b = resolve(right);
    if (a.equals(b)) {
      return;
    }
    Poly heavier = b.weight() > a.weight() ? b : a;
    Poly lighter = heavier.equals(a) ? b : a;
    if (!replace(heavier, lighter)) {
      var _ = replace(lighter, heavier);
    }
  }

  private boolean replace(Poly size, Poly value) {
    Atom atom = size.asAtom();
    if (atom == null || contains(value, atom)) {
      return false;
    }
    substitutions.add(new Substitution(atom, value));
    resolved.clear();
    return true;
  }

  private static boolean contains(Poly size, Atom wanted) {
    for (Poly.Term term : size.terms()) {
      for (Atom atom : term.atoms()) {
        if (atom.equals(wanted)
            || (atom instanceof Atom.Call call
                && (contains(call.left(), wanted) || contains(call.right(), wanted)))) {
          return true;
        }
      }
    }
    return false;
  }

  /** Returns the simplest expression known to equal the size. */
  Poly resolve(Poly size) {
    return substitutions.isEmpty() || size.isConstant()
        ? size
        : resolved.computeIfAbsent(size, this::substitute);
  }

  private Poly substitute(Poly size) {
    Poly result = size;
    for (Substitution step : substitutions) {
      result = result.substitute(atom -> atom.equals(step.atom) ? step.value : null);
    }
    return result;
  }
}
