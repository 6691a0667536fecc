package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.descriptor.DeviceLimits.WARP;
import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.call;
import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.template;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.PureCopy;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Tile;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.ReduceOp;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Writes the body of the function for a {@link Stage.Loops}: one task to each {@link TaskThreads}.
 */
final class LoopsWriter {
  /** From this many copies of a loop on, their indices would crowd the registers if hoisted. */
  private static final int COPIES_FOR_MAGIC_ZERO = 4;

  /** A serial loop lighter than this is unrolled, so that several rows' loads are in flight. */
  private static final int LIGHT_LOOP = 24;

  /** Folds past this many take turns in shared memory, which bounds what a function declares. */
  private static final int MOST_PARTIALS = 32;

  private final CudaSourceWriter code;
  private final Stage.Loops stage;
  private final StageAnalysis analysis;
  private final TaskThreads group;
  private final StatementWriter writer;
  private final SharedLayout shared;
  private final Set<Tile> filled = new HashSet<>();
  private final int warps;

  /** The folds that combine the results of several warps. */
  private final int crossWarpFolds;

  private int partialsUsed;
  private boolean rowsAreShared;
  private int depth;

  LoopsWriter(CudaSourceWriter code, Stage.Loops stage, StageAnalysis analysis, TaskThreads group) {
    this.code = code;
    this.stage = stage;
    this.analysis = analysis;
    this.group = group;
    this.shared = SharedLayout.of(stage, analysis, group);
    this.writer = new StatementWriter(code, analysis, this::localElement);
    this.warps = Math.ceilDiv(group.threads(), WARP);
    this.crossWarpFolds =
        warps == 1 ? 0 : analysis.lanesLoops().stream().mapToInt(loop -> loop.folds().size()).sum();
  }

  void write() {
    PureCopy copy = PureCopy.of(stage);
    if (copy != null) {
      code.guarded(
          CudaSyntax.pointer(copy.from()) + " == " + CudaSyntax.pointer(copy.to()), "return");
    }
    int threads = group.threads();
    String block = "grid.firstBlock + blockIdx.x";
    code.constant("u32", "thread", "threadIdx.x % " + threads);
    if (group.ownsBlock()) {
      code.constant("u64", "task", block);
    } else {
      code.constant("u64", "task", "((" + block + ") * blockDim.x + threadIdx.x) / " + threads);
      code.guarded("task >= " + CudaSyntax.quantity(stage.tasks()), "return");
    }
    code.constant("Index", CudaSyntax.name(stage.task()), "task");

    declareArrays();
    statements(stage.body());
  }

  private void declareArrays() {
    if (crossWarpFolds > 0) {
      code.statement(
          "__shared__ u64 partials[" + Math.min(crossWarpFolds, MOST_PARTIALS) * warps + "]");
    }
    if (analysis.lanesLoops().stream().anyMatch(loop -> !StageAnalysis.prefixes(loop).isEmpty())) {
      code.statement("__shared__ u64 totals[" + warps + "]");
    }

    for (Local local : stage.locals()) {
      String name = "local" + local.id();
      if (group.localsInRegisters()) {
        long length = group.steps(local.capacity()) * group.run();
        code.variable(local.type().toString(), name + "[" + length + "]", "{}");
      } else {
        code.constant(
            "auto", name, "(" + local.type() + "*)(shared + " + shared.offset(local) + ")");
      }
    }
    for (Tile tile : stage.tiles()) {
      String type =
          template(
              code.use(Prelude.TILE, "Tile"),
              CudaSyntax.stored(tile.type()),
              CudaSyntax.stored(shared.cell(tile)),
              tile.side());
      code.variable(
          "auto&", "tile" + tile.id(), "*(" + type + "*)(shared + " + shared.offset(tile) + ")");
    }
  }

