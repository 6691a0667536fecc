package dev.jfuser.segmenter.internal.schedule;

/** The kind of loop nest that computes a segment. */
public enum Schedule {
  /** Outputs with one element count, each element on its own. */
  POINTWISE,
  /** Any number of reductions with one partition, and the work before, between and after them. */
  REDUCTION,
  /** Reductions along rows, and in the same pass others down the columns, which no row reads. */
  ROW_AND_COLUMN,
  /** One matrix product, and pointwise work on its result. */
  MATMUL,
  /** One running reduction, and pointwise work before and after it. */
  SCAN,
  /** One scatter, and pointwise work before it. */
  SCATTER,
  /** One sort, whose positions are the only output, and pointwise work before it. */
  SORT,
  /** Products and row work, each with one of the other schedules, on a strip of rows at a time. */
  STRIP
}
