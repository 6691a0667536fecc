package dev.jfuser.segmenter.internal.schedule;

/** Why two groups stay apart. */
public enum Refusal implements Verdict {
  UNFUSED("fusion is switched off"),
  FORCED("a cut is forced here"),
  CYCLE("another kernel has to run between the two"),
  FAR_APART("the two are too far apart in the graph to rule out a kernel between them"),
  TOO_LARGE("the kernel would pass the cap on operations"),
  TOO_MANY_TENSORS("the kernel would pass the cap on arguments"),
  TWO_SCHEDULES("each needs loops of its own: a matmul, a scan or a scatter-add shares none"),
  AXES_DIFFER("the two reduce over different axes"),
  MATMUL_OPERAND("a matmul reads each element of an operand many times"),
  AFTER_SCATTER("a scatter-add's result is complete only when its kernel ends"),
  OUT_OF_ORDER(
      "the result of a reduction, matmul or scan is read in another order than it is computed"),
  SIZES_DIFFER("the outputs would have different numbers of elements"),
  UNCHECKED_INDICES(
      "only part of a gather would be computed, and its other indices would go unchecked"),
  RECOMPUTING_COSTS_MORE("computing the value again for each use costs more than storing it"),
  NOT_REACHED("the limit on merging rounds was reached");

  public final String reason;

  Refusal(String reason) {
    this.reason = reason;
  }
}
