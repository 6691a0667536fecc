package dev.jfuser.compile.internal.lower.schedule;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Tile;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Partition;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;

/**
 * Loops for elements that are independent: blocks of rows, or tiles where an input is transposed.
 */
public final class PointwiseSchedule {
  /** A side shorter than this wastes most of a tile. */
  private static final int SHORTEST_TILED = 8;

  private static final int FEW_ROWS = 4;
  private static final int JAMS_PER_TASK = 16;

  private final StageWriter stage;
  private final Nest nest;
  private final KernelIrBuilder code;
  private final Target target;
  private final Unknown.Variable lanes;
  private final List<Unknown.Variable> outer;

  private PointwiseSchedule(KernelBuilder kernel, Nest nest) {
    this.stage = new StageWriter(kernel, nest);
    this.nest = nest;
    this.code = stage.code;
    this.target = kernel.target;
    Unknown.Variable outside = kernel.target.lanesAreThreads() ? null : Unrolling.shortAxes(nest);
    this.lanes = outside != null ? outside : LaneChoice.best(nest, nest.variables());
    this.outer = new ArrayList<>(nest.variables());
    outer.remove(lanes);
  }

  /** Adds a stage that stores outputs of one element count, and returns the schedule's name. */
  public static String outputs(
      KernelBuilder kernel, List<KernelBuilder.Output> outputs, Consumer<Nest> prepare) {
    Partition domain = Nest.grid(Poly.product(outputs.getFirst().node().shape()));
    return add(
        kernel,
        false,
        Nest.of(
            kernel,
            domain,
            nest -> {
              prepare.accept(nest);
              nest.write(outputs, false);
            }));
  }

  /** Adds a stage for the nest's writes, and returns the schedule's name. */
  public static String add(KernelBuilder kernel, boolean once, Nest nest) {
    PointwiseSchedule schedule = new PointwiseSchedule(kernel, nest);
    for (Unknown.Variable across : schedule.outer.reversed()) {
      List<Term> transposed = schedule.transposedLoads(across);
      if (!transposed.isEmpty()) {
        schedule.stage.finish(schedule.tiles(across, transposed), once);
        return "tiled transpose";
      }
    }
    schedule.stage.finish(schedule.rows(), once);
    return "pointwise";
  }

  /** Gives each task about a block of elements: part of a long row, or several short ones. */
  private Poly rows() {
    outer.stream().filter(variable -> variable.extent().is(1)).toList().forEach(this::fixAtZero);
    Jam jam = outer.isEmpty() || target.lanesAreThreads() ? null : Jam.of(nest, outer.getLast());
    if (jam != null) {
      return jammed(jam);
    }
    Blocks columns = Blocks.of(lanes.extent(), target.blockLength());
    Poly rowsPerTask =
        Poly.of(target.blockLength()).floorDiv(lanes.extent().max(Poly.ONE)).max(Poly.ONE);
    // Rows of several variables take a division each, which one thread avoids where it can.
    Poly enoughRows = target.lanesAreThreads() ? rowsPerTask : rowsPerTask.min(Poly.of(FEW_ROWS));
    List<Unknown.Variable> inner = new ArrayList<>();
    while (!outer.isEmpty()
        && !rowsPerTask.is(1)
        && (inner.isEmpty() || Nest.count(inner).plus(1).isAtMost(enoughRows))) {
      inner.addFirst(outer.removeLast());
    }
    Blocks rows =
        new Blocks(
            Nest.count(inner),
            rowsPerTask,
            rowsPerTask.isConstant() ? rowsPerTask.constant() : target.blockLength());
    List<Reg> blocks = stage.bind(outer, stage.task, rows, columns);
    Regions row =
        new Regions(
            stage, lanes, columns.span(code, blocks.getLast()), columns.count().is(1), nest.writes);
    if (inner.isEmpty()) {
      row.write();
    } else {
      Blocks.Span rowSpan = rows.span(code, blocks.getFirst());
      eachRow(inner, rowSpan.start(), rowSpan.extent(), 1, rowSpan.bound(), row);
    }
    return Nest.count(outer).times(rows.count()).times(columns.count());
  }

  private void fixAtZero(Unknown.Variable variable) {
    outer.remove(variable);
    stage.bind(variable, code.size(Poly.ZERO));
  }

  private void eachRow(
      List<Unknown.Variable> variables, Reg start, Reg turns, int step, long bound, Regions row) {
    code.loop(
        Stmt.Kind.INDEPENDENT,
        turns,
        bound,
        index -> {
          stage.bind(variables, code.plus(start, code.times(index, Poly.of(step))));
          row.write();
        });
  }

