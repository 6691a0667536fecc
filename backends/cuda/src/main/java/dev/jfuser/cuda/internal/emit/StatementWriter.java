package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.call;
import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.template;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Tile;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Writes the statements that are not loops, for one lane or for a whole task. */
final class StatementWriter {
  /** Where a statement runs. */
  interface Place {
    /** Returns a register's value here. */
    String value(Reg reg);

    /** Returns the condition under which this thread may load, or null if it always may. */
    @Nullable String mayLoad();

    /** Returns the condition under which this thread stores, or null if it always does. */
    @Nullable String mayStore();
  }

  /** Outside the lanes loops, where all threads compute and a leader stores. */
  record Uniform(@Nullable String mayStore) implements Place {
    @Override
    public String value(Reg reg) {
      return CudaSyntax.name(reg);
    }

    @Override
    public @Nullable String mayLoad() {
      return null;
    }
  }

  /** In lane {@code e} of an unrolled run, of whose lanes the first {@code count} exist. */
  abstract static class Lane implements Place {
    /** Whether {@code count} is known to be the whole run. */
    final boolean alwaysFull;

    Lane(boolean alwaysFull) {
      this.alwaysFull = alwaysFull;
    }

    @Override
    public final @Nullable String mayLoad() {
      return alwaysFull ? null : "e < count";
    }

    @Override
    public final @Nullable String mayStore() {
      return mayLoad();
    }

    /** Returns an element of a {@code Run} as a register's value. A stored bool is any byte. */
    static String element(Reg reg, String run, String index) {
      String element = run + ".at[" + index + "]";
      return reg.type() == DataType.BOOL ? "(" + element + " != 0)" : element;
    }
  }

  private final CudaSourceWriter code;
  private final StageAnalysis analysis;
  private final CudaArithmetic arithmetic;
  private final Function<Local, String> localElement;

  /** Creates one, given how to name the current lane's element of a local. */
  StatementWriter(
      CudaSourceWriter code, StageAnalysis analysis, Function<Local, String> localElement) {
    this.code = code;
    this.analysis = analysis;
    this.arithmetic = new CudaArithmetic(code);
    this.localElement = localElement;
  }

  static StatementWriter withoutLocals(CudaSourceWriter code, StageAnalysis analysis) {
    return new StatementWriter(
        code,
        analysis,
        _ -> {
          throw new IllegalStateException("a product has no locals");
        });
  }

  void write(Stmt stmt, Place place) {
    switch (stmt) {
      case Stmt.Let(Reg reg, Expr value) ->
          code.constant(CudaSyntax.type(reg), CudaSyntax.name(reg), expression(reg, value, place));
      case Stmt.Store(Buffer buffer, Reg offset, Reg value) ->
          store(CudaSyntax.pointer(buffer) + "[" + place.value(offset) + "]", value, place);
      case Stmt.LocalStore(Local local, Reg value) ->
          store(localElement.apply(local), value, place);
      case Stmt.Sort sort -> store(sortKeys(sort) + "[first + e]", sort.key(), place);
      case Stmt.Check(Reg holds, Reg value, Reg limit, int node, Buffer status) ->
          code.guarded(
              both(place.mayStore(), "!" + place.value(holds)),
              call(
                  "reportIndex",
                  CudaSyntax.pointer(status),
                  "a.site + " + node,
                  place.value(value),
                  place.value(limit)));
      case Stmt.Loop _, Stmt.FillTile _ ->
          throw new IllegalStateException("a loop or a tile's fill stands where it may not");
    }
  }

  /** Writes the accumulation of one more value into a fold's result. */
  void accumulate(Stmt.Fold fold, Place place) {
    String result = CudaSyntax.name(fold.result());
    String combined =
        arithmetic.binary(
            fold.op().combiner(), fold.result().type(), result, place.value(fold.value()));
    code.guarded(place.mayLoad(), result + " = " + combined);
  }

