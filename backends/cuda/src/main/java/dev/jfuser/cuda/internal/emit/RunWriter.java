package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.call;
import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.template;
import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.ReduceOp;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Writes a lanes loop's body for one thread's run of neighbouring lanes: first what they have in
 * common and the wide loads, then each lane's own work, then the wide stores.
 *
 * <p>The code around it has defined the loop's index for the run's first lane, and {@code count},
 * how many of the run's lanes are within the extent. The others compute, but touch nothing.
 */
final class RunWriter extends StatementWriter.Lane {
  private final CudaSourceWriter code;
  private final StageAnalysis analysis;
  private final StatementWriter writer;
  private final int run;

  private int runsMade;

  /** The values that each lane computes for itself; all others stand before the lanes. */
  private final Set<Reg> perLane = new HashSet<>();

  /** The names of the {@code Run}s that hold values for all lanes at once. */
  private final Map<Reg, String> inRuns = new HashMap<>();

  /** The per-lane values that follow from indices alone, and so can be computed ahead. */
  private final Map<Reg, Stmt.Let> positional = new HashMap<>();

  RunWriter(
      CudaSourceWriter code,
      StageAnalysis analysis,
      StatementWriter writer,
      int run,
      boolean alwaysFull) {
    super(alwaysFull);
    this.code = code;
    this.analysis = analysis;
    this.writer = writer;
    this.run = run;
  }

  /** Gives the prefixes of all the group's lanes, as C++. */
  @FunctionalInterface
  interface Scanner {
    String prefixes(Reg result, ReduceOp op, String values);
  }

  /** Says that a {@code Run} with the register's own name holds its values. */
  void provide(Reg reg) {
    inRuns.put(reg, CudaSyntax.name(reg));
  }

  /** Writes a body that has no prefix. */
  void write(List<Stmt> body, List<Stmt.Fold> folds) {
    writeLanes(body, folds, accessedAfterStore(body), List.of());
  }

  /** Writes a body in parts, since a prefix needs all lanes to have come that far. */
  void write(List<Stmt> body, List<Stmt.Fold> folds, Scanner scanner) {
    Set<Buffer> inOrder = accessedAfterStore(body);
    int start = 0;
    for (int i = 0; i < body.size(); i++) {
      if (body.get(i) instanceof Stmt.Let(Reg result, Expr.Prefix prefix)) {
        List<Stmt> part = body.subList(start, i);
        String values = keep(part, inOrder, List.of(prefix.value())).getFirst();
        code.constant(
            "auto", CudaSyntax.name(result), scanner.prefixes(result, prefix.op(), values));
        provide(result);
        start = i + 1;
      }
    }
    writeLanes(body.subList(start, body.size()), folds, inOrder, List.of());
  }

  /** Writes a body that has no prefix, and returns the names of some registers' {@code Run}s. */
  List<String> keep(List<Stmt> body, List<Reg> wanted) {
    return keep(body, accessedAfterStore(body), wanted);
  }

  private List<String> keep(List<Stmt> body, Set<Buffer> inOrder, List<Reg> wanted) {
    writeLanes(body, List.of(), inOrder, wanted);
    return wanted.stream().map(reg -> requireNonNull(inRuns.get(reg))).toList();
  }

  /** If any register is wanted afterwards, all that the lanes compute is kept with it. */
  private void writeLanes(
      List<Stmt> body, List<Stmt.Fold> folds, Set<Buffer> inOrder, List<Reg> wanted) {
    List<Stmt> laneWork = new ArrayList<>();
    for (Stmt stmt : body) {
      if (!(stmt instanceof Stmt.Let let && writeBeforeLanes(let, inOrder))) {
        laneWork.add(stmt);
      }
    }
    Map<Stmt.Store, String> wideStores = new LinkedHashMap<>();
    for (Stmt stmt : laneWork) {
      if (stmt instanceof Stmt.Store store
          && isRun(store.offset())
          && !inOrder.contains(store.buffer())) {
        String name = "out" + runsMade++;
        wideStores.put(store, name);
        code.statement(template("Run", CudaSyntax.stored(store.buffer().type()), run) + " " + name);
      }
    }
    Map<Reg, String> kept = new LinkedHashMap<>();
    Stream<Reg> assigned =
        laneWork.stream()
            .flatMap(stmt -> stmt instanceof Stmt.Let let ? Stream.of(let.reg()) : Stream.empty());
    for (Reg reg : wanted.isEmpty() ? wanted : Stream.concat(assigned, wanted.stream()).toList()) {
      if (!inRuns.containsKey(reg) && kept.putIfAbsent(reg, CudaSyntax.name(reg) + "s") == null) {
        code.statement(template("Run", CudaSyntax.type(reg), run) + " " + kept.get(reg));
      }
    }
    code.unrolled(
        "e",
        run,
        () -> {
          for (Stmt stmt : laneWork) {
            if (stmt instanceof Stmt.Store store && wideStores.containsKey(store)) {
              code.assign(wideStores.get(store) + ".at[e]", value(store.value()));
            } else {
              writer.write(stmt, this);
            }
          }
          folds.forEach(fold -> writer.accumulate(fold, this));
          kept.forEach((reg, name) -> code.assign(name + ".at[e]", value(reg)));
        });
    inRuns.putAll(kept);
    positional.keySet().removeAll(kept.keySet());
    wideStores.forEach(
        (store, name) ->
            code.statement(
                call(
                    "storeRun",
                    CudaSyntax.address(store.buffer(), store.offset()),
                    "count",
                    name)));
  }

