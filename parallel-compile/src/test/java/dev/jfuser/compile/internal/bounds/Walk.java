package dev.jfuser.compile.internal.bounds;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** Runs a {@link Sketch}'s kernel by brute force, recording its indices and its accesses. */
final class Walk {
  private final long[] parameters;
  private final Map<Reg, Long> values = new HashMap<>();

  /** Each store's offset and value. A load reads 1 if its guard holds. */
  final List<Long> stores = new ArrayList<>();

  boolean fits32 = true;
  boolean overflowed;

  Walk(Kernel kernel, long... symbols) {
    parameters = parameters(kernel, symbols);
    Stage.Loops stage = (Stage.Loops) kernel.stages().getFirst();
    try {
      loop(stage.task(), stage.tasks().value(parameters), stage.body());
    } catch (ArithmeticException _) {
      overflowed = true;
      fits32 = false;
    }
  }

  private void loop(Reg index, long extent, List<Stmt> body) {
    for (long i = 0; i < extent; i++) {
      values.put(index, i);
      for (Stmt stmt : body) {
        if (stmt instanceof Stmt.Let let) {
          long value = value(let.value());
          fits32 &= value == (int) value;
          values.put(let.reg(), value);
        } else if (stmt instanceof Stmt.Loop loop) {
          loop(loop.index(), values.get(loop.extent()), loop.body());
        } else if (stmt instanceof Stmt.Store store) {
          stores.addAll(List.of(values.get(store.offset()), values.get(store.value())));
        }
      }
    }
  }

  private long value(Expr expr) {
    if (expr instanceof Expr.Size size) {
      return size.quantity().value(parameters);
    }
    if (expr instanceof Expr.Load load) {
      return load.guard() == null ? 1 : values.get(load.guard());
    }
    long a = values.get(expr.operands().get(0));
    long b = values.get(expr.operands().get(1));
    if (expr instanceof Expr.IndexLess) {
      return a < b ? 1 : 0;
    }
    return switch (((Expr.IndexMath) expr).op()) {
      case ADD -> Math.addExact(a, b);
      case SUB -> Math.subtractExact(a, b);
      case MUL -> Math.multiplyExact(a, b);
      case DIV -> a / b;
      case FLOOR_DIV -> Math.floorDiv(a, b);
      case MIN -> Math.min(a, b);
      case MAX -> Math.max(a, b);
    };
  }

  /** Returns the expressions of a kernel's assignments, at any depth. */
  static Stream<Expr> expressions(Kernel kernel) {
    return kernel.stages().stream()
        .flatMap(
            stage ->
                switch (stage) {
                  case Stage.Loops loops -> loops.body().stream();
                  case Stage.Matmul matmul ->
                      Stream.concat(matmul.prologue().stream(), matmul.epilogue().stream());
                })
        .flatMap(Walk::expressions);
  }

  private static Stream<Expr> expressions(Stmt stmt) {
    return stmt instanceof Stmt.Loop loop
        ? loop.body().stream().flatMap(Walk::expressions)
        : stmt instanceof Stmt.Let let ? Stream.of(let.value()) : Stream.empty();
  }

  static long guards(Kernel kernel) {
    return expressions(kernel)
        .filter(expr -> expr instanceof Expr.Load load && load.guard() != null)
        .count();
  }

  /** Returns the values of a kernel's parameters, given those of its symbols. */
  static long[] parameters(Kernel kernel, long[] symbols) {
    return kernel.parameters().stream()
        .mapToLong(size -> size.evaluate(name -> symbols[kernel.symbols().indexOf(name)]))
        .toArray();
  }
}
