package dev.jfuser.compile.internal.lower.schedule;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.IndexAlgebra;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Substitution;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Writes one row of a pointwise nest so that the tests of pads and concatenations leave its inner
 * loop. A test of one variable changes its answer at one value of it, the cut. Where the cuts
 * divide a variable into cheap pieces, as a concatenation's do, each piece gets code of its own
 * with every test decided. Otherwise the interior, where all tests hold, does, and the border keeps
 * its tests.
 */
final class Regions {
  /** All pieces together may cost 1.5 times the uncut row, plus this many simple operations. */
  private static final int SLACK = 96;

  /**
   * A piece of a row that costs no more than this is cut again, by the tests of outer variables.
   */
  private static final int MOSTLY_TESTS = 12;

  /** On a shorter row, two more loops for its ends cost more than masks all along it. */
  private static final int SHORTEST_SPLIT_ROW = 256;

  /** A test that holds from the cut on if it rises, and otherwise below the cut. */
  private record Threshold(Term term, Unknown.Variable variable, Poly cut, boolean rises) {}

  /** The stores for the values of a variable from one to below another. */
  private record Piece(Poly start, Poly end, List<Nest.Write> writes) {}

  private final StageWriter stage;
  private final Nest nest;
  private final KernelIrBuilder code;
  private final Unknown.Variable lanes;
  private final Blocks.Span columns;
  private final boolean wholeRow;
  private final List<Nest.Write> stores;

  /** Takes the span of the lanes that a task has, and whether that is always all of them. */
  Regions(
      StageWriter stage,
      Unknown.Variable lanes,
      Blocks.Span columns,
      boolean wholeRow,
      List<Nest.Write> stores) {
    this.stores = stores;
    this.stage = stage;
    this.nest = stage.nest;
    this.code = stage.code;
    this.lanes = lanes;
    this.columns = columns;
    this.wholeRow = wholeRow;
  }

  /** Writes the row. Every variable but that of the lanes is bound. */
  void write() {
    List<Threshold> tests =
        stage.kernel.target.lanesAreThreads() || !nest.checks.isEmpty() ? List.of() : tests();
    List<Threshold> borders = tests.stream().filter(test -> isBorder(test, tests)).toList();
    boolean corners = borders.stream().map(Threshold::variable).distinct().count() > 1;
    for (Unknown.Variable variable :
        corners ? List.<Unknown.Variable>of() : nest.variables().reversed()) {
      List<Piece> pieces =
          pieces(variable, tests.stream().filter(test -> test.variable.equals(variable)).toList());
      if (!pieces.isEmpty()) {
        pieces.forEach(piece -> write(variable, piece));
        return;
      }
    }
    if (borders.isEmpty()) {
      row(columns, stores);
    } else {
      interiorAndBorder(worthRemoving(borders));
    }
  }

  private void row(Blocks.Span span, List<Nest.Write> writes) {
    stage.lanes(
        lanes,
        span,
        () -> {
          nest.checks.forEach(stage::value);
          if (isJam()) {
            Jam.inStep(writes).forEach(stage::value);
          }
          stage.store(writes);
        });
  }

  private List<Threshold> tests() {
    Set<Term> live = Nest.live(stores);
    List<Threshold> tests = new ArrayList<>();
    for (Term term : live) {
      if (term.form() instanceof Term.Less(Poly left, Poly right)) {
        IndexAlgebra.Linear margin = nest.algebra.linear(right.minus(left).plus(-1));
        if (margin.factors().size() == 1
            && margin.factors().keySet().iterator().next() instanceof Unknown.Variable variable
            && margin.factors().values().stream().allMatch(Poly::isConstant)
            && live.stream().noneMatch(other -> needsWholeRange(other, variable))) {
          Poly slope = requireNonNull(margin.factors().get(variable));
          boolean rises = slope.constant() > 0;
          Poly steps = margin.base().floorDiv(rises ? slope : slope.times(-1));
          tests.add(new Threshold(term, variable, rises ? steps.times(-1) : steps.plus(1), rises));
        }
      }
    }
    return tests;
  }

