package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;

/** Chooses which values of a row to keep in locals between passes, rather than compute again. */
final class RowCache {
  private final Nest nest;
  private final Unknown.Variable lanes;
  private final Map<Term, Integer> firstPass = new HashMap<>();
  private final Set<Term> cached = new LinkedHashSet<>();
  private long bytesPerLane;

  RowCache(
      Nest nest, Unknown.Variable lanes, List<ReductionPasses.Pass> passes, long bytesPerLane) {
    this.nest = nest;
    this.lanes = lanes;
    this.bytesPerLane = bytesPerLane;
    for (int pass = 0; pass < passes.size(); pass++) {
      Set<Term> seen = new HashSet<>();
      for (Term root : passes.get(pass).roots()) {
        visit(root, pass, seen);
      }
    }
  }

  /** Returns the terms that a pass computes and leaves for later ones. */
  List<Term> storedBy(int pass) {
    return cached.stream().filter(term -> Objects.equals(firstPass.get(term), pass)).toList();
  }

  private void visit(Term term, int pass, Set<Term> seen) {
    if (!term.dependsOn(lanes) || cached.contains(term) || !seen.add(term)) {
      return;
    }
    boolean earlier = firstPass.computeIfAbsent(term, _ -> pass) < pass;
    if (earlier && !isCheap(term) && term.type().bytes() <= bytesPerLane) {
      bytesPerLane -= term.type().bytes();
      cached.add(term);
      return;
    }
    for (Term operand : term.operands()) {
      visit(operand, pass, seen);
    }
  }

  /** Returns whether it takes no more than one load and one operation, or cannot be kept. */
  private boolean isCheap(Term term) {
    if (isAtHand(term) || term.form() instanceof Term.Position) {
      return true;
    }
    List<Term> varying =
        term.operands().stream().filter(operand -> operand.dependsOn(lanes)).distinct().toList();
    // Widening again would lengthen the chain of a later pass, which mostly waits on latency.
    boolean widensLoad =
        term.form() instanceof Term.Cast cast && cast.operand().form() instanceof Term.Load;
    return term.cost() <= 1
        && !widensLoad
        && !(term.form() instanceof Term.Load)
        && varying.size() <= 1
        && varying.stream().allMatch(this::isAtHand);
  }

  private boolean isAtHand(Term term) {
    return cached.contains(term)
        || (nest.target.cheapRereads()
            && term.form() instanceof Term.Load load
            && Poly.ONE.equals(nest.algebra.stride(load.offset(), lanes)));
  }
}
