package dev.jfuser.compile.internal.variant;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The few facts about a launch that choose among a segment's kernels.
 *
 * @param strides a pattern for each input, then each output; empty for a dense one
 * @param loops how a reduction is walked
 * @param rowCapacity no less than a row's length, where the row is taken whole; otherwise 0
 */
public record Variant(List<List<Stride>> strides, Loops loops, int rowCapacity) {
  /** The ways to walk a reduction. */
  public enum Loops {
    /** Lanes run along what is reduced. Every schedule that does not reduce also uses this. */
    ROWS,
    /** Lanes run along what is kept. */
    COLUMNS,
    /** As {@link #ROWS}, but several tasks share each row, and a second stage combines them. */
    SPLIT_ROWS,
    /** The same for {@link #COLUMNS}. */
    SPLIT_COLUMNS,
    /** There is nothing to reduce, or nothing to scatter into, so no element may be touched. */
    EMPTY
  }

  /** Returns the values of the kernel's symbols, given what {@link Variants#select} was given. */
  public long[] symbolValues(long[] arguments, long @Nullable [] @Nullable [] actual) {
    long[] values = arguments;
    for (int tensor = 0; tensor < strides.size(); tensor++) {
      List<Stride> pattern = strides.get(tensor);
      for (int axis = 0; axis < pattern.size(); axis++) {
        if (pattern.get(axis) == Stride.FREE) {
          values = Arrays.copyOf(values, values.length + 1);
          values[values.length - 1] = requireNonNull(actual)[tensor][axis];
        }
      }
    }
    return values;
  }

  @Override
  public String toString() {
    return loops + "/" + rowCapacity + "/" + strides;
  }
}
