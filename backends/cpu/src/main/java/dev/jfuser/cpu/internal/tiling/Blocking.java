package dev.jfuser.cpu.internal.tiling;

import static dev.jfuser.cpu.internal.tiling.ProductFormat.LEFT_GROUP;
import static dev.jfuser.cpu.internal.tiling.ProductFormat.MOST_TILE_ROWS;

import dev.jfuser.cpu.internal.tiling.ProductFormat.Left;
import dev.jfuser.cpu.internal.tiling.ProductFormat.Right;

/**
 * How one shape of matrix product is cut into tasks. A task takes a block of rows and columns of
 * one product, and goes through the inner size in steps of {@code depth}.
 *
 * <p>The depth and the way of reading depend on the sizes alone. So neither the thread count nor
 * the cache's size changes a result.
 *
 * @param slices how many tasks share a block, each taking some of its rows
 * @param rightInPlace whether the right operand is read where it lies
 * @param rowMajor whether neighbouring tasks share their rows, and not their columns
 */
public record Blocking(
    int rows, int columns, int depth, int slices, boolean rightInPlace, boolean rowMajor) {
  /** The bit of a stage's mode for {@link #rightInPlace}. */
  public static final long RIGHT_IN_PLACE = 1 << 8;

  /** The bit of a stage's mode for {@link #rowMajor}. */
  public static final long ROW_MAJOR = 1 << 9;

  /** Where the mode's flags end in the number of {@link #slices}. */
  public static final int SLICES_SHIFT = 10;

  /** The width of each of the mode's fields: flags, rows, columns and depth. */
  public static final int FIELD_BITS = 16;

  /** The most rows that are multiplied by dot products. */
  public static final int DOT_ROWS = MOST_TILE_ROWS;

  private static final int LARGEST_FIELD = 1 << (FIELD_BITS - 1);

  /** A left row of at most so many bytes is taken whole. */
  private static final int DEEPEST_BYTES = 8192;

  private static final int SHALLOW = 16;
  private static final int WIDEST = 512;
  private static final int TALLEST = 192;

  private static final int NARROW_PANEL = 16;

  /** What every first-level cache holds. */
  private static final int NEAR_BYTES = 32 << 10;

  /** So few rows do not repay a copy of the right operand. */
  private static final int FEW_ROWS = 24;

  /** A right operand of more bytes than this comes from memory, not from a cache. */
  private static final long DISTANT_BYTES = 4 << 20;

  /** With so many tasks for each thread, it matters little that they do not divide evenly. */
  private static final int TASKS_PER_THREAD = 4;

  private static final double EVEN_ENOUGH = 0.94;

  private static final int SLICES_PER_THREAD = 24;

  /** A thread that takes a shorter slice would spend longer fetching the panel than using it. */
  private static final int LEAST_SLICE_TILES = 3;

  private Blocking(int rows, int columns, int depth, boolean rightInPlace, boolean rowMajor) {
    this(rows, columns, depth, 1, rightInPlace, rowMajor);
  }

  /** Chooses blocks that fit the second-level cache, and that so many threads can share evenly. */
  public static Blocking choose(
      ProductFormat format, ProductSizes actual, long cache, int threads) {
    ProductSizes sizes = actual.positive();
    long batches = sizes.batches();
    long shares =
        batches >= (long) TASKS_PER_THREAD * threads || batches % threads == 0 ? 1 : threads;
    Blocking blocking =
        format.right() == Right.PACKED
            ? packed(format, sizes, cache, shares)
            : unpacked(format, sizes, cache, shares);
    return blocking
        .finer(format, sizes, Math.ceilDiv(shares, batches))
        .sliced(format, sizes, threads);
  }

  /** Returns blocks of exactly so many rows for one thread, in the order of their rows. */
  public static Blocking strips(ProductFormat format, ProductSizes actual, long cache, int rows) {
    Blocking whole = choose(format, actual, cache, 1);
    int columns =
        format.right() == Right.PACKED || whole.rightInPlace
            ? whole.columns
            : even(actual.positive().n(), LARGEST_FIELD, format.panel(), 1);
    return new Blocking(rows, columns, whole.depth, whole.rightInPlace, true);
  }

  /** Returns whether every blocking takes so deep a product in one step. */
  public static boolean takesWhole(ProductFormat format, long k) {
    return k <= (format.right() == Right.ROW_MAJOR ? SHALLOW : deepest(format));
  }

  private static int depth(ProductFormat format, long k, long deepest) {
    int usual = DEEPEST_BYTES / 4 / Math.min(format.leftBytes(), Float.BYTES);
    return k <= deepest ? (int) k : Math.max(1, usual / format.chunk()) * format.chunk();
  }

  private static int deepest(ProductFormat format) {
    return DEEPEST_BYTES / Math.min(format.leftBytes(), Float.BYTES);
  }

  /** Returns how many columns of the right operand, of one depth, fill the cache. */
  private static long fit(ProductFormat format, int depth, long cache) {
    return cache * Byte.SIZE / ((long) depth * format.rightBits());
  }

  /** The rows stay in cache while the panels pass by. */
  private static Blocking packed(
      ProductFormat format, ProductSizes sizes, long cache, long shares) {
    long m = sizes.m();
    int depth = depth(format, sizes.k(), m <= format.tileRows() ? LARGEST_FIELD : deepest(format));
    // Windows overlap, so their rows take far less room than their length.
    long row = format.left() == Left.RUNS ? depth : sizes.k();
    long tallest = Math.clamp(cache / 2 / (row * format.leftBytes()), LEFT_GROUP, TALLEST);
    // Each thread reads all of the operand that is not shared out, so that should be the smaller,
    // unless the weights fit its cache: the kernels before and after share their work out by rows.
    boolean byRows =
        m >= LEFT_GROUP * shares
            && (m >= sizes.n() || copies(format) || fit(format, depth, cache) >= sizes.n());
    int rows =
        even(
            m,
            m <= tallest + tallest / 4 ? m + format.tileRows() : tallest,
            format.tileRows(),
            byRows ? shares : 1);
    boolean copiesAgain = copies(format) && depth < sizes.k();
    // Wide panels are read so quickly that they gain by staying in the first-level cache.
    boolean near = m < LEFT_GROUP || format.panel() > NARROW_PANEL;
    long room = copiesAgain ? cache / 3 : near ? Math.min(cache / 32, NEAR_BYTES) : cache / 8;
    long widest = Math.clamp(fit(format, depth, room), format.panel(), WIDEST);
    int columns = even(sizes.n(), widest, format.panel(), rows < m ? 1 : shares);
    return new Blocking(rows, columns, depth, false, true);
  }

  private static boolean copies(ProductFormat format) {
    return format.left() == Left.ROWS || format.left() == Left.COLUMNS;
  }

  /** The copy of the columns stays in cache while the rows pass by. */
  private static Blocking unpacked(
      ProductFormat format, ProductSizes sizes, long cache, long shares) {
    long m = sizes.m();
    long n = sizes.n();
    long k = sizes.k();
    int panel = format.panel();
    if (format.right() == Right.COLUMN_MAJOR && m <= DOT_ROWS && hasRows(format)) {
      int depth = (int) Math.min(k, deepest(format));
      return new Blocking(DOT_ROWS, even(n, WIDEST, panel, shares), depth, true, true);
    }
    boolean inPlace = format.right() == Right.ROW_MAJOR && m <= FEW_ROWS;
    if (inPlace
        && format.left() != Left.RUNS
        && n > WIDEST
        && k * n * format.rightBits() > DISTANT_BYTES * Byte.SIZE
        && k <= (long) SHALLOW * deepest(format)) {
      // Memory gives long runs of a few rows more quickly than whole panels.
      int columns = even(n, WIDEST, panel, shares);
      return new Blocking(FEW_ROWS, columns, (int) Math.min(k, SHALLOW), true, false);
    }
    int depth = depth(format, k, deepest(format));
    // Threads that write halves of the same rows pull each other's lines away. With many rows it
    // is cheaper for each to copy all the columns.
    boolean byRows = m >= Math.max(k, LEFT_GROUP * shares);
    long widest = Math.clamp(fit(format, depth, cache) / 2, panel, byRows ? 2 * WIDEST : WIDEST);
    int columns = even(n, widest, panel, byRows || n < panel * shares ? 1 : shares);
    int rows =
        depth == k ? LEFT_GROUP : even(m, TALLEST, format.tileRows(), columns < n ? 1 : shares);
    return new Blocking(rows, columns, depth, inPlace, false);
  }

  /** Returns whether each row of the left operand lies together, as a dot product needs. */
  public static boolean hasRows(ProductFormat format) {
    return format.left() == Left.MATRIX || format.left() == Left.ROWS;
  }

  /** Cuts the blocks further, columns first, if so many threads could not share them evenly. */
  private Blocking finer(ProductFormat format, ProductSizes sizes, long threads) {
    long down = Math.ceilDiv(sizes.m(), rows);
    long tasks = down * Math.ceilDiv(sizes.n(), columns);
    long wanted = TASKS_PER_THREAD * threads;
    if (tasks >= wanted || balance(sizes, threads) >= EVEN_ENOUGH) {
      return this;
    }
    int narrower = even(sizes.n(), columns, format.panel(), Math.ceilDiv(wanted, down));
    long across = Math.ceilDiv(sizes.n(), narrower);
    int lower =
        rightInPlace || down * across >= wanted
            ? rows
            : even(sizes.m(), rows, format.tileRows(), Math.ceilDiv(wanted, across));
    Blocking finer = new Blocking(lower, narrower, depth, rightInPlace, rowMajor);
    return finer.balance(sizes, threads) > balance(sizes, threads) ? finer : this;
  }

  /**
   * Cores seldom run at one speed, so even equal shares end apart, by up to a task. Slices make
   * that short, and a thread that takes a block's slices in order still works through the block.
   */
  private Blocking sliced(ProductFormat format, ProductSizes sizes, int threads) {
    if (threads == 1 || format.right() != Right.PACKED || copies(format) || depth < sizes.k()) {
      return this;
    }
    long wanted = Math.ceilDiv((long) SLICES_PER_THREAD * threads, tasks(sizes));
    long tiles = Math.ceilDiv(Math.min(rows, sizes.m()), format.tileRows());
    long each = Math.max(LEAST_SLICE_TILES, Math.ceilDiv(tiles, wanted));
    return new Blocking(rows, columns, depth, (int) Math.ceilDiv(tiles, each), false, rowMajor);
  }

  /** Returns the mean of the threads' shares of one product over the greatest that one can get. */
  private double balance(ProductSizes sizes, long threads) {
    long tasks = Math.ceilDiv(sizes.m(), rows) * Math.ceilDiv(sizes.n(), columns);
    double block = (double) Math.min(rows, sizes.m()) * (double) Math.min(columns, sizes.n());
    return (double) sizes.m()
        * (double) sizes.n()
        / (block * (double) (Math.ceilDiv(tasks, threads) * threads));
  }

  /**
   * Returns a multiple of the unit that cuts a size into near-equal blocks, some for each share.
   */
  private static int even(long size, long largest, int unit, long shares) {
    long units = Math.ceilDiv(size, unit);
    long blocks = Math.ceilDiv(Math.ceilDiv(units, largest / unit), shares) * shares;
    return (int) Math.ceilDiv(units, blocks) * unit;
  }

  /** Returns how many tasks there are. */
  public long tasks(ProductSizes sizes) {
    return sizes.batches()
        * Math.ceilDiv(sizes.m(), rows)
        * Math.ceilDiv(sizes.n(), columns)
        * slices;
  }

  /** Returns how much scratch a task needs. It is enough for any smaller inner size too. */
  public long scratchBytes(ProductFormat format, ProductSizes sizes) {
    long sumRows = Math.max(depth < sizes.k() ? rows : 0, MOST_TILE_ROWS);
    return ScratchAreas.of(
            ScratchAreas.NUMBERS, format, sumRows, (long) rows, (long) columns, (long) depth)
        .end();
  }

  /** Returns this as bits of a stage's mode. */
  public long mode() {
    return (rightInPlace ? RIGHT_IN_PLACE : 0)
        | (rowMajor ? ROW_MAJOR : 0)
        | (long) slices << SLICES_SHIFT
        | (long) rows << FIELD_BITS
        | (long) columns << (2 * FIELD_BITS)
        | (long) depth << (3 * FIELD_BITS);
  }
}
