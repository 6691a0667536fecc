package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.machine.Isa;

/**
 * How one shape of matrix product is cut into tasks. The thread count does not affect the depth, so
 * it changes no result.
 *
 * <p>A task takes a block of rows and columns of one product, and goes through the inner size in
 * steps of {@code depth}. Its scratch holds the sums, then a copy of its block of the right
 * operand, then a copy of a few rows of the left one, where those are not read in place.
 */
public record Blocking(int rows, int columns, int depth, boolean rightInPlace) {
  /** How many rows of a left operand that is not row-major are copied at a time. */
  static final int LEFT_GROUP = 48;

  private static final int FIELD_BITS = 16;
  private static final int DEEPEST = 4 * MicroKernel.CHUNK;
  private static final int SHALLOW = 16;
  private static final int WIDEST = 512;
  private static final int TALLEST = 192;

  /** So few rows do not repay a copy of the right operand. */
  private static final int FEW_ROWS = 4 * MicroKernel.ROWS;

  /** Returns the width of a panel of the right operand. */
  public static int panelBytes(Isa isa) {
    return MicroKernel.panelVectors(isa) * isa.vectorBytes();
  }

  static boolean packsLeft(Stage.Matmul stage) {
    return !isOne(stage.left().columnStride()) && !isOne(stage.k());
  }

  static boolean isPacked(Stage.Matmul stage) {
    return stage.right().buffer().role() == Buffer.Role.PACKED;
  }

  static boolean isOne(Quantity quantity) {
    return quantity.equals(new Quantity.Fixed(1));
  }

  /** Chooses blocks that fit the second-level cache, and that so many threads can share evenly. */
  public static Blocking choose(Stage.Matmul stage, long[] parameters, Isa isa, int threads) {
    long m = Math.max(1, stage.m().value(parameters));
    long n = Math.max(1, stage.n().value(parameters));
    long k = Math.max(1, stage.k().value(parameters));
    long batches = Math.max(1, stage.batches().value(parameters));
    int size = stage.product().type().bytes();
    int panel = panelBytes(isa) / size;
    long cache = isa == Isa.AVX512 ? 1 << 20 : 1 << 19;
    int depth = (int) (k <= DEEPEST ? k : MicroKernel.CHUNK);
    long shares = batches >= 4L * threads || batches % threads == 0 ? 1 : threads;
    long fit = cache / ((long) depth * size);
    if (isPacked(stage)) {
      // The rows stay in cache while the panels pass by.
      long tallest = Math.clamp(cache / 2 / (k * size), LEFT_GROUP, TALLEST);
      int rows = even(m, tallest, MicroKernel.ROWS, m >= LEFT_GROUP * shares ? shares : 1);
      long widest = Math.clamp(packsLeft(stage) ? fit / 3 : fit / 8, panel, WIDEST);
      return new Blocking(rows, even(n, widest, panel, rows < m ? 1 : shares), depth, false);
    }
    // The copy of the columns stays in cache while the rows pass by.
    boolean inPlace = isOne(stage.right().columnStride()) && m <= FEW_ROWS;
    if (inPlace && n > WIDEST && k * n > 4 * cache / size && k <= (long) SHALLOW * DEEPEST) {
      // It comes from afar, which is quicker in long runs of a few rows than down whole panels.
      return new Blocking(
          FEW_ROWS, even(n, WIDEST, panel, shares), (int) Math.min(k, SHALLOW), true);
    }
    // Threads that write halves of the same rows pull each other's lines away. With many rows it
    // is cheaper for each to copy all the columns.
    boolean byRows = m >= Math.max(k, LEFT_GROUP * shares);
    long widest = Math.clamp(fit / 2, panel, byRows ? 2 * WIDEST : WIDEST);
    int columns = even(n, widest, panel, byRows || n < panel * shares ? 1 : shares);
    int rows =
        depth == k ? LEFT_GROUP : even(m, TALLEST, MicroKernel.ROWS, columns < n ? 1 : shares);
    return new Blocking(rows, columns, depth, inPlace);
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
  public long tasks(Stage.Matmul stage, long[] parameters) {
    return stage.batches().value(parameters)
        * Math.ceilDiv(stage.m().value(parameters), rows)
        * Math.ceilDiv(stage.n().value(parameters), columns);
  }

  /** Returns how much scratch a task needs. */
  public long scratchBytes(Stage.Matmul stage, long[] parameters) {
    long sums = (long) (depth < stage.k().value(parameters) ? rows : MicroKernel.ROWS) * columns;
    long right = isPacked(stage) ? 0 : (long) depth * columns;
    long left = packsLeft(stage) ? (long) depth * LEFT_GROUP : 0;
    return (sums + right + left) * stage.product().type().bytes();
  }

  /** Returns this as bits of a stage's mode. */
  public long mode() {
    return (rightInPlace ? Abi.RIGHT_IN_PLACE : 0)
        | (long) rows << FIELD_BITS
        | (long) columns << (2 * FIELD_BITS)
        | (long) depth << (3 * FIELD_BITS);
  }

  /** The same, as generated code reads it from the mode. */
  record Decoded(LlvmValue rows, LlvmValue columns, LlvmValue depth) {
    Decoded(LlvmValue mode) {
      this(field(mode, 1), field(mode, 2), field(mode, 3));
    }

    private static LlvmValue field(LlvmValue mode, int position) {
      return mode.lshr(position * FIELD_BITS).and((1 << FIELD_BITS) - 1);
    }
  }
}