  private String localElement(Local local) {
    // In shared memory, neighbouring threads' elements are neighbours, and so in different banks.
    String position =
        group.localsInRegisters()
            ? "step * " + group.run() + " + e"
            : "e * " + group.sharedPitch(local) + " + first / " + group.run();
    return "local" + local.id() + "[" + position + "]";
  }

  private void statements(List<Stmt> body) {
    StatementWriter.Place uniform = new StatementWriter.Uniform(leader());
    for (Stmt stmt : body) {
      boolean contends = storesContended(stmt);
      if (contends) {
        synchronize();
      }
      switch (stmt) {
        case Stmt.Let(_, Expr.MagicZero _) -> code.variable("u32", "magicZero", "grid.magicZero");
        case Stmt.Loop loop -> loop(loop);
        case Stmt.FillTile fill -> fill(fill);
        case Stmt.Let _, Stmt.Store _, Stmt.LocalStore _, Stmt.Check _, Stmt.Sort _ ->
            writer.write(stmt, uniform);
      }
      if (contends) {
        synchronize();
      }
    }
  }

  private @Nullable String leader() {
    return rowsAreShared ? "share.first == 0" : group.threads() > 1 ? "thread == 0" : null;
  }

  private boolean storesContended(Stmt stmt) {
    if (stmt instanceof Stmt.Loop loop && loop.kind() == Stmt.Kind.LANES) {
      return loop.body().stream().anyMatch(this::storesContended);
    }
    return stmt instanceof Stmt.Store store && group.contended().contains(store.buffer());
  }

  private void synchronize() {
    code.statement(call(template(code.use(Prelude.GROUP, "syncGroup"), group.threads())));
  }

  private void fill(Stmt.FillTile fill) {
    if (!filled.add(fill.tile())) {
      synchronize();
    }
    String function =
        template("fill", group.threads(), group.run(), analysis.isReadOnly(fill.buffer()));
    code.statement(
        call(
            "tile" + fill.tile().id() + "." + function,
            "thread",
            CudaSyntax.address(fill.buffer(), fill.offset()),
            CudaSyntax.quantity(fill.stride()),
            CudaSyntax.name(fill.rows()),
            CudaSyntax.name(fill.columns())));
    synchronize();
  }

  private void loop(Stmt.Loop loop) {
    for (Stmt.Fold fold : loop.folds()) {
      Reg result = fold.result();
      Literal identity = Literal.identity(fold.op(), result.type());
      code.variable(CudaSyntax.type(result), CudaSyntax.name(result), CudaSyntax.literal(identity));
    }
    if (loop.kind() == Stmt.Kind.LANES) {
      Stmt.Sort sort = StageAnalysis.sortOf(loop);
      if (sort != null) {
        code.block("", () -> sort(loop, sort));
      } else {
        lanes(loop);
      }
      foldAcrossThreads(loop.folds());
    } else if (depth == 0 && group.sharedRows() != null) {
      String share = template(code.use(Prelude.GROUP, "RowShare"), group.threads(), group.run());
      code.constant("auto", "share", call(share, "thread", widestRow()));
      rowsAreShared = true;
      iterate(loop, "share.row", "share.rows", 1);
      rowsAreShared = false;
    } else {
      boolean light =
          StageAnalysis.weight(loop.body()) < LIGHT_LOOP
              && isStraight(loop.body())
              && !StageAnalysis.searches(loop.body());
      iterate(loop, 0, 1, light ? 4 : 1);
    }
  }

  /** Returns whether a serial loop's body compiles to no further loop, barrier or shuffle. */
  private boolean isStraight(List<Stmt> body) {
    return group.contended().isEmpty()
        && body.stream()
            .allMatch(
                stmt ->
                    !(stmt instanceof Stmt.Loop inner)
                        || (inner.kind() == Stmt.Kind.LANES
                            && inner.folds().isEmpty()
                            && StageAnalysis.sortOf(inner) == null
                            && StageAnalysis.prefixes(inner).isEmpty()
                            && group.steps(TaskThreads.bound(inner)) == 1));
  }

