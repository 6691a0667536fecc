package dev.jfuser.compile.internal.verify;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.ir.DataType;

/** The types and the spread that each expression asks of its operands, and gives its register. */
final class ExprRules {
  private ExprRules() {}

  static void check(Reg reg, Expr value) {
    require(hasTypes(reg, value), "an expression and its register have the types that it asks for");
    boolean uniform =
        value.operands().stream().allMatch(operand -> operand.spread() == Reg.Spread.UNIFORM);
    boolean perLane =
        value instanceof Expr.LocalLoad
            || value instanceof Expr.TileLoad
            || value instanceof Expr.Prefix;
    require(
        reg.spread() != Reg.Spread.UNIFORM || (uniform && !perLane),
        "a uniform value has uniform operands");
    require(
        reg.spread() != Reg.Spread.CONSECUTIVE || isConsecutive(value),
        "a consecutive index is another one plus or minus a uniform one");
  }

  private static boolean hasTypes(Reg reg, Expr value) {
    DataType type = reg.type();
    return switch (value) {
      case Expr.Constant e -> e.value().type() == type;
      case Expr.Size _ -> type == DataType.I64;
      case Expr.MagicZero _ -> reg.isIndex();
      case Expr.IndexMath e -> reg.isIndex() && e.left().isIndex() && e.right().isIndex();
      case Expr.IndexLess e -> is(reg, DataType.BOOL) && e.left().isIndex() && e.right().isIndex();
      case Expr.FromIndex e -> is(reg, DataType.I64) && e.index().isIndex();
      case Expr.ToIndex e -> reg.isIndex() && is(e.value(), DataType.I64) && e.limit().isIndex();
      case Expr.Unary e -> !reg.isIndex() && !isHalf(type) && is(e.operand(), type);
      case Expr.Binary e ->
          !e.left().isIndex()
              && !isHalf(e.left().type())
              && is(e.right(), e.left().type())
              && is(reg, e.op().isComparison() ? DataType.BOOL : e.left().type());
      case Expr.MulAdd e ->
          accumulates(reg)
              && type.isFloat()
              && is(e.left(), type)
              && is(e.right(), type)
              && is(e.addend(), type);
      case Expr.Select e ->
          !reg.isIndex()
              && is(e.condition(), DataType.BOOL)
              && is(e.ifTrue(), type)
              && is(e.ifFalse(), type);
      case Expr.Cast e ->
          !reg.isIndex() && !e.operand().isIndex() && casts(e.operand().type(), type);
      case Expr.BitCast e ->
          !reg.isIndex()
              && type != DataType.BOOL
              && e.operand().type() != DataType.BOOL
              && e.operand().type().bytes() == type.bytes();
      case Expr.Prefix e -> accumulates(reg) && is(e.value(), type);
      case Expr.Load e ->
          is(reg, e.buffer().type())
              && e.offset().isIndex()
              && (e.guard() == null || is(e.guard(), DataType.BOOL));
      case Expr.LocalLoad e -> is(reg, e.local().type());
      case Expr.TileLoad e -> is(reg, e.tile().type()) && e.row().isIndex();
      case Expr.Random e -> is(reg, DataType.I32) && e.position().isIndex();
    };
  }

  private static boolean casts(DataType from, DataType to) {
    if (isHalf(from) || isHalf(to)) {
      return from == DataType.F32 || to == DataType.F32;
    }
    return to != DataType.BOOL && !(from.isFloat() && to.bytes() == 1);
  }

  private static boolean isConsecutive(Expr value) {
    if (!(value instanceof Expr.IndexMath(Expr.IndexOp op, Reg left, Reg right))) {
      return false;
    }
    return (op == Expr.IndexOp.ADD && shifts(right, left))
        || ((op == Expr.IndexOp.ADD || op == Expr.IndexOp.SUB) && shifts(left, right));
  }

  private static boolean shifts(Reg index, Reg distance) {
    return index.spread() == Reg.Spread.CONSECUTIVE && distance.spread() == Reg.Spread.UNIFORM;
  }

  /** Returns whether a register is a value, and not an index, of a type. */
  static boolean is(Reg reg, DataType type) {
    return !reg.isIndex() && reg.type() == type;
  }

  static boolean accumulates(Reg reg) {
    return !reg.isIndex() && reg.type().bytes() >= Integer.BYTES;
  }

  private static boolean isHalf(DataType type) {
    return type == DataType.F16 || type == DataType.BF16;
  }

  static void require(boolean holds, String rule) {
    if (!holds) {
      throw new IllegalStateException(rule);
    }
  }
}
