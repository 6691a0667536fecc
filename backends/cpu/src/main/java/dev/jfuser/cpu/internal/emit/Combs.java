package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Strided accesses of one block that lie between each other, as the channels of interleaved pixels
 * do. Together they fill whole vectors, so they can share them and need no masks.
 */
final class Combs {
  /** An index as another plus a constant. */
  record Place(Reg base, long distance) {}

  private record Comb(Buffer buffer, Reg base) {}

  private final Map<Reg, Place> places = new HashMap<>();
  private final Map<Comb, Set<Long>> loads = new HashMap<>();

  /** Looks at a block whose constants are assigned. */
  Combs(Frame frame, List<Stmt> body) {
    for (Stmt stmt : body) {
      if (stmt instanceof Stmt.Let(Reg reg, Expr.IndexMath(Expr.IndexOp op, Reg left, Reg right))
          && op == Expr.IndexOp.ADD) {
        Long constant = frame.constant(right);
        if (constant != null) {
          places.put(reg, new Place(place(left).base, place(left).distance + constant));
        }
      } else if (stmt instanceof Stmt.Let(_, Expr.Load load) && load.guard() == null) {
        Place place = place(load.offset());
        loads
            .computeIfAbsent(new Comb(load.buffer(), place.base), _ -> new HashSet<>())
            .add(place.distance);
      }
    }
  }

  Place place(Reg index) {
    return places.getOrDefault(index, new Place(index, 0));
  }

  /**
   * Returns a load's position among so many neighbouring elements, if the block's loads reach the
   * first and the last of them. Otherwise it returns -1.
   */
  int phase(Expr.Load load, int step) {
    Place place = place(load.offset());
    Set<Long> distances = loads.getOrDefault(new Comb(load.buffer(), place.base), Set.of());
    if (distances.isEmpty()) {
      return -1;
    }
    int phase = Math.floorMod(place.distance - Collections.min(distances), step);
    return place.distance - phase + step - 1 <= Collections.max(distances) ? phase : -1;
  }
}
