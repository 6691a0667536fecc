package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.size.Poly;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Chooses the loop variable that runs along the vector lanes, or across a group's threads. */
final class LaneChoice {
  /** The longest stride that counts as short. */
  private static final int SHORT = 4;

  private static final int LANES = 16;

  private final Nest nest;

  /** The weight of each offset that the nest touches: about its share of the traffic. */
  private final Map<Poly, Double> accesses = new LinkedHashMap<>();

  private LaneChoice(Nest nest) {
    this.nest = nest;
    // A strided load can go through a tile, and a strided store cannot.
    nest.writes.forEach(write -> weigh(write.offset(), 8 * write.value().type().bytes()));
    for (Term term : nest.live()) {
      if (term.form() instanceof Term.Load || term.form() instanceof Term.Random) {
        weigh(term.indices().getFirst(), term.type().bytes());
      }
    }
  }

  /** Returns the candidate that wastes the least, and the innermost of equals. */
  static Unknown.Variable best(Nest nest, List<Unknown.Variable> candidates) {
    return candidates.size() == 1
        ? candidates.getFirst()
        : Collections.min(
            candidates.reversed(), Comparator.comparingDouble(new LaneChoice(nest)::waste));
  }

  private void weigh(Poly offset, int bytes) {
    boolean everywhere = nest.algebra.variables(offset) == nest.algebra.variables(nest.position());
    accesses.merge(offset, everywhere ? bytes : (double) bytes / LANES, Double::sum);
  }

  private double waste(Unknown.Variable variable) {
    if (variable.extent().is(1)) {
      return Double.POSITIVE_INFINITY;
    }
    double idle =
        nest.target.cheapRereads() && variable.extent().isConstant()
            ? Math.max(0, 1 - (double) variable.extent().constant() / LANES)
            : 0;
    double waste = 0;
    for (Map.Entry<Poly, Double> access : accesses.entrySet()) {
      waste +=
          access.getValue()
              * Math.max(idle, skipped(nest.algebra.stride(access.getKey(), variable)));
    }
    return waste;
  }

  /** Returns from 0, for a dense access, to 1, for one that takes each element by itself. */
  private double skipped(@Nullable Poly stride) {
    if (stride == null) {
      return 1;
    }
    return stride.is(0) || stride.is(1)
        ? 0
        : isShort(stride) ? Math.abs(stride.constant()) / (2.0 * SHORT) : 1;
  }

  /** A short stride is taken as whole vectors, each of which is then touched several times. */
  private boolean isShort(Poly size) {
    return nest.target.cheapRereads() && size.isConstant() && Math.abs(size.constant()) <= SHORT;
  }
}
