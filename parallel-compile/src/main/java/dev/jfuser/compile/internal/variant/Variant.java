package dev.jfuser.compile.internal.variant;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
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
    /** The rows have the length 0, so no element of them may be touched. */
    EMPTY
  }

  /** Returns the values of the kernel's symbols, given the segment's and the strides. */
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

  /** Returns the canonical encoding. */
  public byte[] toBytes() {
    Encoder out = new Encoder();
    out.number(strides.size());
    for (List<Stride> pattern : strides) {
      out.number(pattern.size());
      for (Stride stride : pattern) {
        out.choice(stride);
      }
    }
    out.choice(loops);
    out.number(rowCapacity);
    return out.toBytes();
  }

  /** Reads what {@link #toBytes} gave. */
  public static Variant fromBytes(byte[] bytes) {
    Decoder in = new Decoder(bytes);
    List<List<Stride>> strides = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      Stride[] pattern = new Stride[in.count()];
      for (int axis = 0; axis < pattern.length; axis++) {
        pattern[axis] = in.choice(Stride.values());
      }
      strides.add(List.of(pattern));
    }
    return new Variant(strides, in.choice(Loops.values()), in.integer());
  }

  // A record's own equals and hashCode are slow to link, and a warm start needs these.
  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Variant variant
        && loops == variant.loops
        && rowCapacity == variant.rowCapacity
        && Objects.equals(strides, variant.strides);
  }

  @Override
  public int hashCode() {
    return (31 * strides.hashCode() + loops.hashCode()) * 31 + rowCapacity;
  }

  @Override
  public String toString() {
    return loops + "/" + rowCapacity + "/" + strides;
  }
}
