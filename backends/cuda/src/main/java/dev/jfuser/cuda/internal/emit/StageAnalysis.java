package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cuda.internal.descriptor.Alignment;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What the statements of one stage define, read and write. */
final class StageAnalysis {
  /**
   * A load or a store.
   *
   * @param perLane whether it stands in a lanes loop
   */
  record Access(Buffer buffer, Reg offset, boolean isStore, boolean perLane) {}

  private final Kernel kernel;
  private final Map<Reg, Expr> definitions = new HashMap<>();
  private final Divisors divisors = new Divisors(definitions);
  private final List<Access> accesses = new ArrayList<>();
  private final List<Stmt.Loop> lanesLoops = new ArrayList<>();
  private final List<Stmt.FillTile> fills = new ArrayList<>();
  private final Set<Buffer> written = new HashSet<>();

  StageAnalysis(Kernel kernel, Stage stage) {
    this.kernel = kernel;
    switch (stage) {
      case Stage.Loops loops -> visit(loops.body(), false);
      case Stage.Matmul matmul -> {
        visit(matmul.prologue(), false);
        visit(ProductSide.left(matmul).program().body(), true);
        visit(ProductSide.right(matmul).program().body(), true);
        visit(matmul.epilogue(), true);
      }
    }
  }

  private void visit(List<Stmt> body, boolean perLane) {
    for (Stmt stmt : body) {
      switch (stmt) {
        case Stmt.Let(Reg reg, Expr value) -> {
          definitions.put(reg, value);
          if (value instanceof Expr.Load load) {
            accesses.add(new Access(load.buffer(), load.offset(), false, perLane));
          }
        }
        case Stmt.Store store -> {
          accesses.add(new Access(store.buffer(), store.offset(), true, perLane));
          written.add(store.buffer());
        }
        case Stmt.Loop loop -> {
          if (loop.kind() == Stmt.Kind.LANES) {
            lanesLoops.add(loop);
          }
          visit(loop.body(), loop.kind() == Stmt.Kind.LANES);
        }
        case Stmt.FillTile fill -> {
          accesses.add(new Access(fill.buffer(), fill.offset(), false, false));
          fills.add(fill);
        }
        case Stmt.Sort sort -> {
          written.add(sort.keys());
          written.add(sort.positions());
        }
        case Stmt.LocalStore _, Stmt.Check _ -> {}
      }
    }
  }

  List<Access> accesses() {
    return accesses;
  }

  List<Stmt.Loop> lanesLoops() {
    return lanesLoops;
  }

  /** Returns whether nothing writes the buffer's memory while the stage runs. */
  boolean isReadOnly(Buffer buffer) {
    return written.stream().noneMatch(target -> mayBeSame(buffer, target));
  }

  /**
   * Returns the written buffers in which one thread may touch an element that another does. That
   * takes a step outside the lanes loops, where every thread loads and the first one stores.
   */
  Set<Buffer> contended() {
    Set<Buffer> contended = new HashSet<>();
    for (Access store : accesses) {
      if (store.isStore && accesses.stream().anyMatch(other -> contend(store, other))) {
        contended.add(store.buffer);
      }
    }
    return contended;
  }

  private boolean contend(Access store, Access other) {
    boolean sameThread = store.perLane ? other.perLane : other.isStore && !other.perLane;
    return !sameThread && mayBeSame(other.buffer, store.buffer);
  }

  private boolean mayBeSame(Buffer buffer, Buffer target) {
    if (buffer.role() != Buffer.Role.INPUT || target.role() != Buffer.Role.OUTPUT) {
      return buffer.slot() == target.slot();
    }
    return !kernel.inPlace().isEmpty() && kernel.inPlace().contains(aliasOf(buffer, target));
  }

  private Kernel.Alias aliasOf(Buffer input, Buffer output) {
    long inputs = kernel.buffers().stream().filter(b -> b.role() == Buffer.Role.INPUT).count();
    return new Kernel.Alias(input.slot(), output.slot() - (int) inputs);
  }

