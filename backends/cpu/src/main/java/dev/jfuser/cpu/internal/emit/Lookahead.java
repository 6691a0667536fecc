package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Prefetches, during one block's lanes loops, what they will read when the block next runs.
 *
 * <p>A row's later passes work in cache, and would leave memory idle. So each input's next row is
 * asked for a little at a time, over the loop that first reads it and all that follow. It is taken
 * to lie as far from this row as this one does from the last.
 */
final class Lookahead {
  /** A row shorter than this is too near to hide memory's latency, so a later one is taken. */
  private static final int SHORT_BYTES = 1024;

  private static final int ROWS_AHEAD_IF_SHORT = 8;

  /** Finding the next row would take as long as a row shorter than this does. */
  private static final int FEWEST_LANES = 64;

  /** One input's next row, to be covered in so many loops. */
  private record Cursor(Variable address, int elementBytes, int loops) {}

  private final Frame frame;
  private final LlvmBuilder code;
  private final Map<Buffer, Cursor> cursors = new LinkedHashMap<>();
  private final boolean onePass;
  private int loopsLeft;

  Lookahead(Frame frame, List<Stmt> block) {
    this.frame = frame;
    this.code = frame.code();
    for (Stmt stmt : block) {
      loopsLeft += stmt instanceof Stmt.Loop loop && loop.kind() == Stmt.Kind.LANES ? 1 : 0;
    }
    onePass = loopsLeft == 1;
  }

  /** The hardware prefetcher follows such a loop, and on Zen 3 ours would slow it by a sixth. */
  private static boolean onlyReads(Stmt.Loop loop) {
    return loop.body().stream().noneMatch(Stmt.Store.class::isInstance);
  }

  /** Finds the inputs that a loop is the first to read. */
  void begin(Stmt.Loop loop, Statements statements) {
    if (loop.bound() < FEWEST_LANES
        || LoopCost.hasManyStores(loop)
        || (onePass && frame.isa() == Isa.AVX2 && onlyReads(loop))) {
      return;
    }
    LlvmValue extent = frame.value(loop.extent());
    for (Stmt stmt : loop.body()) {
      if (stmt instanceof Stmt.Let(Reg _, Expr.Load(Buffer buffer, Reg offset, Reg guard))
          && guard == null
          && buffer.role() == Buffer.Role.INPUT
          && !cursors.containsKey(buffer)
          && frame.moves(offset)) {
        List<Stmt> slice = Slices.of(loop.body(), offset);
        if (slice != null) {
          frame.bind(loop.index(), code.constant(0));
          statements.emit(slice, LaneGroup.outside(code));
          LlvmValue address = frame.address(buffer, frame.value(offset));
          int bytes = buffer.type().bytes();
          cursors.put(
              buffer,
              new Cursor(code.variable(next(address, extent.mul(bytes))), bytes, loopsLeft));
        }
      }
    }
    loopsLeft--;
  }

  private LlvmValue next(LlvmValue address, LlvmValue rowBytes) {
    Variable last = code.lasting(code.constant(0));
    LlvmValue here = address.as(Scalar.I64);
    LlvmValue distance = last.get().eq(0).select(rowBytes, here.sub(last.get()));
    last.set(here);
    LlvmValue isShort = rowBytes.lt(code.constant(SHORT_BYTES));
    return address.at(Scalar.I8, isShort.select(distance.mul(ROWS_AHEAD_IF_SHORT), distance));
  }

  /** Asks for the share of one step. */
  void advance(LaneGroup step) {
    int lanes = step.width() * step.parts();
    if (!cursors.isEmpty() && step.width() > 1) {
      code.when(
          frame.flag(Abi.PREFETCH),
          () -> cursors.values().forEach(cursor -> advance(cursor, lanes)));
    }
  }

  private static void advance(Cursor cursor, int lanes) {
    int bytes = Math.ceilDiv(lanes * cursor.elementBytes, cursor.loops);
    LlvmValue address = cursor.address.get();
    for (int line = 0; line < bytes; line += Abi.LINE) {
      LlvmMemory.prefetch(address.at(Scalar.I8, line), 1);
    }
    cursor.address.set(address.at(Scalar.I8, bytes));
  }
}