  /** Returns a lambda that combines two values. */
  String combiner(ReduceOp op, DataType type) {
    return "[](%s p, %s q) { return %s; }"
        .formatted(type, type, arithmetic.binary(op.combiner(), type, "p", "q"));
  }

  /** Returns the name of the array in shared memory that gathers a sort's keys. */
  static String sortKeys(Stmt.Sort sort) {
    return "keys" + sort.key().id();
  }

  /** Returns a call of one of the prelude's random functions. */
  String random(String function, Expr.Random random, String position) {
    return call(
        code.use(Prelude.RANDOM, function),
        "a.seed",
        "a.offset",
        CudaSyntax.quantity(random.ordinal()),
        position);
  }

  /** Returns a load of {@code count} neighbours, or of none if the guard that they share fails. */
  String loadRun(Expr.Load load, int length, String count) {
    Reg guard = load.guard();
    return call(
        template("loadRun", length, analysis.isReadOnly(load.buffer())),
        CudaSyntax.address(load.buffer(), load.offset()),
        orZero(guard == null ? null : CudaSyntax.name(guard), count));
  }

  private void store(String target, Reg value, Place place) {
    code.guarded(place.mayStore(), target + " = " + place.value(value));
  }

  private String expression(Reg reg, Expr expr, Place place) {
    return switch (expr) {
      case Expr.Constant(Literal value) -> CudaSyntax.literal(value);
      case Expr.Size(Quantity quantity) -> CudaSyntax.quantity(quantity);
      case Expr.MagicZero _ -> "grid.magicZero";
      case Expr.Prefix _ -> throw new IllegalStateException("a prefix stands outside a lanes loop");
      case Expr.BitCast(Reg operand) ->
          CudaArithmetic.bitCast(operand.type(), reg.type(), place.value(operand));
      case Expr.IndexMath e ->
          CudaArithmetic.index(e.op(), place.value(e.left()), place.value(e.right()));
      case Expr.IndexLess e -> place.value(e.left()) + " < " + place.value(e.right());
      case Expr.FromIndex(Reg index) -> place.value(index);
      case Expr.ToIndex(Reg value, Reg limit) ->
          orZero(
              "(u64)" + place.value(value) + " < (u64)" + place.value(limit), place.value(value));
      case Expr.Unary(UnaryOp op, Reg operand) ->
          arithmetic.unary(op, operand.type(), place.value(operand));
      case Expr.Binary(BinaryOp op, Reg left, Reg right) ->
          arithmetic.binary(op, left.type(), place.value(left), place.value(right));
      case Expr.MulAdd e ->
          call(
              reg.type() == DataType.F32 ? "fmaf" : "fma",
              place.value(e.left()),
              place.value(e.right()),
              place.value(e.addend()));
      case Expr.Select e ->
          place.value(e.condition())
              + " ? "
              + place.value(e.ifTrue())
              + " : "
              + place.value(e.ifFalse());
      case Expr.Cast(Reg operand) ->
          arithmetic.cast(operand.type(), reg.type(), place.value(operand));
      case Expr.Load load -> load(load, place);
      case Expr.LocalLoad(Local local) -> orZero(place.mayLoad(), localElement.apply(local));
      case Expr.TileLoad(Tile tile, Reg row) ->
          orZero(place.mayLoad(), call("tile" + tile.id() + ".at", place.value(row), "first + e"));
      case Expr.Random random -> random("randomAt", random, place.value(random.position()));
    };
  }

  private String load(Expr.Load load, Place place) {
    Reg guard = load.guard();
    String address = CudaSyntax.pointer(load.buffer()) + " + " + place.value(load.offset());
    String element = call(template("load", analysis.isReadOnly(load.buffer())), address);
    return orZero(
        guard == null ? place.mayLoad() : both(place.mayLoad(), place.value(guard)), element);
  }

  static String orZero(@Nullable String condition, String value) {
    return condition == null ? value : condition + " ? " + value + " : 0";
  }

  static String both(@Nullable String first, String second) {
    return first == null ? second : first + " && " + second;
  }
}
