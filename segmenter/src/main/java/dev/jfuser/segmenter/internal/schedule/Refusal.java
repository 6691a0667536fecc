package dev.jfuser.segmenter.internal.schedule;

/** Why two groups stay apart. */
public enum Refusal implements Verdict {
  UNFUSED("fusion is switched off"),
  FORCED("a cut was asked for here"),
  CONTROL("the host decides here what runs next, or how large it is"),
  APPENDED("it is written straight into its part of a longer output"),
  CYCLE("another kernel needs the first one's result, and the second needs that kernel's"),
  FAR_APART("the two are too far apart in the graph to rule out a kernel between them"),
  TOO_LARGE("one kernel for both would have too many operations"),
  TOO_MANY_TENSORS("one kernel for both would read and write too many tensors"),
  TWO_SCHEDULES(
      "both walk their data in an order of their own, as a matrix product, a reduction, a scan, a"
          + " sort or a scatter does"),
  AXES_DIFFER("the two reduce over different axes"),
  MATMUL_OPERAND(
      "a matrix product reads each element of this many times, so it is computed once and stored"),
  INCOMPLETE("no element of a sort or a scatter is final until all of it is done"),
  OUT_OF_ORDER("it is read in another order than the one in which it is computed"),
  SIZES_DIFFER("the results would have different numbers of elements, and so need different loops"),
  UNCHECKED_INDICES(
      "only part of a gather would be computed, and its other indices would go unchecked"),
  RECOMPUTING_COSTS_MORE("computing the value again for each use costs more than storing it"),
  ROWS_DIFFER(
      "the two divide their work into different rows, so the second waits for all of the first"),
  ATTENTION("attention is a kernel of its own, which never stores its scores"),
  OTHER_ROWS("each row of the second needs many rows of this, so all of it must be ready first"),
  SAME_WEIGHTS("both multiply by the same weights, of which one kernel would keep two copies"),
  NARROW("it is small beside the products on either side, which share their work better apart"),
  LONG_ROWS("the work beside the product is so much larger that it needs all the threads itself"),
  READ_AGAIN("several kernels read it, so it has to be stored anyway"),
  NOT_REACHED("the limit on merging rounds was reached");

  public final String reason;

  Refusal(String reason) {
    this.reason = reason;
  }
}
