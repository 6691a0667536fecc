package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.UnaryOp;

/**
 * What fusing saves and costs on one kind of machine, in simple operations on one element.
 *
 * @param perByte of a byte through memory
 * @param perLaunch of starting one more kernel
 * @param scalar how much dearer an element is alone than in a vector or a warp
 * @param leastRows how many rows a reduction needs to occupy the machine. Work that is fused into
 *     one with fewer runs that much slower.
 * @param strips which strips the machine's back end runs as one kernel
 */
public record Costs(double perByte, double perLaunch, double scalar, int leastRows, Strips strips) {
  /** A byte is between what cache and main memory cost. No cut depends on the thread count. */
  public static final Costs CPU = new Costs(2, 20_000, 16, 1, Strips.ANY);

  /** The products that may share a kernel with each other and with row work. */
  public enum Strips {
    NONE,
    /** A product, a softmax along its rows, and a product of that. */
    SOFTMAX,
    ANY
  }

  /** Returns a GPU's: a launch takes as long as some megabytes do, and a row occupies one block. */
  public static Costs gpu(int multiprocessors, Strips strips) {
    return new Costs(6, 25_000_000, 32, multiprocessors, strips);
  }

  /** Returns the cost of one element of a primitive, apart from its operands. */
  public static int of(Op op) {
    return switch (op) {
      case Op.Unary o -> o.op().isElementary() ? 16 : o.op() == UnaryOp.SQRT ? 4 : 1;
      case Op.Binary o ->
          switch (o.op()) {
            case POW, ATAN2, REM -> 32;
            case DIV -> 4;
            case ADD, SUB, MUL, MIN, MAX, AND, OR, XOR, SHL, SHR, EQ, NE, LT, LE -> 1;
          };
      case Op.Random _ -> 24;
      case Op.Gather _, Op.Concat _, Op.Scan _, Op.Scatter _ -> 4;
      case Op.Sort _ -> 32;
      case Op.Where _, Op.Cast _, Op.Reduce _, Op.Matmul _, Op.Pad _ -> 1;
      case Op.Source _, Op.View _, Op.BitCast _, Op.Control _ -> 0;
    };
  }
}