  private void iterate(Stmt.Loop loop, Object start, Object stride, int copies) {
    String counter = "at" + loop.index().id();
    code.loop(
        counter,
        start,
        CudaSyntax.name(loop.extent()),
        stride,
        copies,
        () -> {
          code.constant("Index", CudaSyntax.name(loop.index()), counter);
          depth++;
          statements(loop.body());
          depth--;
          loop.folds().forEach(fold -> writer.accumulate(fold, new StatementWriter.Uniform(null)));
        });
  }

  /**
   * Returns the extent by which shared rows are dealt out. Any gives the right result; the true one
   * idles the fewest threads.
   */
  private String widestRow() {
    if (!stage.tiles().isEmpty()) {
      // A warp that spread over more of a narrow tile's rows would meet bank conflicts.
      return Integer.toString(stage.tiles().getFirst().side());
    }
    Stmt.Loop widest =
        analysis.lanesLoops().stream().max(Comparator.comparingLong(Stmt.Loop::bound)).orElse(null);
    if (widest == null) {
      return "1";
    }
    boolean known =
        stage.body().stream()
            .takeWhile(stmt -> !(stmt instanceof Stmt.Loop))
            .anyMatch(stmt -> stmt instanceof Stmt.Let let && let.reg().equals(widest.extent()));
    return known ? CudaSyntax.name(widest.extent()) : Long.toString(widest.bound());
  }

  private boolean isUnrolled(Stmt.Loop lanes) {
    boolean needsRegisters =
        group.localsInRegisters() && !StageAnalysis.locals(lanes.body()).isEmpty();
    return group.sharedRows() == null && (needsRegisters || group.steps(lanes.bound()) == 1);
  }

  private boolean needsMagicZero(Stmt.Loop lanes) {
    return lanes.magicZero() != null
        && isUnrolled(lanes)
        && group.steps(TaskThreads.bound(lanes)) >= COPIES_FOR_MAGIC_ZERO;
  }

  private void sort(Stmt.Loop loop, Stmt.Sort sort) {
    String keys = StatementWriter.sortKeys(sort);
    code.constant(
        "auto", keys, "(" + sort.key().type() + "*)(shared + " + shared.offset(sort) + ")");
    lanes(loop);

    code.statement(
        call(
            template(code.use(Prelude.SORT, "sortInBlock"), group.threads()),
            keys,
            "(u16*)(" + keys + " + " + TaskThreads.bound(loop) + ")",
            CudaSyntax.name(loop.extent()),
            CudaSyntax.name(sort.count()),
            CudaSyntax.address(sort.keys(), sort.offset()),
            CudaSyntax.address(sort.positions(), sort.offset())));
  }

  /** Writes a loop with prefixes. Every thread takes each step, even with no lane left. */
  private void scan(Stmt.Loop loop) {
    for (Stmt.Let let : StageAnalysis.prefixes(loop)) {
      DataType type = let.reg().type();
      Literal identity = Literal.identity(((Expr.Prefix) let.value()).op(), type);
      code.variable(type.toString(), "carry" + let.reg().id(), CudaSyntax.literal(identity));
    }
    String extent = "(Count)" + CudaSyntax.name(loop.extent());
    int run = group.run();
    int stride = group.threads() * run;
    Runnable step =
        () -> {
          code.constant("Count", "first", "start + thread * " + run);
          String count = call(template("countOf", run), extent + " - first");
          code.constant("int", "count", StatementWriter.orZero("first < " + extent, count));
          code.constant("Index", CudaSyntax.name(loop.index()), "first");
          new RunWriter(code, analysis, writer, run, false)
              .write(loop.body(), loop.folds(), this::scanInGroup);
        };
    if (isUnrolled(loop)) {
      code.unrolled(
          "step",
          (int) group.steps(TaskThreads.bound(loop)),
          () -> {
            code.constant("Count", "start", "step * " + stride);
            code.block("if (start < " + extent + ")", step);
          });
    } else {
      code.loop("start", 0, CudaSyntax.name(loop.extent()), stride, 1, step);
    }
  }

