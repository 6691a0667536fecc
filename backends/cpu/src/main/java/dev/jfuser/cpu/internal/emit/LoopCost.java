package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.HashSet;
import java.util.Set;

/** Estimates what a loop's body takes, to decide how many vectors it runs at once. */
final class LoopCost {
  /** About how many instructions an elementary function takes. */
  private static final int ELEMENTARY = 25;

  private static final int DIVISION = 10;
  private static final int ROUNDING_TO_BFLOAT = 4;

  /** Keeps a loop with a gather, whose lanes are work enough, to one or two vectors a step. */
  private static final int GATHER = 200;

  /** The most instructions in the unmasked copy; beyond it there is parallelism enough. */
  private static final int CODE_BUDGET = 640;

  /** The most instructions in a body that is simple enough to need few registers. */
  private static final int SIMPLE = 20;

  /** From so many instructions on, four vectors leave the processor waiting on latency. */
  private static final int LONG_CHAIN = 42;

  private static final int MANY_STORES = 4;
  private static final int MANY_LOADS = 13;

  private LoopCost() {}

  /** Returns about how many instructions the body takes for one vector. */
  static int instructions(Stmt.Loop loop) {
    return loop.lets().mapToInt(let -> instructions(loop, let)).sum();
  }

  private static int instructions(Stmt.Loop loop, Stmt.Let let) {
    return switch (let.value()) {
      case Expr.Unary(UnaryOp op, _) when op.isElementary() -> ELEMENTARY;
      case Expr.Binary(BinaryOp op, _, _)
          when op == BinaryOp.POW || op == BinaryOp.ATAN2 || op == BinaryOp.REM ->
          4 * ELEMENTARY;
      case Expr.Random _ -> 2 * ELEMENTARY;
      case Expr.Cast _ when let.reg().type() == DataType.BF16 -> ROUNDING_TO_BFLOAT;
      case Expr.Load(_, Reg offset, _)
          when offset.spread() == Reg.Spread.VARYING && isScattered(loop, offset) ->
          GATHER;
      case Expr.IndexMath math when let.reg().spread() == Reg.Spread.VARYING && divides(math) ->
          DIVISION;
      default -> let.reg().isIndex() ? 0 : 1;
    };
  }

  /** Returns whether an index comes from data or from a division, and so has no constant step. */
  private static boolean isScattered(Stmt.Loop loop, Reg index) {
    Set<Reg> needed = new HashSet<>(Set.of(index));
    for (Stmt stmt : loop.body().reversed()) {
      if (stmt instanceof Stmt.Let(Reg reg, Expr value) && needed.contains(reg)) {
        if (!(value instanceof Expr.IndexMath math) || divides(math)) {
          return true;
        }
        needed.addAll(value.operands());
      }
    }
    return false;
  }

  private static boolean divides(Expr.IndexMath math) {
    return math.op() == Expr.IndexOp.DIV || math.op() == Expr.IndexOp.FLOOR_DIV;
  }

  /** Returns how many vectors a lanes loop takes in each whole step: a power of two. */
  static int parts(Stmt.Loop loop, Isa isa) {
    if (hasManyStores(loop)) {
      return 1;
    }
    int cost = instructions(loop);
    boolean wide =
        loop.lets().anyMatch(let -> !let.reg().isIndex() && let.reg().type().bytes() == Long.BYTES);
    // Philox is a long chain of dependent steps, and one chain gives two vectors of words.
    boolean random = loop.lets().anyMatch(let -> let.value() instanceof Expr.Random);
    boolean longChain =
        cost >= LONG_CHAIN
            && loop.folds().isEmpty()
            && loop.lets()
                .anyMatch(let -> let.value() instanceof Expr.Unary u && u.op().isElementary());
    boolean doubled = isa.registers() >= 32 && (random || longChain);
    int count = (wide && cost > SIMPLE ? 2 : 4) * (doubled ? 2 : 1);
    // The order of a fold must not depend on what is known of the extent.
    long bound = loop.folds().isEmpty() ? loop.bound() : Long.MAX_VALUE;
    while (count > 1 && (count * cost > CODE_BUDGET || (long) count * isa.lanes() > bound)) {
      count /= 2;
    }
    return count;
  }

  /** Returns whether a long body has several stores: chains enough, and no registers for copies. */
  static boolean hasManyStores(Stmt.Loop loop) {
    return loop.body().stream().filter(Stmt.Store.class::isInstance).count() >= MANY_STORES
        && loop.lets().filter(let -> !let.reg().isIndex()).count() > 2 * SIMPLE;
  }

  /** Returns whether a loop, or one inside it, has more addresses than there are registers. */
  static boolean hasManyLoads(Stmt.Loop loop) {
    return loop.lets().filter(let -> let.value() instanceof Expr.Load).count() >= MANY_LOADS
        || loop.body().stream()
            .anyMatch(stmt -> stmt instanceof Stmt.Loop inner && hasManyLoads(inner));
  }
}
