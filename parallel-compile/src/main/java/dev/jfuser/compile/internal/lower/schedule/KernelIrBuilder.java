package dev.jfuser.compile.internal.lower.schedule;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * Writes one stage's statements in single-assignment form. A value goes into the outermost block
 * that holds its operands, and is written once there, so hoisting and sharing need no pass.
 */
public final class KernelIrBuilder {
  private record Value(Expr expr, DataType type, boolean isIndex) {}

  /**
   * A loop's body, or the stage's. A loop joins its parent when it closes, after what was hoisted.
   */
  private static final class Block {
    final List<Stmt> statements = new ArrayList<>();
    final Map<Value, Reg> values = new HashMap<>();
    final int depth;

    Block(int depth) {
      this.depth = depth;
    }
  }

  /** What a loop combines over its iterations. */
  public record Sum(ReduceOp op, Reg value) {}

  private final KernelBuilder kernel;
  private final List<Block> open = new ArrayList<>(List.of(new Block(0)));
  private final Map<Reg, Block> homes = new HashMap<>();
  private final Map<Reg, Long> fixed = new HashMap<>();
  private final Map<Node, Reg> specials = new HashMap<>();

  KernelIrBuilder(KernelBuilder kernel) {
    this.kernel = kernel;
  }

  /** Returns a register of the current block that its loop or stage assigns. */
  public Reg declare(DataType type, boolean isIndex, Reg.Spread spread) {
    Reg reg = kernel.register(type, isIndex, spread);
    homes.put(reg, open.getLast());
    return reg;
  }

  public boolean isVisible(Reg reg) {
    return depth(reg) < open.size() && open.get(depth(reg)).equals(homes.get(reg));
  }

  public int depth(Reg reg) {
    return requireNonNull(homes.get(reg)).depth;
  }

  public void add(Stmt statement) {
    open.getLast().statements.add(statement);
  }

  /** Adds a check where its condition is known. */
  public void check(Stmt.Check check) {
    List<Stmt> statements =
        open.get(Math.max(depth(check.holds()), depth(check.value()))).statements;
    if (!statements.contains(check)) {
      statements.add(check);
    }
  }

  public Reg value(Expr expr, DataType type) {
    return share(new Value(expr, type, false));
  }

  public Reg index(Expr expr) {
    return share(new Value(expr, DataType.I64, true));
  }

  public Reg constant(Literal value) {
    return value(new Expr.Constant(value), value.type());
  }

  /** Reads memory that the stage writes, here and now. */
  public Reg read(Expr expr, DataType type) {
    Reg reg = declare(type, false, Reg.Spread.VARYING);
    add(new Stmt.Let(reg, expr));
    return reg;
  }

  public Reg read(Local local) {
    return read(new Expr.LocalLoad(local), local.type());
  }

  public Reg cast(Reg value, DataType type) {
    return value.type() == type ? value : value(new Expr.Cast(value), type);
  }

  public Reg combine(ReduceOp op, Reg left, Reg right) {
    return apply(op.combiner(), left, right);
  }

  /** Applies a function of two values that are not halves. */
  public Reg apply(BinaryOp op, Reg left, Reg right) {
    return value(new Expr.Binary(op, left, right), op.isComparison() ? DataType.BOOL : left.type());
  }

  public Reg select(Reg condition, Reg ifTrue, Reg ifFalse) {
    return value(new Expr.Select(condition, ifTrue, ifFalse), ifTrue.type());
  }

  /** Loads from memory that the stage does not write. */
  public Reg load(Buffer buffer, Reg offset) {
    return value(new Expr.Load(buffer, offset, null), buffer.type());
  }

  /** Returns an i64 constant. */
  Reg number(long value) {
    return constant(Literal.of(DataType.I64, value));
  }

  /** Returns an index as an i64. */
  Reg number(Reg index) {
    return value(new Expr.FromIndex(index), DataType.I64);
  }

  /** Returns an integer or a bool as an index below the limit, or else 0. */
  Reg toIndex(Reg value, Reg limit) {
    return index(new Expr.ToIndex(cast(value, DataType.I64), limit));
  }

  /** Returns a bool as the index 1 or 0. */
  Reg oneIf(Reg condition) {
    return toIndex(condition, size(Poly.of(2)));
  }

  Reg min(Reg left, Reg right) {
    return left.equals(right) ? left : math(Expr.IndexOp.MIN, left, right);
  }

  Reg max(Reg left, Reg right) {
    return left.equals(right) ? left : math(Expr.IndexOp.MAX, left, right);
  }

  private Reg share(Value value) {
    int depth = 0;
    for (Reg operand : value.expr.operands()) {
      depth = Math.max(depth, depth(operand));
    }
    Block block = open.get(depth);
    return block.values.computeIfAbsent(
        value,
        _ -> {
          Reg reg = kernel.register(value.type, value.isIndex, spread(value.expr));
          homes.put(reg, block);
          block.statements.add(new Stmt.Let(reg, value.expr));
          return reg;
        });
  }

