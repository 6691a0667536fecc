package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.internal.graph.Literal;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntToLongFunction;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * How a load program's registers differ between the lanes of one chunk: some neighbouring elements
 * that start at a multiple of their number.
 *
 * <p>An index has a pattern if each lane's value is the first lane's plus a known offset. That sees
 * through the divisions with which a program finds a packed byte, a block's scale or a window's
 * tap, so a chunk loads each of them once, and neighbouring ones in one word.
 */
final class LanePatterns {
  private static final long LARGEST_DIVISOR = 1L << 20;

  /**
   * The lanes' offsets from the first.
   *
   * @param divisor a power of two that divides the first lane's value
   */
  private record Offsets(List<Long> offsets, long divisor) {
    boolean isSame() {
      return offsets.stream().allMatch(offset -> offset == 0);
    }
  }

  /**
   * A load for which lane {@code e} takes element {@code e / repeats % length} of a run in memory.
   */
  record WideLoad(Expr.Load load, int repeats, int length) {
    int bytes() {
      return length * load.buffer().type().bytes();
    }
  }

  private final StageAnalysis analysis;
  private final int lanes;
  private final Map<Reg, Expr> definitions = new HashMap<>();
  private final Map<Reg, Offsets> patterns = new HashMap<>();
  private final Map<Reg, WideLoad> wideLoads = new HashMap<>();

  LanePatterns(List<Stmt> program, StageAnalysis analysis, int lanes) {
    this.analysis = analysis;
    this.lanes = lanes;
    patterns.put(ProductSide.POSITION, offsets(lanes, lane -> lane));
    for (Stmt stmt : program) {
      if (stmt instanceof Stmt.Let(Reg reg, Expr value)) {
        definitions.put(reg, value);
        Offsets pattern = derive(reg, value);
        if (pattern != null) {
          patterns.put(reg, pattern);
        } else if (value instanceof Expr.Load load) {
          findWideLoad(reg, load);
        }
      }
    }
  }

  /** Returns each lane's offset from the first, or null if each must compute its own value. */
  @Nullable List<Long> offsets(Reg reg) {
    Offsets pattern = pattern(reg);
    return pattern == null ? null : pattern.offsets;
  }

  private Offsets offsets(long divisor, IntToLongFunction ofLane) {
    return new Offsets(
        IntStream.range(0, lanes).mapToObj(ofLane::applyAsLong).toList(),
        Math.min(divisor, LARGEST_DIVISOR));
  }

  boolean isSame(Reg reg) {
    Offsets pattern = pattern(reg);
    return pattern != null && pattern.isSame();
  }

  Map<Reg, WideLoad> wideLoads() {
    return wideLoads;
  }

  @Nullable Expr definition(Reg reg) {
    return definitions.containsKey(reg) ? definitions.get(reg) : analysis.definition(reg);
  }

  private @Nullable Offsets pattern(Reg reg) {
    return definitions.containsKey(reg) || patterns.containsKey(reg)
        ? patterns.get(reg)
        : same(reg);
  }

  private Offsets same(Reg reg) {
    Long constant = constant(reg);
    long divisor =
        constant != null
            ? Long.lowestOneBit(constant | LARGEST_DIVISOR)
            : definition(reg) instanceof Expr.Size(Quantity size)
                ? analysis.sureDivisor(size)
                : definitions.containsKey(reg) ? 1 : analysis.sureDivisor(reg);
    return offsets(divisor, _ -> 0);
  }

  private @Nullable Long constant(Reg index) {
    return switch (definition(index)) {
      case Expr.Constant(Literal literal) -> literal.bits();
      case Expr.Size(Quantity.Fixed(long value)) -> value;
      case null, default -> null;
    };
  }

  private @Nullable Offsets derive(Reg reg, Expr value) {
    if (value instanceof Expr.IndexMath math) {
      Offsets left = pattern(math.left());
      Offsets right = pattern(math.right());
      return left == null || right == null ? null : derive(math, left, right);
    }
    return value.operands().stream().allMatch(this::isSame) ? same(reg) : null;
  }

  private @Nullable Offsets derive(Expr.IndexMath math, Offsets left, Offsets right) {
    long common = Math.min(left.divisor, right.divisor);
    return switch (math.op()) {
      case ADD -> offsets(common, e -> left.offsets.get(e) + right.offsets.get(e));
      case SUB -> offsets(common, e -> left.offsets.get(e) - right.offsets.get(e));
      case MUL ->
          right.isSame()
              ? times(left, right, constant(math.right()))
              : left.isSame() ? times(right, left, constant(math.left())) : null;
      case DIV, FLOOR_DIV -> right.isSame() ? divide(left, right, constant(math.right())) : null;
      case MIN, MAX -> left.isSame() && right.isSame() ? offsets(common, _ -> 0) : null;
    };
  }

  private @Nullable Offsets times(Offsets index, Offsets factor, @Nullable Long constant) {
    long divisor = index.divisor * factor.divisor;
    if (constant != null) {
      return offsets(divisor, e -> index.offsets.get(e) * constant);
    }
    return index.isSame() ? offsets(divisor, _ -> 0) : null;
  }

  private @Nullable Offsets divide(Offsets dividend, Offsets by, @Nullable Long constant) {
    if (constant != null && constant > 0 && dividend.divisor % constant == 0) {
      return offsets(
          dividend.divisor / constant, e -> Math.floorDiv(dividend.offsets.get(e), constant));
    }
    // No multiple of the divisor lies between two neighbouring multiples of what divides it.
    long common = Math.min(dividend.divisor, by.divisor);
    boolean together = dividend.offsets.stream().allMatch(offset -> offset >= 0 && offset < common);
    return together ? offsets(1, _ -> 0) : null;
  }

  private void findWideLoad(Reg reg, Expr.Load load) {
    List<Long> offsets = offsets(load.offset());
    Reg guard = load.guard();
    if (offsets == null || (guard != null && !isSame(guard))) {
      return;
    }
    int repeats = offsets.indexOf(1L);
    long length = Collections.max(offsets) + 1;
    if (repeats > 0
        && Long.bitCount(length) == 1
        && IntStream.range(0, lanes).allMatch(e -> offsets.get(e) == e / repeats % length)) {
      wideLoads.put(reg, new WideLoad(load, repeats, (int) length));
    }
  }
}
