package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.graph.Graph;

/** A rewrite of a whole graph into one with the same outputs. */
@FunctionalInterface
public interface Pass {
  /** Fills the target, which is empty and may be left with dead nodes. */
  void apply(Graph source, Graph target);
}
