package dev.jfuser.ir.internal.graph;

import org.jspecify.annotations.Nullable;

/** What a scatter does with an element of its target and an update. */
public enum ScatterOp {
  /** The update replaces the element, so that the last one to reach it stays. */
  SET(null),
  ADD(BinaryOp.ADD),
  MUL(BinaryOp.MUL),
  MIN(BinaryOp.MIN),
  MAX(BinaryOp.MAX);

  private final @Nullable BinaryOp combiner;

  ScatterOp(@Nullable BinaryOp combiner) {
    this.combiner = combiner;
  }

  /** Returns the function of the element and the update, or null for {@link #SET}. */
  public @Nullable BinaryOp combiner() {
    return combiner;
  }
}