  private static Reg.Spread spread(Expr expr) {
    if (expr.operands().stream().allMatch(operand -> operand.spread() == Reg.Spread.UNIFORM)) {
      return Reg.Spread.UNIFORM;
    } else if (expr instanceof Expr.IndexMath math) {
      boolean adds = math.op() == Expr.IndexOp.ADD;
      if ((adds || math.op() == Expr.IndexOp.SUB) && math.right().spread() == Reg.Spread.UNIFORM) {
        return math.left().spread();
      } else if (adds && math.left().spread() == Reg.Spread.UNIFORM) {
        return math.right().spread();
      }
    }
    return Reg.Spread.VARYING;
  }

  /** Returns a size as an index. */
  public Reg size(Poly size) {
    Reg reg = index(new Expr.Size(kernel.quantity(size)));
    if (size.isConstant()) {
      fixed.put(reg, size.constant());
    }
    return reg;
  }

  private boolean is(Reg reg, long value) {
    return Objects.equals(fixed.get(reg), value);
  }

  public Reg plus(Reg left, Reg right) {
    return is(left, 0) ? right : is(right, 0) ? left : math(Expr.IndexOp.ADD, left, right);
  }

  public Reg minus(Reg left, Reg right) {
    return is(right, 0) ? left : math(Expr.IndexOp.SUB, left, right);
  }

  public Reg times(Reg index, Poly size) {
    return size.is(1) || is(index, 0) ? index : math(Expr.IndexOp.MUL, index, size(size));
  }

  Reg times(Reg left, Reg right) {
    return math(Expr.IndexOp.MUL, left, right);
  }

  public Reg math(Expr.IndexOp op, Reg left, Reg right) {
    return index(new Expr.IndexMath(op, left, right));
  }

  /** Returns a size as a divisor. Where it is 0 nothing runs, but a hoisted division still may. */
  public Reg divisor(Poly size) {
    return size(size.max(Poly.ONE));
  }

  /** Takes a row-major position apart into a coordinate for each extent. */
  public List<Reg> unpack(Reg position, List<Poly> extents) {
    Reg[] coordinates = new Reg[extents.size()];
    Reg rest = position;
    for (int i = coordinates.length - 1; i >= 0; i--) {
      if (extents.get(i).is(1)) {
        coordinates[i] = size(Poly.ZERO);
      } else if (extents.subList(0, i).stream().allMatch(extent -> extent.is(1))) {
        coordinates[i] = rest;
      } else {
        Reg divisor = divisor(extents.get(i));
        Reg quotient = math(Expr.IndexOp.DIV, rest, divisor);
        coordinates[i] = minus(rest, times(quotient, divisor));
        rest = quotient;
      }
    }
    return List.of(coordinates);
  }

  /** Writes a loop whose body returns what to combine, and returns the results. */
  public List<Reg> fold(Stmt.Kind kind, Reg extent, long bound, Function<Reg, List<Sum>> body) {
    enter();
    Reg index =
        declare(
            DataType.I64,
            true,
            kind == Stmt.Kind.LANES ? Reg.Spread.CONSECUTIVE : Reg.Spread.UNIFORM);
    List<Sum> sums = body.apply(index);
    List<Stmt> statements = leave();
    List<Stmt.Fold> folds =
        sums.stream()
            .map(
                sum ->
                    new Stmt.Fold(
                        declare(sum.value.type(), false, Reg.Spread.UNIFORM), sum.op, sum.value))
            .toList();
    boolean unrollable =
        kind == Stmt.Kind.LANES && kernel.target.lanesAreThreads() && usesLocals(statements);
    add(
        new Stmt.Loop(
            kind, index, extent, bound, statements, folds, unrollable ? magicZero() : null));
    return folds.stream().map(Stmt.Fold::result).toList();
  }

  private static boolean usesLocals(List<Stmt> body) {
    return body.stream()
        .anyMatch(
            stmt ->
                stmt instanceof Stmt.LocalStore || stmt instanceof Stmt.Let(_, Expr.LocalLoad _));
  }

  /** Returns the magic zero of the segment's graph, which has one register in a stage. */
  private Reg magicZero() {
    return specials.computeIfAbsent(
        kernel.segment.graph().magicZero(), _ -> index(new Expr.MagicZero()));
  }

  public void loop(Stmt.Kind kind, Reg extent, long bound, Consumer<Reg> body) {
    fold(
        kind,
        extent,
        bound,
        index -> {
          body.accept(index);
          return List.of();
        });
  }

  public void enter() {
    open.add(new Block(open.size()));
  }

  /** Closes the current block, and returns its statements. */
  public List<Stmt> leave() {
    return List.copyOf(open.removeLast().statements);
  }
}
