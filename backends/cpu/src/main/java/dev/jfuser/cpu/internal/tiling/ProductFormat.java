package dev.jfuser.cpu.internal.tiling;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;

/**
 * What a product's code fixes for all sizes. Lengths along the depth count elements.
 *
 * @param sumBytes the size of a sum
 * @param tileRows the most rows in a tile of sums
 * @param panel the most columns in one
 * @param chunk how many products go into one partial sum; a task's depth is a multiple of it
 * @param leftBytes the size of a left element as it is multiplied
 * @param segment for {@link Left#RUNS}, how many elements each pointer leads to; otherwise 0
 * @param leftScaled whether each chunk of each left row has a scale
 * @param rightBits the size of a right element as it is stored
 */
public record ProductFormat(
    int sumBytes,
    int tileRows,
    int panel,
    int chunk,
    Left left,
    int leftBytes,
    int segment,
    boolean leftScaled,
    Right right,
    int rightBits) {
  /** The most rows in any tile. */
  public static final int MOST_TILE_ROWS = 8;

  /** How many rows lie side by side in a {@link Left#COLUMNS} copy. */
  public static final int LEFT_GROUP = 48;

  /** The most values that stand in for the missing runs of a {@link Left#RUNS} operand. */
  public static final int MOST_FILLS = 3;

  /** How the left operand is read. */
  public enum Left {
    /** Where it lies, with a stride between rows. */
    MATRIX,
    /** Where it lies, through a table with a pointer for each segment of each row. */
    RUNS,
    /** From a copy in which each row lies together. */
    ROWS,
    /** From a copy in which neighbouring rows lie side by side. */
    COLUMNS
  }

  /** How the right operand is read. */
  public enum Right {
    /** From panels that were packed once. */
    PACKED,
    /** From a copy. */
    COPIED,
    /** From a copy, or for a few rows where it lies. */
    ROW_MAJOR,
    /** From a transposed copy, or for a few rows by dot products along the depth. */
    COLUMN_MAJOR
  }

  /** Appends this to a descriptor. */
  public void write(Encoder out) {
    out.number(sumBytes);
    out.number(tileRows);
    out.number(panel);
    out.number(chunk);
    out.choice(left);
    out.number(leftBytes);
    out.number(segment);
    out.flag(leftScaled);
    out.choice(right);
    out.number(rightBits);
  }

  /** Reads what {@link #write} wrote. */
  public static ProductFormat read(Decoder in) {
    return new ProductFormat(
        in.integer(),
        in.integer(),
        in.integer(),
        in.integer(),
        in.choice(Left.values()),
        in.integer(),
        in.integer(),
        in.flag(),
        in.choice(Right.values()),
        in.integer());
  }
}
