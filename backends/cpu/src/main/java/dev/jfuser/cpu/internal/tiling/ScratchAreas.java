package dev.jfuser.cpu.internal.tiling;

/**
 * Where the parts of a product's scratch start, in bytes. The sums come first. The launch works
 * this out in numbers and the generated code in registers, from the one formula here.
 *
 * @param pitch how far apart the rows of a left copy are
 * @param staging columns of the right operand on their way to being transposed
 * @param leftExtras the left rows' scales, or the values that stand in for missing runs
 */
public record ScratchAreas<T>(T pitch, T right, T staging, T left, T leftExtras, T end) {
  /** How many columns are staged at a time. */
  public static final int STAGED_COLUMNS = 16;

  /** The size of a pointer to a segment, and of a chunk's scale with its sum. */
  public static final int ENTRY_BYTES = 8;

  /** A table of pointers has a multiple of so many rows. */
  public static final int TABLE_ROWS = 16;

  private static final int LINE = 64;

  /** Copies store whole vectors, which may reach this far past the end of an area. */
  private static final int SLACK = 256;

  /** The operations of the formula. */
  public interface Arithmetic<T> {
    /** Returns a constant. */
    T of(long value);

    /** Returns the sum. */
    T plus(T a, T b);

    /** Returns the product. */
    T times(T a, T b);

    /** Returns the quotient, rounded up. */
    T ceilDiv(T a, long divisor);

    /** Returns the least multiple of the unit that is no smaller. */
    default T roundUp(T a, long unit) {
      return times(ceilDiv(a, unit), of(unit));
    }
  }

  static final Arithmetic<Long> NUMBERS =
      new Arithmetic<>() {
        @Override
        public Long of(long value) {
          return value;
        }

        @Override
        public Long plus(Long a, Long b) {
          return a + b;
        }

        @Override
        public Long times(Long a, Long b) {
          return a * b;
        }

        @Override
        public Long ceilDiv(Long a, long divisor) {
          return Math.ceilDiv(a, divisor);
        }
      };

  /** Returns the room for one value that stands in for a segment. */
  public static long fillBytes(ProductFormat format) {
    return Math.ceilDiv((long) format.segment() * format.leftBytes(), LINE) * LINE;
  }

  /** Lays out the scratch for a block of a product, of which so many rows of sums are kept. */
  public static <T> ScratchAreas<T> of(
      Arithmetic<T> math, ProductFormat format, T sumRows, T rows, T columns, T depth) {
    T none = math.of(0);
    T padded = math.roundUp(depth, Integer.BYTES);
    T pitch = math.plus(lines(math, padded, format.leftBytes()), math.of(LINE));
    T right = lines(math, math.times(sumRows, columns), format.sumBytes());
    boolean packed = format.right() == ProductFormat.Right.PACKED;
    T column = math.times(padded, math.of(Math.ceilDiv(format.rightBits(), Byte.SIZE)));
    T staging = after(math, right, packed ? none : math.times(column, columns));
    boolean staged = format.right() == ProductFormat.Right.COLUMN_MAJOR;
    T left = after(math, staging, staged ? math.times(column, math.of(STAGED_COLUMNS)) : none);
    T leftSize =
        switch (format.left()) {
          case MATRIX -> none;
          case RUNS ->
              entries(
                  math,
                  math.roundUp(math.plus(rows, math.of(ProductFormat.MOST_TILE_ROWS)), TABLE_ROWS),
                  depth,
                  format.segment());
          case ROWS -> math.times(rows, pitch);
          case COLUMNS -> math.times(math.roundUp(rows, ProductFormat.LEFT_GROUP), pitch);
        };
    T extras = after(math, left, leftSize);
    T extrasSize =
        format.leftScaled()
            ? entries(math, rows, depth, format.chunk())
            : math.of(ProductFormat.MOST_FILLS * fillBytes(format));
    return new ScratchAreas<>(pitch, right, staging, left, extras, after(math, extras, extrasSize));
  }

  private static <T> T entries(Arithmetic<T> math, T rows, T depth, int each) {
    return math.times(math.times(rows, math.ceilDiv(depth, each)), math.of(ENTRY_BYTES));
  }

  private static <T> T lines(Arithmetic<T> math, T elements, int bytes) {
    return math.roundUp(math.times(elements, math.of(bytes)), LINE);
  }

  private static <T> T after(Arithmetic<T> math, T start, T bytes) {
    return math.plus(math.plus(start, math.roundUp(bytes, LINE)), math.of(SLACK));
  }
}
