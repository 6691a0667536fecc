package dev.jfuser.compile.internal.bounds;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import java.util.ArrayList;
import java.util.List;
import java.util.function.UnaryOperator;

/** Copies parts of a kernel with something replaced. Each visits its parts in program order. */
final class Rewriting {
  private Rewriting() {}

  static Kernel withStages(Kernel kernel, List<Stage> stages) {
    return new Kernel(
        kernel.schedule(),
        kernel.buffers(),
        kernel.symbols(),
        kernel.parameters(),
        List.copyOf(stages),
        kernel.inPlace(),
        kernel.indexWidth(),
        kernel.strips());
  }

  static Stmt.Loop withBody(Stmt.Loop loop, List<Stmt> body) {
    return new Stmt.Loop(
        loop.kind(),
        loop.index(),
        loop.extent(),
        loop.bound(),
        body,
        loop.folds(),
        loop.magicZero());
  }

  /** Replaces each of the stage's outermost blocks. */
  static Stage withBlocks(Stage stage, UnaryOperator<List<Stmt>> blocks) {
    return stage(stage, UnaryOperator.identity(), blocks);
  }

  /** Replaces every register, where it is assigned and where it is read. */
  static Kernel rename(Kernel kernel, UnaryOperator<Reg> regs) {
    List<Stage> stages = new ArrayList<>();
    for (Stage stage : kernel.stages()) {
      stages.add(stage(stage, regs, body -> block(body, regs)));
    }
    return withStages(kernel, stages);
  }

  private static Stage stage(
      Stage stage, UnaryOperator<Reg> regs, UnaryOperator<List<Stmt>> blocks) {
    return switch (stage) {
      case Stage.Loops s ->
          new Stage.Loops(
              regs.apply(s.task()),
              s.tasks(),
              s.work(),
              s.locals(),
              s.tiles(),
              blocks.apply(s.body()),
              s.once());
      case Stage.Matmul s ->
          new Stage.Matmul(
              regs.apply(s.batch()),
              s.batches(),
              s.m(),
              s.n(),
              s.k(),
              blocks.apply(s.prologue()),
              program(s.left(), regs, blocks),
              switch (s.right()) {
                case ProductOperand.Program program -> program(program, regs, blocks);
                case ProductOperand.Panels panels -> panels(panels, regs, blocks);
              },
              regs.apply(s.row()),
              regs.apply(s.column()),
              regs.apply(s.product()),
              blocks.apply(s.epilogue()));
    };
  }

  private static ProductOperand.Program program(
      ProductOperand.Program program, UnaryOperator<Reg> regs, UnaryOperator<List<Stmt>> blocks) {
    return new ProductOperand.Program(
        program.along(),
        regs.apply(program.line()),
        regs.apply(program.run()),
        regs.apply(program.lane()),
        program.runLength(),
        blocks.apply(program.body()),
        regs.apply(program.value()),
        program.matrix() == null ? null : matrix(program.matrix(), regs));
  }

  private static ProductOperand.Panels panels(
      ProductOperand.Panels panels, UnaryOperator<Reg> regs, UnaryOperator<List<Stmt>> blocks) {
    ProductOperand.Scales scales = panels.scales();
    if (scales != null && scales.left() != null) {
      scales =
          new ProductOperand.Scales(
              scales.block(),
              scales.scales(),
              scales.zeros(),
              scales.zero(),
              program(scales.left(), regs, blocks));
    }
    return new ProductOperand.Panels(
        panels.buffer(),
        regs.apply(panels.matrix()),
        panels.width(),
        panels.group(),
        panels.nibbles(),
        panels.panelSize(),
        scales);
  }

  private static Stage.Matrix matrix(Stage.Matrix matrix, UnaryOperator<Reg> regs) {
    return new Stage.Matrix(
        matrix.buffer(), regs.apply(matrix.offset()), matrix.rowStride(), matrix.columnStride());
  }

