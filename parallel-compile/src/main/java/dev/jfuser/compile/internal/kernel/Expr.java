package dev.jfuser.compile.internal.kernel;

import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a register is assigned. Nothing here has an effect or traps.
 *
 * <p>f16 and bf16 values are only loaded, stored, selected, written as constants, bit-cast, and
 * cast to and from f32. Floats are cast to no integer but i32 and i64. Nothing is cast to bool.
 */
public sealed interface Expr {
  /** Returns the registers that this reads. */
  default List<Reg> operands() {
    return switch (this) {
      case Constant _, Size _, MagicZero _, LocalLoad _ -> List.of();
      case IndexMath e -> List.of(e.left, e.right);
      case IndexLess e -> List.of(e.left, e.right);
      case FromIndex e -> List.of(e.index);
      case ToIndex e -> List.of(e.value, e.limit);
      case Unary e -> List.of(e.operand);
      case Binary e -> List.of(e.left, e.right);
      case Select e -> List.of(e.condition, e.ifTrue, e.ifFalse);
      case MulAdd e -> List.of(e.left, e.right, e.addend);
      case Cast e -> List.of(e.operand);
      case BitCast e -> List.of(e.operand);
      case Prefix e -> List.of(e.value);
      case Load e -> e.guard == null ? List.of(e.offset) : List.of(e.offset, e.guard);
      case TileLoad e -> List.of(e.row);
      case Random e -> List.of(e.position);
    };
  }

  /** Arithmetic on indices. */
  enum IndexOp {
    ADD,
    SUB,
    MUL,
    /** Of a dividend that is not negative, by a positive divisor. */
    DIV,
    /** Of any dividend by a positive divisor, rounding down. */
    FLOOR_DIV,
    MIN,
    MAX
  }

  /** A number. */
  record Constant(Literal value) implements Expr {}

  /** A quantity, as an index or as an i64, whichever the register is. */
  record Size(Quantity quantity) implements Expr {}

  /** The index 0, which a back end hides from its compiler. See {@link Stmt.Loop#magicZero}. */
  record MagicZero() implements Expr {}

  /** An index computed from two. */
  record IndexMath(IndexOp op, Reg left, Reg right) implements Expr {}

  /** Whether one index is below another. */
  record IndexLess(Reg left, Reg right) implements Expr {}

  /** An index as an i64. */
  record FromIndex(Reg index) implements Expr {}

  /** An i64 as an index if it is in {@code [0, limit)}, and otherwise 0. The limit is an index. */
  record ToIndex(Reg value, Reg limit) implements Expr {}

  /** As the primitive. */
  record Unary(UnaryOp op, Reg operand) implements Expr {}

  /** As the primitive. A multiplication is never contracted with an addition. */
  record Binary(BinaryOp op, Reg left, Reg right) implements Expr {}

  /** A step of an f32 or f64 sum of products, rounded once where the machine can do that. */
  record MulAdd(Reg left, Reg right, Reg addend) implements Expr {}

  /** One of two values that are not indices. */
  record Select(Reg condition, Reg ifTrue, Reg ifFalse) implements Expr {}

  /** A conversion to the register's type, as the primitive. */
  record Cast(Reg operand) implements Expr {}

  /** The operand's bits as the register's type, which has the same width. Neither is bool. */
  record BitCast(Reg operand) implements Expr {}

  /**
   * A value combined over the lanes of the loop around it, from the first to this one, in an order
   * that depends on the lane's number alone. It is an i32, i64, f32 or f64.
   */
  record Prefix(ReduceOp op, Reg value) implements Expr {}

  /** An element; or 0, with no access to memory, where a guard is given and is false. */
  record Load(Buffer buffer, Reg offset, @Nullable Reg guard) implements Expr {}

  /** This lane's element of a local. */
  record LocalLoad(Local local) implements Expr {}

  /** The element of a tile in a uniform row, and in the column of this lane. */
  record TileLoad(Tile tile, Reg row) implements Expr {}

  /**
   * The i32 of {@link Op.Random} at a position, which is an index.
   *
   * @param aligned whether the position is consecutive, and a multiple of 4 in the loop's lane 0
   */
  record Random(Quantity ordinal, Reg position, boolean aligned) implements Expr {}
}
