package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.ReduceOp;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.BinaryOperator;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A lanes loop as two copies of its body: one that runs several whole vectors at once, and one that
 * runs a single masked vector, for the tail.
 */
final class LanesLoop {
  /** About how many instructions an elementary function takes. */
  private static final int ELEMENTARY_COST = 25;

  private static final int DIVISION_COST = 10;

  /** Keeps a loop with a gather, whose lanes are work enough, to one or two vectors a step. */
  private static final int GATHER_COST = 200;

  /** The most instructions in the unmasked copy; beyond it there is parallelism enough. */
  private static final int CODE_BUDGET = 640;

  /** The most instructions in a body that is simple enough to need few registers. */
  private static final int SIMPLE = 20;

  /** The most instructions in a tail that is written out. */
  private static final int TAIL_BUDGET = 100;

  /** A shorter loop would spend more on a masked head than it saves. */
  private static final int SHORTEST_ALIGNED = 256;

  private final Frame frame;
  private final LlvmBuilder code;
  private final Statements statements;
  private final Stmt.Loop loop;
  private final Consumer<LaneGroup> preamble;
  private final int width;
  private final int cost;
  private final int parts;
  private @Nullable LlvmValue head;

  /** Takes code to write before each copy of the body. */
  LanesLoop(Frame frame, Statements statements, Stmt.Loop loop, Consumer<LaneGroup> preamble) {
    this.frame = frame;
    this.code = frame.code();
    this.statements = statements;
    this.loop = loop;
    this.preamble = preamble;
    this.width = frame.isa().lanes();
    this.cost = lets().mapToInt(this::cost).sum();
    this.parts = chooseParts();
  }

  private Stream<Stmt.Let> lets() {
    return loop.body().stream().filter(Stmt.Let.class::isInstance).map(Stmt.Let.class::cast);
  }

  private int chooseParts() {

    boolean wide =
        lets().anyMatch(let -> !let.reg().isIndex() && let.reg().type().bytes() == Long.BYTES);
    boolean random = lets().anyMatch(let -> let.value() instanceof Expr.Random);
    boolean few = frame.isa().registers() < 32;
    // Philox is a long chain of dependent steps, and one chain gives two vectors of words.
    int count = (wide && cost > SIMPLE ? 2 : 4) * (random && !few ? 2 : 1);
    // The order of a fold must not depend on what is known of the extent.
    long bound = loop.folds().isEmpty() ? loop.bound() : Long.MAX_VALUE;
    count = hasManyStores(loop) ? 1 : count;
    while (count > 1 && (count * cost > CODE_BUDGET || (long) count * width > bound)) {
      count /= 2;
    }
    return count;
  }

  /** Returns whether a long body has several stores: chains enough, and no registers for copies. */
  static boolean hasManyStores(Stmt.Loop loop) {
    return loop.body().stream().filter(Stmt.Store.class::isInstance).count() >= 4
        && loop.body().stream()
                .filter(stmt -> stmt instanceof Stmt.Let let && !let.reg().isIndex())
                .count()
            > 2 * SIMPLE;
  }