  /**
   * Random bits rely on where the lanes start. And the check of an index that is the same all along
   * the variable would be hoisted out of a region, which may be empty.
   */
  private boolean needsWholeRange(Term term, Unknown.Variable variable) {
    return term.form() instanceof Term.Checked checked
        ? checked.holds().dependsOn(variable) && !checked.index().dependsOn(variable)
        : term.form() instanceof Term.Random && variable.equals(lanes);
  }

  /** Returns none if the cuts have no known order, or if the pieces would be too much code. */
  private List<Piece> pieces(Unknown.Variable variable, List<Threshold> tests) {
    List<Poly> cuts = new ArrayList<>();
    for (Poly cut : tests.stream().map(Threshold::cut).distinct().toList()) {
      if (!cuts.stream().allMatch(other -> other.isAtMost(cut) || cut.isAtMost(other))) {
        return List.of();
      }
      cuts.add((int) cuts.stream().filter(other -> other.isAtMost(cut)).count(), cut);
    }
    List<Piece> pieces = new ArrayList<>();
    long budget = Nest.cost(stores) * 3 / 2 + SLACK;
    for (int i = 0; !cuts.isEmpty() && i <= cuts.size(); i++) {
      Map<Term, Term> answers = new HashMap<>();
      for (Threshold test : tests) {
        answers.put(test.term, nest.terms.bool(test.rises == (cuts.indexOf(test.cut) < i)));
      }
      List<Nest.Write> writes = new Substitution(nest, Map.of(), answers).writes(stores);
      pieces.add(
          new Piece(
              i == 0 ? Poly.ZERO : cuts.get(i - 1),
              i == cuts.size() ? variable.extent() : cuts.get(i),
              writes));
      budget -= Nest.cost(writes);
      if (budget < 0) {
        return List.of();
      }
    }
    return pieces;
  }

  private void write(Unknown.Variable variable, Piece piece) {
    if (variable.equals(lanes) && Nest.cost(piece.writes) <= MOSTLY_TESTS) {
      new Regions(stage, lanes, clip(piece.start, piece.end), false, piece.writes).write();
    } else if (variable.equals(lanes)) {
      row(clip(piece.start, piece.end), piece.writes);
    } else {
      stage.when(
          within(variable, piece.start, piece.end),
          List.of(variable),
          () -> row(columns, piece.writes));
    }
  }

  private Reg within(Unknown.Variable variable, Poly start, Poly end) {
    Poly value = nest.algebra.symbol(variable);
    return stage.value(
        nest.terms.and(nest.terms.less(start.plus(-1), value), nest.terms.less(value, end)));
  }

  /** Returns the task's lanes that lie from one value to below another. */
  private Blocks.Span clip(Poly from, Poly to) {
    Poly start = from.max(Poly.ZERO).min(lanes.extent());
    Poly length = to.min(lanes.extent()).minus(start).max(Poly.ZERO);
    long bound =
        length.isConstant() ? Math.min(length.constant(), columns.bound()) : columns.bound();
    if (wholeRow) {
      return new Blocks.Span(code.size(start), code.size(length), bound);
    }
    Reg last = code.plus(columns.start(), columns.extent());
    Reg first = code.min(code.max(columns.start(), code.size(start)), last);
    Reg end = code.min(last, code.size(start.plus(length)));
    return new Blocks.Span(first, code.max(code.minus(end, first), code.size(Poly.ZERO)), bound);
  }

  /** A concatenation tests each cut both ways, so no interior has all its tests hold. */
  private static boolean isBorder(Threshold test, List<Threshold> tests) {
    return tests.stream()
        .noneMatch(
            other ->
                other.variable.equals(test.variable)
                    && other.cut.equals(test.cut)
                    && other.rises != test.rises);
  }

