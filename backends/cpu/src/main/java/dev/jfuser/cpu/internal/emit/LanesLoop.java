package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.ir.internal.graph.Literal;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * A lanes loop as two copies of its body: one that runs several whole vectors at once, and one that
 * runs a single masked vector, for the tail.
 */
final class LanesLoop {
  /** The most instructions in a tail that is written out. */
  private static final int TAIL_BUDGET = 160;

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
    this.cost = LoopCost.instructions(loop);
    this.parts = LoopCost.parts(loop, frame.isa());
  }

  /** Writes the loop over the indices from the first to below the end. */
  void emit(LlvmValue first, LlvmValue end) {
    loop.lets().forEach(this::startPrefix);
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

    // A short loop gets fewer slots, since the others would hold only the identity.
    int vectors = Math.clamp(Math.ceilDiv(loop.bound(), width), 1, parts);
    Folds totals = new Folds(frame, loop.folds(), width, Integer.highestOneBit(2 * vectors - 1));
    if (head != null && hasWhole) {
      aligned(head, end, totals);
    } else {
      LlvmValue rest = hasWhole ? whole(first, end, totals) : first;
      if (hasTail || !hasWhole) {
        masked(rest, end, totals);
      }
    }
    totals.finish();
  }

  /**
   * Has a long loop from 0 begin with as many masked lanes as bring its first store to the start of
   * a cache line. Whole steps then split no line, and can be streamed.
   */
  LanesLoop aligningStores() {
    Stmt.Store store =
        loop.body().stream()
            .filter(Stmt.Store.class::isInstance)
            .map(Stmt.Store.class::cast)
            .findFirst()
            .orElse(null);
    List<Stmt> slice = store == null ? null : Slices.of(loop.body(), store.offset());
    LlvmValue extent = frame.value(loop.extent());
    Long known = extent.known();
    if (store == null
        || slice == null
        || !loop.folds().isEmpty()
        || loop.body().stream().anyMatch(LanesLoop::dependsOnItsLane)
        || loop.bound() < SHORTEST_ALIGNED
        || !frame.isa().masks(store.buffer().type().bytes())
        || (known != null && known % ((long) width * parts) == 0)) {
      return this;
    }
    frame.bind(loop.index(), code.constant(0));
    statements.emit(slice, LaneGroup.outside(code));
    LlvmValue start = frame.address(store.buffer(), frame.value(store.offset()));
    int bytes = store.buffer().type().bytes();
    // The line that two rows share is not streamed, so the next one of those is fetched ahead.
    LlvmValue shared = start.at(Scalar.I8, extent.mul(2L * bytes).add(-1));
    code.when(frame.flag(Abi.STREAM), () -> LlvmMemory.prefetch(shared, 1));
    LlvmValue wanted = code.constant(SHORTEST_ALIGNED).le(extent);
    if (loop.lets().anyMatch(let -> let.value() instanceof Expr.LocalLoad)) {
      // A head would only move the split lines from the stores to the locals.
      wanted = wanted.and(frame.flag(Abi.STREAM));
    }
    LlvmValue lanes =
        start.as(Scalar.I64).neg().and(Abi.LINE - 1).lshr(Integer.numberOfTrailingZeros(bytes));
    head = wanted.select(lanes, code.constant(0));
    return this;
  }

  private static boolean dependsOnItsLane(Stmt stmt) {
    return stmt instanceof Stmt.Sort
        || stmt instanceof Stmt.Let(_, Expr.Prefix _)
        || stmt instanceof Stmt.Let(_, Expr.Random _);
  }

  /** The head and the tail are two turns of one loop, so that they share the masked copy. */
  private void aligned(LlvmValue headEnd, LlvmValue end, Folds totals) {
    Variable from = code.variable(code.constant(0));
    Variable to = code.variable(headEnd);
    code.repeat(
        () -> {
          masked(from.get(), to.get(), totals);
          LlvmValue more = to.get().lt(end);
          code.when(
              more,
              () -> {
                from.set(whole(headEnd, end, totals));
                to.set(end);
              });
          return more;
        });
  }

  private LlvmValue remaining(LlvmValue index, LlvmValue end) {
    return LaneGroup.below(end.sub(index).min(code.constant(width)), width);
  }

  private boolean masksAreFree() {
    return frame.isa().masks(1);
  }

  /** Runs as many whole steps as fit, and returns the index after them. */
  private LlvmValue whole(LlvmValue first, LlvmValue end, Folds totals) {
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
  private void masked(LlvmValue first, LlvmValue end, Folds totals) {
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
        index -> body(new LaneGroup(index, width, 1, remaining(index, end)), totals));
  }

  private void body(LaneGroup lanes, Folds totals) {
    frame.bind(loop.index(), Statements.counter(loop, lanes.first()), 1);
    preamble.accept(lanes);
    statements.emit(loop.body(), lanes);
    totals.add(lanes);
  }
}