  /** Returns whether an index comes from data or from a division, and so has no constant step. */
  private boolean isScattered(Reg index) {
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

  private int cost(Stmt.Let let) {
    if (let.value() instanceof Expr.Unary unary && unary.op().isElementary()) {
      return ELEMENTARY_COST;
    }
    if (let.value() instanceof Expr.Binary(BinaryOp op, Reg _, Reg _)
        && (op == BinaryOp.POW || op == BinaryOp.ATAN2 || op == BinaryOp.REM)) {
      return 4 * ELEMENTARY_COST;
    }
    if (let.value() instanceof Expr.Random) {
      return 2 * ELEMENTARY_COST;
    }
    if (let.value() instanceof Expr.Load load
        && load.offset().spread() == Reg.Spread.VARYING
        && isScattered(load.offset())) {
      return GATHER_COST;
    }
    if (let.value() instanceof Expr.IndexMath math
        && let.reg().spread() == Reg.Spread.VARYING
        && divides(math)) {
      return DIVISION_COST;
    }
    return let.reg().isIndex() ? 0 : 1;
  }

  /** Writes the loop over the indices from the first to below the end. */
  void emit(LlvmValue first, LlvmValue end) {
    lets().forEach(this::startPrefix);
    if (!loop.body().isEmpty() && loop.body().getLast() instanceof Stmt.Sort sort) {
      frame.sorter(new Sorter(frame, sort));
      iterate(first, end);
      frame.sorter().finish();
    } else {
      iterate(first, end);
    }
  }

  private void startPrefix(Stmt.Let let) {
    if (let.value() instanceof Expr.Prefix prefix) {
      LlvmValue identity =
          Representations.constant(code, Literal.identity(prefix.op(), let.reg().type()));
      frame.carry(let.reg(), code.variable(identity.splat(loop.bound() <= 1 ? 1 : width)));
    }
  }

  private void iterate(LlvmValue first, LlvmValue end) {
    if (loop.bound() <= 1) {
      statements.serial(loop, first, end, preamble);
      return;
    }
    int step = width * parts;
    Long extent = Objects.equals(first.known(), 0L) ? end.known() : null;
    boolean hasTail = extent == null || extent % step != 0;
    boolean hasWhole = loop.bound() >= step && !(hasTail && parts == 1 && masksAreFree());

    if (head != null && hasWhole) {
      aligned(head, end);
      return;
    }
    List<Variable> totals = totals(hasWhole ? parts : 1);
    LlvmValue rest = first;
    if (hasWhole) {
      rest = whole(first, end, totals);
      totals = mergeParts(totals, rest.gt(first));
    }
    if (hasTail || !hasWhole) {
      masked(rest, end, totals);
    }
    for (int i = 0; i < totals.size(); i++) {
      frame.bind(
          loop.folds().get(i).result(), mergeLanes(loop.folds().get(i), totals.get(i).get()));
    }
  }

  /**
   * Has a loop from 0 begin with as many masked lanes as bring its first store to the start of a
   * cache line. Whole steps then split no line, and can be streamed.
   */
  LanesLoop aligningStores() {
    boolean startsAnywhere =
        loop.folds().isEmpty()
            && loop.body().stream().noneMatch(Stmt.Sort.class::isInstance)
            && lets()
                .noneMatch(
                    let ->
                        let.value() instanceof Expr.Prefix || let.value() instanceof Expr.Random);
    Stmt.Store store =
        loop.body().stream()
            .filter(Stmt.Store.class::isInstance)
            .map(Stmt.Store.class::cast)
            .findFirst()
            .orElse(null);
    Long known = frame.value(loop.extent()).known();
    List<Stmt> slice = store == null ? null : Slices.of(loop.body(), store.offset());
    if (store == null
        || slice == null
        || !startsAnywhere
        || loop.bound() < SHORTEST_ALIGNED
        || !frame.isa().masks(store.buffer().type().bytes())
        || (known != null && known % ((long) width * parts) == 0)) {
      return this;
    }
    frame.bind(loop.index(), code.constant(0));
    statements.emit(slice, LaneGroup.outside(code));
    LlvmValue start = frame.address(store.buffer(), frame.value(store.offset()));
    LlvmValue address = start.as(Scalar.I64);
    // The line that two rows share is not streamed, so the next one of those is fetched ahead.
    LlvmValue shared =
        start.at(Representations.stored(store.buffer().type()), frame.value(loop.extent()).mul(2));
    code.when(frame.flag(Abi.STREAM), () -> LlvmMemory.prefetch(shared.at(Scalar.I8, -1), 1));
    LlvmValue lanes =
        address
            .neg()
            .and(Abi.LINE - 1)
            .lshr(Integer.numberOfTrailingZeros(store.buffer().type().bytes()));
    head =
        frame
            .value(loop.extent())
            .lt(code.constant(SHORTEST_ALIGNED))
            .select(code.constant(0), lanes);
    return this;
  }

  /** The head and the tail are two turns of one loop, so that they share the masked copy. */
  private void aligned(LlvmValue headEnd, LlvmValue end) {
    Variable from = code.variable(code.constant(0));
    Variable to = code.variable(headEnd);
    code.repeat(
        () -> {
          masked(from.get(), to.get(), List.of());
          LlvmValue more = to.get().lt(end);
          code.when(
              more,
              () -> {
                from.set(whole(headEnd, end, List.of()));
                to.set(end);
              });
          return more;
        });
  }

  private boolean masksAreFree() {
    return frame.isa().masks(1);
  }

  /** Runs as many whole steps as fit, and returns the index after them. */
  private LlvmValue whole(LlvmValue first, LlvmValue end, List<Variable> totals) {
    int step = width * parts;
    Long from = first.known();
    Long to = end.known();
    LlvmValue stop =
        from != null && to != null
            ? code.constant(from + ((to - from) & -step))
            : first.add(end.sub(first).and(-step));
    code.loop(first, stop, step, index -> body(new LaneGroup(index, width, parts), totals));
    return stop;
  }

  /**
   * Runs single vectors. A few of a known extent are written out, and then only the last has a
   * mask.
   */
  private void masked(LlvmValue first, LlvmValue end, List<Variable> totals) {
    Long from = first.known();
    Long to = end.known();
    if (from != null && to != null && Math.ceilDiv(to - from, width) * (cost + 1) <= TAIL_BUDGET) {
      for (long index = from; index < to; index += width) {
        LlvmValue mask =
            to - index < width ? LaneGroup.below(code.constant(to - index), width) : null;
        body(new LaneGroup(code.constant(index), width, 1, mask), totals);
      }
      return;
    }
    code.loop(
        first,
        end,
        width,
        index -> {
          LlvmValue count = end.sub(index).min(code.constant(width));
          body(new LaneGroup(index, width, 1, LaneGroup.below(count, width)), totals);
        });
  }

  private void body(LaneGroup lanes, List<Variable> totals) {
    frame.bind(loop.index(), Statements.counter(loop, lanes.first()), 1);
    preamble.accept(lanes);
    statements.emit(loop.body(), lanes);
    statements.accumulate(loop.folds(), totals, lanes);
  }

  private List<Variable> totals(int count) {
    LaneGroup lanes = new LaneGroup(code.constant(0), width, count);
    return loop.folds().stream()
        .map(f -> code.variable(lanes.spread(statements.identity(f))))
        .toList();
  }

  /** A row too short for a whole step skips the merge, which would only lengthen its chain. */
  private List<Variable> mergeParts(List<Variable> totals, LlvmValue anyStep) {
    List<Variable> merged = totals(1);
    if (!totals.isEmpty()) {
      code.when(anyStep, () -> mergeInto(merged, totals));
    }
    return merged;
  }

  private void mergeInto(List<Variable> merged, List<Variable> totals) {
    for (int i = 0; i < totals.size(); i++) {
      Stmt.Fold fold = loop.folds().get(i);
      LlvmValue total = totals.get(i).get();
      while (total.partCount() > 1) {
        total = total.pairwise((a, b) -> statements.combine(fold, a, b));
      }
      merged.get(i).set(total);
    }
  }

  /** The least and the greatest are found with one test for NaN, and not one at each step. */
  private LlvmValue mergeLanes(Stmt.Fold fold, LlvmValue vector) {
    if (vector.element().isFloat() && (fold.op() == ReduceOp.MIN || fold.op() == ReduceOp.MAX)) {
      LlvmValue extreme =
          mergeLanes(vector, fold.op() == ReduceOp.MIN ? LlvmValue::min : LlvmValue::max);
      return vector.isNan().any().select(vector.constant(Double.NaN), extreme);
    }
    return mergeLanes(vector, (a, b) -> statements.combine(fold, a, b));
  }

  private LlvmValue mergeLanes(LlvmValue vector, BinaryOperator<LlvmValue> merge) {
    LlvmValue total = vector;
    for (int distance = width / 2; distance > 0; distance /= 2) {
      int flipped = distance;
      total = merge.apply(total, total.shuffle(width, lane -> lane ^ flipped));
    }
    return total.first();
  }
}
