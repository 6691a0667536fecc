package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.ReduceOp;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/**
 * The walks over a reduced range that a nest needs: one for each level of reductions, and a last
 * one for the stores unless they can share the one before.
 */
final class ReductionPasses {
  /**
   * One walk.
   *
   * @param reductions the terms that are known after it
   * @param roots all the values that it computes
   */
  record Pass(List<Term> reductions, boolean last, List<Term> roots) {}

  private ReductionPasses() {}

  static List<Pass> of(Nest nest) {
    List<Term> reductions =
        nest.live().stream().filter(term -> term.form() instanceof Term.Reduced).toList();
    List<Term> finals =
        Stream.concat(
                nest.writes.stream().map(Nest.Write::value),
                nest.partials.stream().map(Nest.Partial::value))
            .toList();
    int count =
        Math.max(
            reductions.stream().mapToInt(Term::level).max().orElse(0),
            finals.stream().mapToInt(term -> term.level() + 1).max().orElse(0));
    List<Pass> passes = new ArrayList<>();
    for (int pass = 1; pass <= count; pass++) {
      int level = pass;
      List<Term> own = reductions.stream().filter(term -> term.level() == level).toList();
      Stream<Term> values = own.stream().map(term -> term.operands().getFirst());
      passes.add(
          new Pass(
              own,
              pass == count,
              (pass == count ? Stream.concat(values, finals.stream()) : values).toList()));
    }
    return passes;
  }

  static Nest.Partial parts(Term reduction) {
    Term.Reduced reduced = (Term.Reduced) reduction.form();
    return new Nest.Partial(reduced.op(), reduced.value());
  }

  /** Returns the type in which sums of many blocks are kept, so that their error does not grow. */
  static DataType wide(ReduceOp op, DataType type) {
    return op == ReduceOp.SUM && type == DataType.F32 ? DataType.F64 : type;
  }
}
