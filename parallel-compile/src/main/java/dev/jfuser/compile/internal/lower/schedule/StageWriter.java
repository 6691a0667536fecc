package dev.jfuser.compile.internal.lower.schedule;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Tile;
import dev.jfuser.compile.internal.lower.index.IndexAlgebra;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Writes a nest's terms as code, wherever a schedule has bound their variables. */
public final class StageWriter {
  final KernelBuilder kernel;
  final Nest nest;
  public final KernelIrBuilder code;

  /** The index of the task, or of the product in a batch. */
  public final Reg task;

  private final Map<Unknown, Reg> variables = new HashMap<>();
  private final Map<Unknown, Reg> divisions = new HashMap<>();
  private final Map<Term, Reg> written = new HashMap<>();
  private final Map<Term, Supplier<Reg>> kept = new HashMap<>();
  private final List<Local> locals = new ArrayList<>();
  private final List<Tile> tiles = new ArrayList<>();
  private Unknown.@Nullable Variable lanes;
  private @Nullable Reg lane;

  public StageWriter(KernelBuilder kernel, Nest nest) {
    this.kernel = kernel;
    this.nest = nest;
    this.code = new KernelIrBuilder(kernel);
    this.task = code.declare(DataType.I64, true, Reg.Spread.UNIFORM);
  }

  public void bind(Unknown.Variable variable, Reg value) {
    variables.put(variable, value);
    divisions.clear();
  }

  /** Binds variables to the leading digits of a position, and returns those for the blocks. */
  public List<Reg> bind(List<Unknown.Variable> outer, Reg position, Blocks... blocks) {
    List<Poly> extents =
        Stream.concat(
                outer.stream().map(Unknown.Variable::extent), Stream.of(blocks).map(Blocks::count))
            .toList();
    List<Reg> coordinates = code.unpack(position, extents);
    for (int i = 0; i < outer.size(); i++) {
      bind(outer.get(i), coordinates.get(i));
    }
    return coordinates.subList(outer.size(), extents.size());
  }

  /** Binds the variable that runs along the lanes. The start is a multiple of 4. */
  public void bindLanes(Unknown.Variable variable, Reg start, Reg index) {
    bind(variable, code.plus(start, index));
    lanes = variable;
    lane = index;
  }

  /** Writes a lanes loop over a block of a variable, and returns what it combined. */
  public List<Reg> foldLanes(
      Unknown.Variable variable, Blocks.Span span, Supplier<List<KernelIrBuilder.Sum>> body) {
    return code.fold(
        Stmt.Kind.LANES,
        span.extent(),
        span.bound(),
        index -> {
          bindLanes(variable, span.start(), index);
          return body.get();
        });
  }

  public void lanes(Unknown.Variable variable, Blocks.Span span, Runnable body) {
    foldLanes(
        variable,
        span,
        () -> {
          body.run();
          return List.of();
        });
  }

  public Local local(DataType type, long capacity) {
    locals.add(new Local(locals.size(), type, Math.toIntExact(Math.max(1, capacity))));
    return locals.getLast();
  }

  public Tile tile(DataType type) {
    tiles.add(new Tile(tiles.size(), type, kernel.target.tileSide()));
    return tiles.getLast();
  }

  /** Gives a term its value, for as long as the register is visible. */
  public void define(Term term, Reg value) {
    written.put(term, value);
  }

  /** Has later loops read a term from where it is kept, instead of computing it. */
  public void keep(Term term, Supplier<Reg> reader) {
    kept.put(term, reader);
  }

  /** Computes a term in the current lanes loop, and keeps it in a local for later ones. */
  public void cache(Term term, long capacity) {
    Local local = local(term.type(), capacity);
    code.add(new Stmt.LocalStore(local, value(term)));
    keep(term, () -> code.read(local));
  }

  /**
   * Computes all the values, and only then stores them, so that an output may overwrite an input.
   */
  public void store(List<Nest.Write> writes) {
    List<Reg> values = writes.stream().map(write -> value(write.value())).toList();
    for (int i = 0; i < writes.size(); i++) {
      Nest.Write write = writes.get(i);
      boolean inLanes = lane != null && code.isVisible(lane);
      kernel.aliasing().record(write.buffer(), inLanes ? write.offset() : null);
      code.add(new Stmt.Store(write.buffer(), storeOffset(write.offset()), values.get(i)));
    }
  }

  /** Returns an offset that tells lanes apart, which takes an addition when there is just one. */
  public Reg storeOffset(Poly offset) {
    Reg reg = index(offset);
    return lane != null && code.isVisible(lane) && reg.spread() == Reg.Spread.UNIFORM
        ? code.plus(reg, lane)
        : reg;
  }

  /** Writes an index, summing from the outermost loop inwards so that the most is hoisted. */
  public Reg index(Poly index) {
    record Part(Reg unknown, Poly factor) {}
    IndexAlgebra.Linear linear = nest.algebra.linear(index);
    if (linear.factors().isEmpty()) {
      return code.size(index);
    }
    List<Part> parts = new ArrayList<>();
    linear.factors().forEach((unknown, factor) -> parts.add(new Part(unknown(unknown), factor)));
    parts.sort(
        Comparator.comparingInt((Part part) -> code.depth(part.unknown))
            .thenComparing(part -> part.unknown.spread()));
    // The constant comes last, so that neighbouring accesses share all of an address but for it.
    long constant = linear.base().constant();
    Reg sum = code.size(linear.base().plus(-constant));
    for (Part part : parts) {
      sum = code.plus(sum, code.times(part.unknown, part.factor));
    }
    return code.plus(sum, code.size(Poly.of(constant)));
  }

