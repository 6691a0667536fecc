package dev.jfuser.ir;

import dev.jfuser.ir.internal.graph.ScatterOp;

/** What a scatter does with an element of its target and an update that reaches it. */
public enum ScatterMode {
  /** The update replaces the element. Of several, the last in row-major order stays. */
  SET(ScatterOp.SET),
  /** The element becomes the sum. */
  ADD(ScatterOp.ADD),
  /** The element becomes the product. */
  MUL(ScatterOp.MUL),
  /** The element becomes the least, or NaN if there is one. */
  MIN(ScatterOp.MIN),
  /** The element becomes the greatest, or NaN if there is one. */
  MAX(ScatterOp.MAX);

  private final ScatterOp op;

  ScatterMode(ScatterOp op) {
    this.op = op;
  }

  ScatterOp op() {
    return op;
  }
}
