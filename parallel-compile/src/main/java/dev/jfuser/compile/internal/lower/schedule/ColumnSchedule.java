package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;

/** Loops whose lanes run along what is kept, with each column's results in locals. */
public final class ColumnSchedule {
  /** The most rows that one task adds up in order. More are cut into chunks, to keep accuracy. */
  public static final int MOST_ROWS = 256;

  private static final int FEWEST_ROWS = 64;

  /** How many cheap rows are added for each update of the totals. */
  private static final int ROWS_PER_TURN = 4;

  private static final int CHEAP_ROW = 8;

  private final StageWriter stage;
  private final Nest nest;
  private final Target target;
  private final Unknown.Variable lanes;
  private final long reduced;
  private final List<ReductionPasses.Pass> passes;

  /** For each pass, what is the same in every row, and so is computed before it. */
  private final List<List<Term>> invariants = new ArrayList<>();

  private long bytesPerLane;

  ColumnSchedule(KernelBuilder kernel, Nest nest) {
    this.stage = new StageWriter(kernel, nest);
    this.nest = nest;
    this.target = kernel.target;
    this.lanes = LaneChoice.best(nest, nest.variables(false));
    this.reduced = Nest.bits(nest.variables(true));
    this.passes = ReductionPasses.of(nest);
    this.bytesPerLane = Accumulators.bytesPerLane(nest.partials);
    Set<Term> seen = new HashSet<>();
    for (ReductionPasses.Pass pass : passes) {
      List<Term> found = new ArrayList<>();
      pass.roots().forEach(root -> findInvariants(root, seen, found));
      invariants.add(found);
      bytesPerLane +=
          Stream.concat(found.stream(), pass.reductions().stream())
              .mapToLong(term -> term.type().bytes())
              .sum();
    }
  }

  private void findInvariants(Term term, Set<Term> seen, List<Term> found) {
    if (!term.dependsOn(lanes) || term.form() instanceof Term.Reduced || !seen.add(term)) {
      return;
    }
    if ((term.variables() & reduced) != 0 || term.form() instanceof Term.Position) {
      term.operands().forEach(operand -> findInvariants(operand, seen, found));
    } else if (!term.operands().isEmpty() || term.cost() > 1) {
      found.add(term);
    }
  }

  /** Adds a stage in which each task takes all the rows of its columns. */
  void addColumns() {
    ColumnTasks tasks =
        new ColumnTasks(
            stage, lanes, ColumnTasks.narrow(target), bytesPerLane, ColumnTasks.allRows(nest));
    for (int i = 0; i < passes.size(); i++) {
      List<Term> reductions = passes.get(i).reductions();
      Accumulators sums = walk(tasks, i, reductions.stream().map(ReductionPasses::parts).toList());
      for (int r = 0; r < reductions.size(); r++) {
        int reduction = r;
        stage.keep(reductions.get(r), () -> sums.read(reduction));
      }
    }
    if (!nest.keptWrites.isEmpty()) {
      tasks.forEachColumn(() -> stage.store(nest.keptWrites));
    }
    stage.finish(tasks.count(), false);
  }

  /** Adds a stage in which each task reduces the partials over a chunk of the rows. */
  Partials addChunks() {
    List<Unknown.Variable> kept = nest.variables(false);
    Blocks chunks =
        Blocks.among(
            Nest.count(nest.variables(true)), target.parallelTasks(), FEWEST_ROWS, MOST_ROWS);
    ColumnTasks tasks = new ColumnTasks(stage, lanes, target.columnWidth(), bytesPerLane, chunks);
    Partials partials = Partials.of(stage, Nest.count(kept), chunks.count(), false);
    Accumulators sums = walk(tasks, 0, nest.partials);
    tasks.forEachColumn(
        () -> partials.store(stage, nest.position(kept), tasks.chunk(), sums.readAll()));
    stage.finish(tasks.count(), false);
    return partials;
  }

  private Accumulators walk(ColumnTasks tasks, int pass, List<Nest.Partial> reductions) {
    Accumulators sums = new Accumulators(stage, reductions, tasks.capacity());
    if (!reductions.isEmpty() || !invariants.get(pass).isEmpty()) {
      tasks.forEachColumn(
          () -> {
            sums.reset();
            invariants.get(pass).forEach(term -> stage.cache(term, tasks.capacity()));
          });
    }
    List<Nest.Write> writes = passes.get(pass).last() ? nest.writes : List.of();
    if (writes.isEmpty() && isBoundByItsTotals()) {
      Unknown.Variable rows = nest.variables(true).getFirst();
      tasks.forEachElement(ROWS_PER_TURN, () -> sums.addRows(rows, ROWS_PER_TURN), sums::add);
    } else {
      tasks.forEachElement(
          () -> {
            sums.add();
            stage.store(writes);
          });
    }
    return sums;
  }

  /** Returns whether loading and storing the totals would be much of a vector machine's work. */
  private boolean isBoundByItsTotals() {
    List<Unknown.Variable> rows = nest.variables(true);
    return !target.lanesAreThreads()
        && rows.size() == 1
        && !rows.getFirst().extent().isAtMost(Poly.of(2 * ROWS_PER_TURN))
        && nest.live().stream()
                .filter(term -> term.dependsOn(rows.getFirst()))
                .mapToInt(Term::cost)
                .sum()
            <= CHEAP_ROW;
  }
}
