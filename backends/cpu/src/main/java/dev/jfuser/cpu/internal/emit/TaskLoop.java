package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.PureCopy;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * The loop over a stage's tasks. A row's passes wait for each other's folds, and on a short row
 * those waits take longer than the work. So such tasks run in batches, one pass at a time: the
 * first pass of every row, then the second, and the processor overlaps the folds of neighbouring
 * rows.
 */
final class TaskLoop {
  /** The most lanes that a batch's rows have together. Every local has room for so many. */
  static final int BATCH_LANES = 2048;

  private static final int MOST_TASKS = 16;

  private final Frame frame;
  private final LlvmBuilder code;
  private final Stage.Loops stage;
  private final Statements statements;

  /** The statements up to and with each lanes loop that folds, and then the rest. */
  private final List<List<Stmt>> passes = new ArrayList<>(List.of(new ArrayList<>()));

  /** What follows from constants and parameters alone. */
  private final List<Stmt> invariants = new ArrayList<>();

  private final Set<Reg> invariant = new HashSet<>();

  TaskLoop(Frame frame, Stage.Loops stage) {
    this.frame = frame;
    this.code = frame.code();
    this.stage = stage;
    this.statements = new Statements(frame, new ScratchLayout(stage));
    for (Stmt stmt : stage.body()) {
      if (stmt instanceof Stmt.Let(Reg reg, Expr value)
          && !(value instanceof Expr.Load)
          && invariant.containsAll(value.operands())) {
        invariant.add(reg);
        invariants.add(stmt);
      } else {
        passes.getLast().add(stmt);
      }
      if (stmt instanceof Stmt.Loop loop && !loop.folds().isEmpty()) {
        passes.add(new ArrayList<>());
      }
    }
  }

  /** Writes the stage. One that only copies has nothing to do when its output is its input. */
  void emit() {
    PureCopy copy = PureCopy.of(stage);
    if (copy == null) {
      tasks();
    } else {
      code.when(frame.address(copy.from()).ne(frame.address(copy.to())), this::tasks);
    }
  }

  private void tasks() {
    List<Stmt.Loop> loops =
        stage.body().stream()
            .filter(Stmt.Loop.class::isInstance)
            .map(Stmt.Loop.class::cast)
            .toList();
    if (passes.size() > 1
        && loops.size() > 1
        && loops.stream()
            .allMatch(
                loop -> loop.kind() == Stmt.Kind.LANES && invariant.contains(loop.extent()))) {
      batches(loops);
    } else {
      frame.eachTask(
          task -> {
            frame.bind(stage.task(), task);
            statements.emit(stage.body(), LaneGroup.outside(code));
          });
    }
    if (frame.isa().isX86()) {
      // Streaming stores are not ordered by the release that announces a task's end.
      code.when(frame.flag(Abi.STREAM), () -> code.perform("llvm.x86.sse.sfence"));
    }
  }

  private void batches(List<Stmt.Loop> loops) {
    statements.emit(invariants, LaneGroup.outside(code));
    int width = frame.isa().lanes();
    LlvmValue longest =
        loops.stream()
            .map(loop -> frame.value(loop.extent()))
            .distinct()
            .reduce(code.constant(1), LlvmValue::max);
    LlvmValue pitch = longest.add(width - 1L).and(-width);
    LlvmValue size =
        code.constant(BATCH_LANES).div(pitch).max(code.constant(1)).min(code.constant(MOST_TASKS));
    code.loop(
        frame.firstTask(),
        frame.endTask(),
        size,
        first -> {
          LlvmValue count = size.min(frame.endTask().sub(first));
          Lookahead lookahead = new Lookahead(frame, stage.body());
          Map<Reg, Scalar> saved = new LinkedHashMap<>();
          for (int pass = 0; pass < passes.size(); pass++) {
            List<Stmt> body = passes.get(pass);
            Set<Reg> needed =
                reads(
                    passes.subList(pass + 1, passes.size()).stream()
                        .flatMap(List::stream)
                        .toList());
            code.loop(
                count,
                row -> {
                  frame.bind(stage.task(), first.add(row));
                  statements.beginPass(row.mul(pitch));
                  restore(saved, reads(body), row);
                  statements.emit(body, LaneGroup.outside(code), lookahead);
                  assigned(body).filter(needed::contains).forEach(reg -> save(saved, reg, row));
                });
          }
        });
  }

  private void save(Map<Reg, Scalar> saved, Reg reg, LlvmValue row) {
    saved.put(reg, frame.value(reg).element());
    LlvmMemory.store(
        slot(reg, row),
        frame.value(reg).element() == Scalar.I1
            ? frame.value(reg).zext(Scalar.I8)
            : frame.value(reg));
  }

  private void restore(Map<Reg, Scalar> saved, Set<Reg> wanted, LlvmValue row) {
    saved.forEach(
        (reg, type) -> {
          if (wanted.contains(reg)) {
            frame.bind(
                reg,
                type == Scalar.I1
                    ? LlvmMemory.load(slot(reg, row), Scalar.I8).ne(0)
                    : LlvmMemory.load(slot(reg, row), type));
          }
        });
  }

  private LlvmValue slot(Reg reg, LlvmValue row) {
    return code.stack(reg, MOST_TASKS * Long.BYTES).at(Scalar.I64, row);
  }

  private static Stream<Reg> assigned(List<Stmt> body) {
    return body.stream().flatMap(stmt -> stmt.assigns().stream());
  }

  private static Set<Reg> reads(List<Stmt> body) {
    Set<Reg> reads = new HashSet<>();
    for (Stmt stmt : body) {
      reads.addAll(stmt.operands());
      if (stmt instanceof Stmt.Loop loop) {
        reads.addAll(reads(loop.body()));
        loop.folds().forEach(fold -> reads.add(fold.value()));
      }
    }
    return reads;
  }
}
