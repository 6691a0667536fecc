package dev.jfuser.cpu.internal.emit;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.ir.internal.graph.BinaryOp;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * Loads of consecutive elements under a guard, as pads and concatenations make them.
 *
 * <p>The part of a guard that is the same in all lanes chooses between the address and an array of
 * the padding's value. That needs no mask, and a window's taps in one row share the choice. Only
 * the rest of the guard masks the load.
 */
final class GuardedLoads {
  /** Loads further apart than this choose separately, which bounds the array of padding. */
  private static final int SHARED_BYTES = 16 << 10;

  /** Loads at constant distances from each other, under the same uniform conditions. */
  private record Row(Buffer buffer, Reg base, List<Reg> conditions) {}

  private final Frame frame;
  private final LlvmBuilder code;
  private final Combs combs;
  private final Map<Reg, Expr> definitions = new HashMap<>();
  private final Map<Row, NavigableSet<Long>> distances = new HashMap<>();

  GuardedLoads(Frame frame, Combs combs, List<Stmt> body) {
    this.frame = frame;
    this.code = frame.code();
    this.combs = combs;
    for (Stmt stmt : body) {
      if (stmt instanceof Stmt.Let(Reg reg, Expr value)) {
        definitions.put(reg, value);
        if (value instanceof Expr.Load load && load.guard() != null) {
          distances
              .computeIfAbsent(row(load), _ -> new TreeSet<>())
              .add(combs.place(load.offset()).distance());
        }
      }
    }
  }

  private Row row(Expr.Load load) {
    return new Row(
        load.buffer(),
        combs.place(load.offset()).base(),
        conditions(load).stream().filter(reg -> reg.spread() == Reg.Spread.UNIFORM).toList());
  }

  /** Takes a guard apart as far as it differs between lanes. */
  private Set<Reg> conditions(Expr.Load load) {
    Set<Reg> conditions = new LinkedHashSet<>();
    Set<Reg> seen = new HashSet<>();
    Deque<Reg> open = new ArrayDeque<>(List.of(requireNonNull(load.guard())));
    while (!open.isEmpty()) {
      Reg reg = open.pop();
      if (!seen.add(reg)) {
        continue;
      }
      if (definitions.get(reg) instanceof Expr.Binary both && both.op() == BinaryOp.AND) {
        open.addAll(both.operands());
      } else {
        conditions.add(reg);
      }
    }
    return conditions;
  }

  /** Returns a select of a guarded load and a constant as one load, or null if it is not one. */
  @Nullable LlvmValue padded(Expr.Select select, LaneGroup lanes) {
    if (!(definitions.get(select.ifTrue()) instanceof Expr.Load load)
        || !select.condition().equals(load.guard())
        || frame.step(load.offset()) != 1) {
      return null;
    }
    LlvmValue padding = frame.value(select.ifFalse());
    Scalar element = Representations.stored(load.buffer().type());
    // The plain load is left for LLVM to drop, which it cannot do if that has branches.
    boolean branches = !frame.isa().masks(element.bytes()) && !frame.isScalar(select.condition());
    return padding.isLiteral() && padding.element() == element && !branches
        ? load(load, padding, lanes)
        : null;
  }

  /** Returns the elements as they are stored, and a constant where the guard fails. */
  LlvmValue load(Expr.Load load, LlvmValue padding, LaneGroup lanes) {
    Scalar element = padding.element();
    LlvmValue inside = null;
    LlvmValue varying = null;
    for (Reg condition : conditions(load)) {
      if (frame.isScalar(condition)) {
        inside = and(inside, frame.value(condition));
      } else {
        varying = and(varying, frame.value(condition));
      }
    }
    Combs.Place place = combs.place(load.offset());
    NavigableSet<Long> row = distances.get(row(load));
    if (varying != null && (row == null || row.size() == 1)) {
      // Masked lanes still walk the page table, slowly where nothing is mapped. A window's taps
      // stay near its row, but a lone load may be far outside.
      inside = and(inside, varying.any());
    }
    int past =
        row == null
            ? 0
            : (int) ((place.distance() - row.first()) % (SHARED_BYTES / element.bytes()));
    LlvmValue first =
        frame.address(load.buffer(), frame.value(place.base()).add(place.distance() - past));
    if (inside != null) {
      first = inside.select(first, code.repeated(padding, past + lanes.width() * lanes.parts()));
    }
    LlvmType vector = element.times(lanes.width());
    LlvmValue starts = LlvmMemory.run(first.at(element, past), vector, lanes.parts());
    LlvmValue mask = varying == null ? lanes.mask() : lanes.within(varying);
    if (mask == null) {
      return LlvmMemory.load(starts, vector);
    }
    return varying == null || frame.isa().masks(element.bytes())
        ? LlvmMemory.loadOr(starts, lanes.spread(mask), padding)
        : withoutMasks(starts, lanes.spread(mask), padding);
  }

  private static LlvmValue and(@Nullable LlvmValue all, LlvmValue next) {
    return all == null ? next : all.and(next);
  }

  /**
   * Without a masked load, each lane costs a branch. A guard mostly holds in all lanes or in none,
   * so those cases are taken first.
   */
  static LlvmValue withoutMasks(LlvmValue starts, LlvmValue mask, LlvmValue padding) {
    LlvmBuilder code = starts.code();
    return code.choose(
        mask.not().any().not(),
        () -> LlvmMemory.load(starts, padding.element().times(mask.lanes())),
        () ->
            code.choose(mask.any(), () -> LlvmMemory.loadOr(starts, mask, padding), () -> padding));
  }
}