  /** A task takes whole jams of rows, and the last one also the rows that are left over. */
  private Poly jammed(Jam jam) {
    Unknown.Variable across = outer.removeLast();
    Poly size = Poly.of(jam.rows());
    Blocks columns = Blocks.of(lanes.extent(), jam.lanes());
    Blocks rows = Blocks.of(across.extent(), (long) JAMS_PER_TASK * jam.rows());
    List<Reg> blocks = stage.bind(outer, stage.task, rows, columns);
    Blocks.Span rowSpan = rows.span(code, blocks.getFirst());
    Blocks.Span columnSpan = columns.span(code, blocks.getLast());
    boolean wholeRow = columns.count().is(1);
    Reg jams = code.math(Expr.IndexOp.DIV, rowSpan.extent(), code.size(size));
    eachRow(
        List.of(across),
        rowSpan.start(),
        jams,
        jam.rows(),
        JAMS_PER_TASK,
        new Regions(stage, lanes, columnSpan, wholeRow, jam.writes()));
    if (across.extent().exactQuotient(size) == null) {
      Reg done = code.times(jams, size);
      code.loop(
          Stmt.Kind.INDEPENDENT,
          code.minus(rowSpan.extent(), done),
          jam.rows() - 1,
          index -> {
            stage.bind(across, code.plus(code.plus(rowSpan.start(), done), index));
            stage.lanes(lanes, columnSpan, this::element);
          });
    }
    return Nest.count(outer).times(rows.count()).times(columns.count());
  }

  private void element() {
    nest.checks.forEach(stage::value);
    stage.store(nest.writes);
  }

  /** Returns the loads that are strided along the lanes and dense along the other variable. */
  private List<Term> transposedLoads(Unknown.Variable across) {
    List<Term> loads = new ArrayList<>();
    if (isShort(across) || isShort(lanes)) {
      return loads;
    }
    long room = target.localBytes();
    for (Term term : nest.live()) {
      if (term.form() instanceof Term.Load load
          && load.guard() == null
          && Poly.ONE.equals(nest.algebra.stride(load.offset(), across))) {
        Poly stride = nest.algebra.stride(load.offset(), lanes);
        long bytes = (target.tileSide() + 1L) * target.tileSide() * term.type().bytes();
        if (stride != null && !stride.is(0) && !stride.is(1) && bytes <= room) {
          room -= bytes;
          loads.add(term);
        }
      }
    }
    return loads;
  }

  private static boolean isShort(Unknown.Variable variable) {
    return variable.extent().isConstant() && variable.extent().constant() < SHORTEST_TILED;
  }

  private Poly tiles(Unknown.Variable across, List<Term> transposed) {
    outer.remove(across);
    Blocks rows = Blocks.of(across.extent(), target.tileSide());
    Blocks columns = Blocks.of(lanes.extent(), target.tileSide());
    List<Reg> blocks = stage.bind(outer, stage.task, rows, columns);
    Blocks.Span rowSpan = rows.span(code, blocks.getFirst());
    Blocks.Span columnSpan = columns.span(code, blocks.getLast());
    stage.bind(across, rowSpan.start());
    stage.bind(lanes, columnSpan.start());
    Map<Term, Tile> tiles = new LinkedHashMap<>();
    for (Term term : transposed) {
      Term.Load load = (Term.Load) term.form();
      Tile tile = stage.tile(term.type());
      Quantity stride =
          stage.kernel.quantity(requireNonNull(nest.algebra.stride(load.offset(), lanes)));
      code.add(
          new Stmt.FillTile(
              tile,
              load.buffer(),
              stage.index(load.offset()),
              stride,
              rowSpan.extent(),
              columnSpan.extent()));
      stage.kernel.aliasing().record(load.buffer(), null);
      tiles.put(term, tile);
    }
    code.loop(
        Stmt.Kind.INDEPENDENT,
        rowSpan.extent(),
        rowSpan.bound(),
        row -> {
          stage.bind(across, code.plus(rowSpan.start(), row));
          tiles.forEach(
              (term, tile) ->
                  stage.keep(term, () -> code.read(new Expr.TileLoad(tile, row), term.type())));
          stage.lanes(lanes, columnSpan, this::element);
        });
    return Nest.count(outer).times(rows.count()).times(columns.count());
  }
}