  private Reg unknown(Unknown unknown) {
    return switch (unknown) {
      case Unknown.Variable variable -> requireNonNull(variables.get(variable));
      case Unknown.Gathered gathered -> value(nest.terms.position(gathered));
      case Unknown.Quotient q ->
          divided(q, () -> quotient(index(q.dividend()), q.divisor(), q.nonNegative()));
      case Unknown.Remainder r ->
          divided(
              r,
              () -> {
                Reg dividend = index(r.dividend());
                Reg quotient = quotient(dividend, r.divisor(), r.nonNegative());
                return code.minus(dividend, code.times(quotient, code.divisor(r.divisor())));
              });
    };
  }

  /**
   * Divisions nest, and share their dividends, so writing each anew would take exponential time.
   */
  private Reg divided(Unknown unknown, Supplier<Reg> write) {
    Reg reg = divisions.get(unknown);
    if (reg == null || !code.isVisible(reg)) {
      reg = write.get();
      divisions.put(unknown, reg);
    }
    return reg;
  }

  private Reg quotient(Reg dividend, Poly divisor, boolean nonNegative) {
    return code.math(
        nonNegative ? Expr.IndexOp.DIV : Expr.IndexOp.FLOOR_DIV, dividend, code.divisor(divisor));
  }

  /**
   * Writes code that runs only where a uniform bool holds. Nothing that depends on the given
   * variables is hoisted out of it, so it may load what exists only there.
   */
  void when(Reg condition, List<Unknown.Variable> tested, Runnable body) {
    Map<Unknown, Reg> outside = Map.copyOf(variables);
    code.loop(
        Stmt.Kind.SERIAL,
        code.oneIf(condition),
        1,
        zero -> {
          tested.forEach(variable -> bind(variable, code.plus(unknown(variable), zero)));
          body.run();
        });
    tested.forEach(variable -> bind(variable, requireNonNull(outside.get(variable))));
  }

  public Reg value(Term term) {
    Reg reg = written.get(term);
    if (reg == null || !code.isVisible(reg)) {
      Supplier<Reg> reader = kept.get(term);
      reg = reader != null ? reader.get() : compute(term);
      written.put(term, reg);
    }
    return reg;
  }

  private Reg compute(Term term) {
    DataType type = term.type();
    return switch (term.form()) {
      case Term.Constant t -> code.constant(t.value());
      case Term.IndexValue t ->
          code.value(
              nest.algebra.linear(t.index()).factors().isEmpty()
                  ? new Expr.Size(kernel.quantity(t.index()))
                  : new Expr.FromIndex(index(t.index())),
              type);
      case Term.Less t -> code.value(new Expr.IndexLess(index(t.left()), index(t.right())), type);
      case Term.Position t -> code.index(new Expr.ToIndex(value(t.value()), code.size(t.limit())));
      case Term.Unary t -> code.value(new Expr.Unary(t.op(), value(t.operand())), type);
      case Term.Binary t ->
          code.value(new Expr.Binary(t.op(), value(t.left()), value(t.right())), type);
      case Term.MulAdd t -> {
        Reg addend = value(t.addend());
        yield code.value(new Expr.MulAdd(value(t.left()), value(t.right()), addend), type);
      }
      case Term.Select t ->
          code.value(
              new Expr.Select(value(t.condition()), value(t.ifTrue()), value(t.ifFalse())), type);
      case Term.Cast t -> code.cast(value(t.operand()), type);
      case Term.BitCast t -> code.value(new Expr.BitCast(value(t.operand())), type);
      case Term.Load t -> {
        kernel.aliasing().record(t.buffer(), t.offset());
        yield code.value(
            new Expr.Load(
                t.buffer(), index(t.offset()), t.guard() == null ? null : value(t.guard())),
            type);
      }
      case Term.Random t ->
          code.value(
              new Expr.Random(
                  kernel.quantity(t.ordinal()), index(t.position()), startsBlocks(t.position())),
              type);
      case Term.Checked t -> {
        code.check(
            new Stmt.Check(
                value(t.holds()), value(t.index()), value(t.limit()), t.node(), kernel.status()));
        yield value(t.value());
      }
      case Term.Reduced _, Term.Supplied _ ->
          throw new IllegalStateException("a value is read before its loop in " + kernel.segment);
    };
  }

  /** Returns whether a position is consecutive, and a multiple of 4 in lane 0. */
  private boolean startsBlocks(Poly position) {
    return lanes != null
        && Poly.ONE.equals(nest.algebra.stride(position, lanes))
        && position.minus(nest.algebra.symbol(lanes)).terms().stream()
            .allMatch(term -> term.coefficient() % 4 == 0);
  }

  /** Adds the stage to the kernel. */
  public void finish(Poly tasks, boolean once) {
    finish(tasks, nest.work(), once);
  }

  /** Adds a stage whose work is not that of its nest. */
  void finish(Poly tasks, Poly work, boolean once) {
    kernel.add(
        new Stage.Loops(
            task,
            kernel.quantity(tasks),
            kernel.quantity(work),
            List.copyOf(locals),
            List.copyOf(tiles),
            code.leave(),
            once));
  }
}