  private String scanInGroup(Reg result, ReduceOp op, String values) {
    return call(
        template(code.use(Prelude.SCAN, "scanInGroup"), group.threads()),
        values,
        "carry" + result.id(),
        "(" + result.type() + "*)totals",
        "thread",
        writer.combiner(op, result.type()));
  }

  private void lanes(Stmt.Loop loop) {
    String extent = CudaSyntax.name(loop.extent());
    int run = group.run();
    if (!StageAnalysis.prefixes(loop).isEmpty()) {
      scan(loop);
    } else if (rowsAreShared) {
      code.loop("first", "share.first", extent, "share.stride", 1, () -> run(loop));
    } else if (!isUnrolled(loop)) {
      code.loop("first", "thread * " + run, extent, group.threads() * run, 1, () -> run(loop));
    } else {
      String step = needsMagicZero(loop) ? "(step + magicZero)" : "step";
      code.unrolled(
          "step",
          (int) group.steps(TaskThreads.bound(loop)),
          () -> {
            code.constant(
                "Count", "first", "(" + step + " * " + group.threads() + " + thread) * " + run);
            code.block("if (first < (Count)" + extent + ")", () -> run(loop));
          });
      if (needsMagicZero(loop)) {
        // Now the compiler cannot keep this loop's indices for the next loop or iteration.
        code.statement("magicZero <<= 1");
      }
    }
  }

  private void run(Stmt.Loop loop) {
    int run = group.run();
    boolean alwaysFull = analysis.sureDivisor(loop.extent()) >= run;
    String left = CudaSyntax.name(loop.extent()) + " - first";
    code.constant("int", "count", alwaysFull ? run : call(template("countOf", run), left));
    code.constant("Index", CudaSyntax.name(loop.index()), "first");
    new RunWriter(code, analysis, writer, run, alwaysFull).write(loop.body(), loop.folds());
  }

  private void foldAcrossThreads(List<Stmt.Fold> folds) {

    for (Stmt.Fold fold : folds) {
      foldInWarp(fold, CudaSyntax.name(fold.result()), Math.min(group.threads(), WARP));
    }
    for (int first = 0; warps > 1 && first < folds.size(); first += MOST_PARTIALS) {
      foldAcrossWarps(folds.subList(first, Math.min(folds.size(), first + MOST_PARTIALS)));
    }
  }

  private void foldAcrossWarps(List<Stmt.Fold> folds) {
    for (Stmt.Fold fold : folds) {
      String place =
          "(" + CudaSyntax.type(fold.result()) + "*)(partials + " + partialsUsed++ * warps + ")";
      code.constant("auto", "partials" + fold.result().id(), place);
      code.guarded(
          "thread % 32 == 0",
          partial(fold, "thread / 32") + " = " + CudaSyntax.name(fold.result()));
    }
    synchronize();
    folds.forEach(fold -> foldInWarp(fold, partial(fold, "thread % " + warps), warps));
    boolean takeTurns = crossWarpFolds > MOST_PARTIALS;
    if (takeTurns) {
      partialsUsed = 0;
    }
    if (takeTurns || depth > 0) {
      // The next folds, or the next iteration, write the same partial results.
      synchronize();
    }
  }

  private static String partial(Stmt.Fold fold, String warp) {
    return "partials" + fold.result().id() + "[" + warp + "]";
  }

  private void foldInWarp(Stmt.Fold fold, String value, int width) {
    boolean picks = fold.op() == ReduceOp.MIN || fold.op() == ReduceOp.MAX;
    boolean commutative = !(picks && fold.result().type().isFloat());
    String function =
        template(code.use(Prelude.GROUP, "foldInWarp"), group.threads(), width, commutative);
    String combine = writer.combiner(fold.op(), fold.result().type());
    code.assign(CudaSyntax.name(fold.result()), call(function, value, combine));
  }
}