  private static List<Stmt> block(List<Stmt> body, UnaryOperator<Reg> regs) {
    List<Stmt> renamed = new ArrayList<>(body.size());
    for (Stmt stmt : body) {
      renamed.add(statement(stmt, regs));
    }
    return List.copyOf(renamed);
  }

  private static Stmt statement(Stmt stmt, UnaryOperator<Reg> regs) {
    return switch (stmt) {
      case Stmt.Let s -> new Stmt.Let(regs.apply(s.reg()), expression(s.value(), regs));
      case Stmt.Store s ->
          new Stmt.Store(s.buffer(), regs.apply(s.offset()), regs.apply(s.value()));
      case Stmt.LocalStore s -> new Stmt.LocalStore(s.local(), regs.apply(s.value()));
      case Stmt.Check s ->
          new Stmt.Check(
              regs.apply(s.holds()),
              regs.apply(s.value()),
              regs.apply(s.limit()),
              s.node(),
              s.status());
      case Stmt.Sort s ->
          new Stmt.Sort(
              regs.apply(s.key()),
              regs.apply(s.count()),
              s.keys(),
              s.positions(),
              regs.apply(s.offset()),
              regs.apply(s.room()));
      case Stmt.FillTile s ->
          new Stmt.FillTile(
              s.tile(),
              s.buffer(),
              regs.apply(s.offset()),
              s.stride(),
              regs.apply(s.rows()),
              regs.apply(s.columns()));
      case Stmt.Loop s ->
          new Stmt.Loop(
              s.kind(),
              regs.apply(s.index()),
              regs.apply(s.extent()),
              s.bound(),
              block(s.body(), regs),
              s.folds().stream()
                  .map(
                      fold ->
                          new Stmt.Fold(
                              regs.apply(fold.result()), fold.op(), regs.apply(fold.value())))
                  .toList(),
              s.magicZero() == null ? null : regs.apply(s.magicZero()));
    };
  }

  private static Expr expression(Expr expr, UnaryOperator<Reg> regs) {
    return switch (expr) {
      case Expr.Constant _, Expr.Size _, Expr.MagicZero _, Expr.LocalLoad _ -> expr;
      case Expr.IndexMath e ->
          new Expr.IndexMath(e.op(), regs.apply(e.left()), regs.apply(e.right()));
      case Expr.IndexLess e -> new Expr.IndexLess(regs.apply(e.left()), regs.apply(e.right()));
      case Expr.FromIndex e -> new Expr.FromIndex(regs.apply(e.index()));
      case Expr.ToIndex e -> new Expr.ToIndex(regs.apply(e.value()), regs.apply(e.limit()));
      case Expr.Unary e -> new Expr.Unary(e.op(), regs.apply(e.operand()));
      case Expr.Binary e -> new Expr.Binary(e.op(), regs.apply(e.left()), regs.apply(e.right()));
      case Expr.Select e ->
          new Expr.Select(
              regs.apply(e.condition()), regs.apply(e.ifTrue()), regs.apply(e.ifFalse()));
      case Expr.MulAdd e ->
          new Expr.MulAdd(regs.apply(e.left()), regs.apply(e.right()), regs.apply(e.addend()));
      case Expr.Cast e -> new Expr.Cast(regs.apply(e.operand()));
      case Expr.BitCast e -> new Expr.BitCast(regs.apply(e.operand()));
      case Expr.Prefix e -> new Expr.Prefix(e.op(), regs.apply(e.value()));
      case Expr.Load e ->
          new Expr.Load(
              e.buffer(), regs.apply(e.offset()), e.guard() == null ? null : regs.apply(e.guard()));
      case Expr.TileLoad e -> new Expr.TileLoad(e.tile(), regs.apply(e.row()));
      case Expr.Random e -> new Expr.Random(e.ordinal(), regs.apply(e.position()), e.aligned());
    };
  }
}
