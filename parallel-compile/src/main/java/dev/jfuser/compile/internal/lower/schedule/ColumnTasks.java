package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/** Tasks that each take a block of columns as lanes, and walk the reduced rows in order. */
final class ColumnTasks {
  private static final int NARROWEST = 64;

  private final StageWriter stage;
  private final Unknown.Variable lanes;
  private final Poly count;
  private final Blocks.Span columns;
  private final Blocks.Span rows;
  private final Reg chunk;

  /** Binds a task's variables, with each task taking one of the chunks of rows. */
  ColumnTasks(
      StageWriter stage, Unknown.Variable lanes, long widest, long bytesPerLane, Blocks chunks) {
    this.stage = stage;
    this.lanes = lanes;
    long width = Math.min(widest, stage.kernel.target.localBytes() / Math.max(1, bytesPerLane));
    Blocks blocks = Blocks.of(lanes.extent(), Math.max(NARROWEST, width - width % NARROWEST));
    List<Unknown.Variable> outer = stage.nest.variables(false);
    outer.remove(lanes);
    List<Reg> coordinates = stage.bind(outer, stage.task, chunks, blocks);
    this.count = Nest.count(outer).times(chunks.count()).times(blocks.count());
    this.chunk = coordinates.getFirst();
    this.rows = chunks.span(stage.code, chunk);
    this.columns = blocks.span(stage.code, coordinates.getLast());
  }

  /** Returns all the nest's rows as one chunk. */
  static Blocks allRows(Nest nest) {
    return Blocks.whole(Nest.count(nest.variables(true)), Long.MAX_VALUE);
  }

  /** Returns the width for tasks that take all rows: narrow, since nothing else makes them many. */
  static long narrow(Target target) {
    return target.columnWidth() / 4;
  }

  Poly count() {
    return count;
  }

  Reg chunk() {
    return chunk;
  }

  long capacity() {
    return columns.bound();
  }

  void forEachColumn(Runnable body) {
    stage.lanes(lanes, columns, body);
  }

  void forEachElement(Runnable body) {
    walk(rows.start(), rows.extent(), rows.bound(), 1, body);
  }

  /** Walks the rows several at a time, with the first of them bound, and those left over singly. */
  void forEachElement(int together, Runnable several, Runnable single) {
    KernelIrBuilder code = stage.code;
    Reg turns = code.math(Expr.IndexOp.DIV, rows.extent(), code.size(Poly.of(together)));
    Reg done = code.times(turns, Poly.of(together));
    walk(rows.start(), turns, rows.bound(), together, several);
    walk(code.plus(rows.start(), done), code.minus(rows.extent(), done), together - 1, 1, single);
  }

  private void walk(Reg start, Reg turns, long bound, int step, Runnable body) {
    KernelIrBuilder code = stage.code;
    code.loop(
        Stmt.Kind.SERIAL,
        turns,
        bound,
        turn -> {
          stage.bind(stage.nest.variables(true), code.plus(start, code.times(turn, Poly.of(step))));
          forEachColumn(body);
        });
  }
}
