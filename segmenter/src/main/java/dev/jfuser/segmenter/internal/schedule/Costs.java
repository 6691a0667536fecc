package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.UnaryOp;

/** Estimates, in simple operations on one element, that decide whether fusing pays. */
public final class Costs {
  /** A byte through memory: between what cache and main memory cost. */
  static final double BYTE = 2;

  /** Starting one more kernel. */
  static final double LAUNCH = 20_000;

  /** How much dearer an element is alone than in a vector. */
  static final double SCALAR = 16;

  private Costs() {}

  /** Returns the cost of one element of a primitive, apart from its operands. */
  public static int of(Op op) {
    return switch (op) {
      case Op.Unary o -> o.op().isElementary() ? 16 : o.op() == UnaryOp.SQRT ? 4 : 1;
      case Op.Binary o ->
          o.op() == BinaryOp.POW || o.op() == BinaryOp.ATAN2 || o.op() == BinaryOp.REM
              ? 32
              : o.op() == BinaryOp.DIV ? 4 : 1;
      case Op.Random _ -> 24;
      case Op.Gather _, Op.Concat _, Op.Scan _, Op.Scatter _ -> 4;
      case Op.Sort _ -> 32;
      case Op.Where _, Op.Cast _, Op.Reduce _, Op.Matmul _, Op.Pad _ -> 1;
      case Op.Source _, Op.View _, Op.BitCast _, Op.Control _ -> 0;
    };
  }
}