  @Nullable Expr definition(Reg reg) {
    return definitions.get(reg);
  }

  boolean isRandom() {
    return definitions.values().stream().anyMatch(Expr.Random.class::isInstance);
  }

  /** Returns the power of two that divides an index at every shape. */
  int sureDivisor(Reg index) {
    return forEveryShape(divisors.of(index));
  }

  int sureDivisor(Quantity size) {
    return forEveryShape(Alignment.of(size));
  }

  int forEveryShape(Alignment alignment) {
    return alignment.value(slot -> Divisors.of(kernel.parameters().get(slot)));
  }

  /** Returns what divides every offset at which a row of lanes or cells starts. */
  Alignment rowStarts() {
    Alignment alignment = Alignment.of(0);
    for (Access access : accesses) {
      if (access.offset.spread() == Reg.Spread.CONSECUTIVE) {
        alignment = alignment.and(divisors.of(access.offset));
      }
    }
    for (Stmt.FillTile fill : fills) {
      alignment = alignment.and(divisors.of(fill.offset())).and(Alignment.of(fill.stride()));
    }
    return alignment;
  }

  /** Returns whether lanes load from scattered places in the workspace, as a binary search does. */
  static boolean searches(List<Stmt> body) {
    return body.stream()
        .anyMatch(
            stmt ->
                stmt instanceof Stmt.Loop loop
                    ? searches(loop.body())
                    : stmt instanceof Stmt.Let(_, Expr.Load load)
                        && load.offset().spread() == Reg.Spread.VARYING
                        && load.buffer().role() == Buffer.Role.WORKSPACE);
  }

  /** Returns the sort that ends a lanes loop, if one does. */
  static Stmt.@Nullable Sort sortOf(Stmt.Loop lanes) {
    return !lanes.body().isEmpty() && lanes.body().getLast() instanceof Stmt.Sort sort
        ? sort
        : null;
  }

  /** Returns the assignments of prefixes in a lanes loop. */
  static List<Stmt.Let> prefixes(Stmt.Loop lanes) {
    return lanes.body().stream()
        .flatMap(stmt -> stmt instanceof Stmt.Let let ? Stream.of(let) : Stream.empty())
        .filter(let -> let.value() instanceof Expr.Prefix)
        .toList();
  }

  /** Returns about how many instructions one iteration of these statements compiles to. */
  static long weight(List<Stmt> body) {
    long weight = 0;
    for (Stmt stmt : body) {
      weight +=
          switch (stmt) {
            case Stmt.Let let -> weight(let.value()) * (let.reg().type() == DataType.F64 ? 2L : 1L);
            case Stmt.Loop loop -> weight(loop.body());
            case Stmt.Store _, Stmt.LocalStore _, Stmt.Check _, Stmt.Sort _, Stmt.FillTile _ -> 2;
          };
    }
    return weight;
  }

  private static int weight(Expr value) {
    if (value instanceof Expr.Unary unary && unary.op().isElementary()) {
      // These three bring a long argument reduction with them.
      return Set.of(UnaryOp.SIN, UnaryOp.COS, UnaryOp.TAN).contains(unary.op()) ? 100 : 25;
    } else if (value instanceof Expr.Binary binary) {
      return Set.of(BinaryOp.POW, BinaryOp.REM, BinaryOp.ATAN2).contains(binary.op()) ? 80 : 1;
    }
    return value instanceof Expr.Random ? 20 : 1;
  }

  /** Returns the locals that the statements of a lanes loop read or write. */
  static Set<Local> locals(List<Stmt> body) {
    Set<Local> locals = new HashSet<>();
    for (Stmt stmt : body) {
      if (stmt instanceof Stmt.LocalStore store) {
        locals.add(store.local());
      } else if (stmt instanceof Stmt.Let(_, Expr.LocalLoad(Local local))) {
        locals.add(local);
      }
    }
    return locals;
  }
}
