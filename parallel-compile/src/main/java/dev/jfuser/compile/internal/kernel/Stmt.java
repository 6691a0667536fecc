package dev.jfuser.compile.internal.kernel;

import dev.jfuser.ir.internal.graph.ReduceOp;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One step of a task. A step outside a lanes loop happens once per task. */
public sealed interface Stmt {
  /** Returns the registers that this reads, leaving out a loop's body and folds. */
  default List<Reg> operands() {
    return switch (this) {
      case Let s -> s.value.operands();
      case Store s -> List.of(s.offset, s.value);
      case LocalStore s -> List.of(s.value);
      case Check s -> List.of(s.holds, s.value, s.limit);
      case Sort s -> List.of(s.key, s.count, s.offset, s.room);
      case FillTile s -> List.of(s.offset, s.rows, s.columns);
      case Loop s -> s.magicZero == null ? List.of(s.extent) : List.of(s.extent, s.magicZero);
    };
  }

  /** Returns the registers that this assigns for the statements after it. */
  default List<Reg> assigns() {
    return switch (this) {
      case Let s -> List.of(s.reg);
      case Loop s -> s.folds.stream().map(Fold::result).toList();
      case Store _, LocalStore _, Check _, Sort _, FillTile _ -> List.of();
    };
  }

  /** Assigns a register. */
  record Let(Reg reg, Expr value) implements Stmt {}

  /** Writes an element. No two lanes of one loop, and no two tasks, write the same one. */
  record Store(Buffer buffer, Reg offset, Reg value) implements Stmt {}

  /** Writes this lane's element of a local. */
  record LocalStore(Local local, Reg value) implements Stmt {}

  /**
   * Reports an index out of range unless the bool holds, and goes on either way. The status buffer
   * keeps the first report.
   *
   * @param value the index, an i64
   * @param limit the size of the axis, a uniform i64
   * @param node the position of the gather or scatter among the segment's nodes
   */
  record Check(Reg holds, Reg value, Reg limit, int node, Buffer status) implements Stmt {}

  /**
   * Sorts the keys of a lanes loop's iterations. It is the last statement of a loop with no folds.
   * After the loop, element {@code offset + r} of the buffers holds the key and the i32 lane number
   * of the iteration with rank {@code r}, for each {@code r} below the count. Equal keys are ranked
   * by lane.
   *
   * @param key an i32 or i64, of which the least comes first
   * @param count a uniform index from 1 to the loop's extent
   * @param room a uniform index: how many elements from the offset on the sort may overwrite. Half
   *     of it is at least the extent, or above the count.
   */
  record Sort(Reg key, Reg count, Buffer keys, Buffer positions, Reg offset, Reg room)
      implements Stmt {}

  /**
   * Fills element {@code (r, c)} of a tile from {@code offset + r + c * stride}, for {@code r}
   * below {@code rows} and {@code c} below {@code columns}. It stands outside any loop.
   */
  record FillTile(Tile tile, Buffer buffer, Reg offset, Quantity stride, Reg rows, Reg columns)
      implements Stmt {}

  /**
   * Runs the body with the index from 0 to below the extent, a uniform index that is not negative.
   *
   * @param bound no less than the extent; {@link Long#MAX_VALUE} when nothing is known
   * @param magicZero an {@link Expr.MagicZero} for a back end that unrolls the loop to add to its
   *     counter, which stops its compiler from hoisting every copy's indices into registers
   */
  record Loop(
      Kind kind,
      Reg index,
      Reg extent,
      long bound,
      List<Stmt> body,
      List<Fold> folds,
      @Nullable Reg magicZero)
      implements Stmt {
    /** Makes a loop with no magic zero. */
    public Loop(Kind kind, Reg index, Reg extent, long bound, List<Stmt> body, List<Fold> folds) {
      this(kind, index, extent, bound, body, folds, null);
    }

    /** Returns the assignments of the body, but not those of loops inside it. */
    public Stream<Let> lets() {
      return body.stream().filter(Let.class::isInstance).map(Let.class::cast);
    }
  }

  /** How a loop's iterations relate. */
  enum Kind {
    /** In order. */
    SERIAL,
    /** In any order or at once. It has no folds, and nothing in it uses a local. */
    INDEPENDENT,
    /**
     * At once, as vector lanes or as threads. It holds no loop. Iteration {@code j} sees what
     * iteration {@code j} of the task's earlier lanes loops stored, and needs nothing from others.
     */
    LANES
  }

  /**
   * Combines a value over all of a loop's iterations, in an order that depends on the extent alone.
   *
   * @param result uniform, and assigned after the loop in the block that holds the loop
   * @param value of the result's type: i32, i64, f32 or f64
   */
  record Fold(Reg result, ReduceOp op, Reg value) {}
}