  /** Writes the assignment if the lanes can share it, and returns whether they can. */
  private boolean writeBeforeLanes(Stmt.Let let, Set<Buffer> inOrder) {
    Reg reg = let.reg();
    List<Reg> operands = let.value().operands();
    boolean movable = !(let.value() instanceof Expr.Load load && inOrder.contains(load.buffer()));
    if (movable
        && reg.spread() != Reg.Spread.VARYING
        && operands.stream().allMatch(this::isShared)) {
      writer.write(let, new StatementWriter.Uniform(null));
      return true;
    }
    String wide = movable ? wideValue(reg, let.value()) : null;
    if (wide == null) {
      perLane.add(reg);
      if (isPositional(let.value())) {
        positional.put(reg, let);
      }
      return false;
    }
    code.constant("auto", CudaSyntax.name(reg), wide);
    provide(reg);
    return true;
  }

  private @Nullable String wideValue(Reg reg, Expr value) {
    if (value instanceof Expr.Random random && isRun(random.position())) {
      String function = template("randomRun", run, random.aligned() && run % 4 == 0);
      return writer.random(function, random, CudaSyntax.name(random.position()));
    } else if (value instanceof Expr.Load load && isRun(load.offset())) {
      Reg guard = load.guard();
      if (guard == null || isShared(guard)) {
        return writer.loadRun(load, run, "count");
      } else if (positional.containsKey(guard)) {
        return call(
            template("loadMasked", run, analysis.isReadOnly(load.buffer())),
            CudaSyntax.address(load.buffer(), load.offset()),
            mask(reg, guard));
      }
    }
    return null;
  }

  private boolean isPositional(Expr value) {
    boolean logic =
        (value instanceof Expr.Unary unary && unary.operand().type() == DataType.BOOL)
            || (value instanceof Expr.Binary binary && binary.left().type() == DataType.BOOL);
    return (logic || value instanceof Expr.IndexMath || value instanceof Expr.IndexLess)
        && value.operands().stream().allMatch(reg -> isShared(reg) || positional.containsKey(reg));
  }

  /** Writes in which lanes a load's guard holds, and returns that mask's name. */
  private String mask(Reg loaded, Reg guard) {
    String name = "mask" + loaded.id();
    code.statement(template("Run", "bool", run) + " " + name);
    code.unrolled(
        "e",
        run,
        () -> {
          writeAhead(guard, new HashSet<>());
          code.assign(name + ".at[e]", StatementWriter.both(mayLoad(), value(guard)));
        });
    return name;
  }

  private void writeAhead(Reg reg, Set<Reg> written) {
    Stmt.Let let = positional.get(reg);
    if (let != null && written.add(reg)) {
      let.value().operands().forEach(operand -> writeAhead(operand, written));
      writer.write(let, this);
    }
  }

  /** Returns the buffers whose accesses may not be moved, because one follows a store. */
  private static Set<Buffer> accessedAfterStore(List<Stmt> body) {
    Set<Buffer> stored = new HashSet<>();
    Set<Buffer> accessed = new HashSet<>();
    for (Stmt stmt : body) {
      if (stmt instanceof Stmt.Store store && !stored.add(store.buffer())) {
        accessed.add(store.buffer());
      } else if (stmt instanceof Stmt.Let(_, Expr.Load load) && stored.contains(load.buffer())) {
        accessed.add(load.buffer());
      }
    }
    return accessed;
  }

  private boolean isShared(Reg reg) {
    return !perLane.contains(reg) && !inRuns.containsKey(reg);
  }

  private boolean isRun(Reg index) {
    return index.spread() == Reg.Spread.CONSECUTIVE && isShared(index);
  }

  @Override
  public String value(Reg reg) {
    String whole = inRuns.get(reg);
    if (whole != null) {
      return element(reg, whole, "e");
    }
    String name = CudaSyntax.name(reg);
    return isRun(reg) ? "(" + name + " + e)" : name;
  }
}
