package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Substitution;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.graph.Literal;
import java.util.List;
import java.util.stream.IntStream;

/** Running results in locals, one for each lane, of reductions down columns. */
final class Accumulators {
  private final StageWriter stage;
  private final List<Nest.Partial> reductions;
  private final List<Local> locals;

  Accumulators(StageWriter stage, List<Nest.Partial> reductions, long capacity) {
    this.stage = stage;
    this.reductions = reductions;
    this.locals =
        reductions.stream()
            .map(reduction -> stage.local(reduction.value().type(), capacity))
            .toList();
  }

  static long bytesPerLane(List<Nest.Partial> reductions) {
    return reductions.stream().mapToLong(reduction -> reduction.value().type().bytes()).sum();
  }

  void reset() {
    for (int i = 0; i < locals.size(); i++) {
      Local local = locals.get(i);
      stage.code.add(
          new Stmt.LocalStore(
              local, stage.code.constant(Literal.identity(reductions.get(i).op(), local.type()))));
    }
  }

  /** Takes in the current row. */
  void add() {
    for (int i = 0; i < locals.size(); i++) {
      add(i, stage.value(reductions.get(i).value()));
    }
  }

  /** Takes in so many rows from the current one on, in order, with one update of each local. */
  void addRows(Unknown.Variable rows, int count) {
    for (int i = 0; i < locals.size(); i++) {
      Reg total = read(i);
      for (int row = 0; row < count; row++) {
        Term value = Substitution.shifting(stage.nest, rows, row).term(reductions.get(i).value());
        total = stage.code.combine(reductions.get(i).op(), total, stage.value(value));
      }
      stage.code.add(new Stmt.LocalStore(locals.get(i), total));
    }
  }

  void add(int reduction, Reg value) {
    Reg total = stage.code.combine(reductions.get(reduction).op(), read(reduction), value);
    stage.code.add(new Stmt.LocalStore(locals.get(reduction), total));
  }

  Reg read(int reduction) {
    return stage.code.read(locals.get(reduction));
  }

  List<Reg> readAll() {
    return IntStream.range(0, locals.size()).mapToObj(this::read).toList();
  }
}