  /**
   * Returns the tests that are worth an interior. Where a jam pads only loads, the rows of its
   * window keep theirs: all taps of a row share one, so it costs little, and a small image is
   * mostly border.
   */
  private List<Threshold> worthRemoving(List<Threshold> borders) {
    List<Unknown.Variable> tested =
        nest.variables().stream()
            .filter(variable -> borders.stream().anyMatch(test -> test.variable.equals(variable)))
            .toList();
    if (!isJam()
        || tested.size() < 2
        || !Nest.live(stores).stream().allMatch(Regions::padsOnlyLoads)) {
      return borders;
    }
    return borders.stream().filter(test -> !test.variable.equals(tested.getFirst())).toList();
  }

  private static boolean padsOnlyLoads(Term term) {
    return !(term.form() instanceof Term.Select(Term condition, Term yes, Term no))
        || !condition.isTest()
        || (yes.form() instanceof Term.Load && no.form() instanceof Term.Constant);
  }

  private boolean isJam() {
    return stores.size() > nest.writes.size();
  }

  private void interiorAndBorder(List<Threshold> borders) {
    boolean splitsLanes =
        !lanes.extent().isAtMost(Poly.of(SHORTEST_SPLIT_ROW))
            && borders.stream().anyMatch(test -> test.variable.equals(lanes));
    List<Unknown.Variable> outer =
        borders.stream()
            .map(Threshold::variable)
            .filter(variable -> !variable.equals(lanes))
            .distinct()
            .toList();
    if (outer.isEmpty() && !splitsLanes) {
      row(columns, stores);
      return;
    }
    Map<Term, Term> answers = new HashMap<>();
    borders.stream()
        .filter(test -> splitsLanes || !test.variable.equals(lanes))
        .forEach(test -> answers.put(test.term, nest.terms.bool(true)));
    List<Nest.Write> interior = new Substitution(nest, Map.of(), answers).writes(stores);
    Reg inside =
        outer.stream()
            .map(variable -> within(variable, start(variable, borders), end(variable, borders)))
            .reduce((a, b) -> code.apply(BinaryOp.AND, a, b))
            .orElseGet(() -> stage.value(nest.terms.bool(true)));
    Blocks.Span middle = splitsLanes ? clip(start(lanes, borders), end(lanes, borders)) : columns;
    stage.when(inside, outer, () -> row(middle, interior));
    if (splitsLanes) {
      bothEnds(middle.start(), code.times(middle.extent(), code.oneIf(inside)));
    } else {
      stage.when(
          code.value(new Expr.Unary(UnaryOp.NOT, inside), DataType.BOOL),
          outer,
          () -> row(columns, stores));
    }
  }

  /** Writes the task's lanes before and after a gap, as two turns of one loop. */
  private void bothEnds(Reg gap, Reg length) {
    Reg before = code.minus(gap, columns.start());
    Reg skipped = code.plus(before, length);
    Reg after = code.minus(columns.extent(), skipped);
    code.loop(
        Stmt.Kind.SERIAL,
        code.size(Poly.of(2)),
        2,
        side -> {
          Reg start = code.plus(columns.start(), code.times(side, skipped));
          Reg extent = code.plus(before, code.times(side, code.minus(after, before)));
          row(new Blocks.Span(start, extent, columns.bound()), stores);
        });
  }

  private static Poly start(Unknown.Variable variable, List<Threshold> tests) {
    return cuts(variable, tests, true).reduce(Poly.ZERO, Poly::max);
  }

  private static Poly end(Unknown.Variable variable, List<Threshold> tests) {
    return cuts(variable, tests, false).reduce(variable.extent(), Poly::min);
  }

  private static Stream<Poly> cuts(
      Unknown.Variable variable, List<Threshold> tests, boolean rising) {
    return tests.stream()
        .filter(test -> test.variable.equals(variable) && test.rises == rising)
        .map(Threshold::cut);
  }
}
