package dev.jfuser.compile.internal.kernel;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * What a stage does if it only copies elements of an input to the same offsets of an output. A
 * launch that gives both the same memory need not run the stage.
 */
public record PureCopy(Buffer from, Buffer to) {
  /** Returns the stage's copy, or null if it does anything else. */
  public static @Nullable PureCopy of(Stage stage) {
    if (!(stage instanceof Stage.Loops loops)) {
      return null;
    }
    Map<Reg, Expr> values = new HashMap<>();
    List<Stmt> effects = new ArrayList<>();
    collect(loops.body(), values, effects);
    Set<PureCopy> copies = new HashSet<>();
    for (Stmt effect : effects) {
      if (!(effect instanceof Stmt.Store store
          && values.get(store.value()) instanceof Expr.Load load
          && load.guard() == null
          && load.offset().equals(store.offset())
          && load.buffer().role() == Buffer.Role.INPUT
          && store.buffer().role() == Buffer.Role.OUTPUT)) {
        return null;
      }
      copies.add(new PureCopy(load.buffer(), store.buffer()));
    }
    return copies.size() == 1 ? copies.iterator().next() : null;
  }

  private static void collect(List<Stmt> body, Map<Reg, Expr> values, List<Stmt> effects) {
    for (Stmt stmt : body) {
      switch (stmt) {
        case Stmt.Let(Reg reg, Expr value) -> values.put(reg, value);
        case Stmt.Loop loop -> collect(loop.body(), values, effects);
        case Stmt.Store _, Stmt.LocalStore _, Stmt.Check _, Stmt.Sort _, Stmt.FillTile _ ->
            effects.add(stmt);
      }
    }
  }
}
