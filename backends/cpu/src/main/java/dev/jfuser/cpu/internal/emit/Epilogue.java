package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;

/** What follows a matrix product, run on one strip of its sums at a time. */
final class Epilogue {
  /** The elements of a strip. */
  record Strip(LlvmValue row, LlvmValue rows, LlvmValue column, LlvmValue width) {}

  private final Frame frame;
  private final LlvmBuilder code;
  private final Stage.Matmul stage;
  private final Statements statements;

  Epilogue(Frame frame, Stage.Matmul stage, Statements statements) {
    this.frame = frame;
    this.code = frame.code();
    this.stage = stage;
    this.statements = statements;
  }

  /** Asks for the memory that a strip's rows will read, to arrive while they are summed. */
  void prefetch(Strip strip) {
    frame.bind(stage.column(), strip.column);
    for (Stmt stmt : stage.epilogue()) {
      if (stmt instanceof Stmt.Let(Reg _, Expr.Load load) && frame.moves(load.offset())) {
        prefetch(strip, load.buffer(), load.offset());
      }
    }
  }

  private void prefetch(Strip strip, Buffer buffer, Reg offset) {
    List<Stmt> slice = Slices.of(stage.epilogue(), offset);
    if (slice != null) {
      eachRow(
          strip,
          slice,
          _ -> {
            LlvmValue start = frame.address(buffer, frame.value(offset));
            LlvmValue bytes = strip.width.mul(buffer.type().bytes());
            code.loop(
                code.constant(0),
                bytes,
                Abi.LINE,
                line -> LlvmMemory.prefetch(start.at(Scalar.I8, line), 2));
          });
    }
  }

  private void eachRow(Strip strip, List<Stmt> start, Consumer<LlvmValue> rest) {
    code.loop(
        strip.rows,
        r -> {
          frame.bind(stage.row(), strip.row.add(r));
          statements.emit(start, LaneGroup.outside(code));
          rest.accept(r);
        });
  }

  /** Runs the statements on sums whose rows are so many elements apart. */
  void emit(Strip strip, LlvmValue sums, LlvmValue pitch) {
    List<Stmt> perRow = new ArrayList<>();
    List<Stmt> perElement = new ArrayList<>();
    for (Stmt stmt : stage.epilogue()) {
      boolean uniform = stmt instanceof Stmt.Let let && let.reg().spread() == Reg.Spread.UNIFORM;
      (uniform ? perRow : perElement).add(stmt);
    }
    long bound = stage.n() instanceof Quantity.Fixed(long n) ? n : Long.MAX_VALUE;
    // The loop is given its range below, so its extent is never read.
    Stmt.Loop loop =
        new Stmt.Loop(Stmt.Kind.LANES, stage.column(), stage.row(), bound, perElement, List.of());
    Reg product = stage.product();
    LlvmValue end =
        Objects.equals(strip.column.known(), 0L) ? strip.width : strip.column.add(strip.width);
    eachRow(
        strip,
        perRow,
        r -> {
          LlvmValue products =
              sums.at(Representations.stored(product.type()), r.mul(pitch).sub(strip.column));
          new LanesLoop(
                  frame,
                  statements,
                  loop,
                  lanes -> frame.bind(product, statements.read(product.type(), products, lanes)))
              .emit(strip.column, end);
        });
  }
}
