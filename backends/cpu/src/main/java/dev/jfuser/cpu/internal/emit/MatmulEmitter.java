package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.cpu.internal.machine.Arch;
import dev.jfuser.cpu.internal.tiling.Blocking;
import dev.jfuser.cpu.internal.tiling.ProductFormat;
import dev.jfuser.cpu.internal.tiling.ScratchAreas;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The tasks of a matrix product, as {@link Blocking} cuts them.
 *
 * <p>A task goes down its block one strip of rows at a time. It calls a {@link MicroKernel} for
 * each panel across the strip, and runs the epilogue over the strip's sums while they are in the
 * first-level cache. Neighbouring tasks share their rows or their columns, and only the first of
 * them copies those.
 */
final class MatmulEmitter {
  /** Sums of so few products are done before the epilogue's operands could arrive. */
  private static final int TOO_SHALLOW_TO_PREFETCH = 64;

  private final Frame frame;
  private final LlvmBuilder code;
  private final Stage.Matmul stage;
  private final String name;
  private final Statements statements;
  private final ProductPlan plan;
  private final ProductFormat format;
  private final Scalar sum;
  private final LlvmValue blockRows;
  private final LlvmValue blockColumns;
  private final LlvmValue blockDepth;
  private final LlvmValue wholeDepth;
  private final LeftRows left;
  private final RightPanels right;
  private final Epilogue epilogue;

  /** Takes a name that no other product of the kernel has. */
  MatmulEmitter(Frame frame, Stage.Matmul stage, Arch arch, String name) {
    this.frame = frame;
    this.code = frame.code();
    this.stage = stage;
    this.name = name;
    statements = new Statements(frame, new ScratchLayout());
    plan = ProductPlan.of(stage, arch);
    format = plan.format();
    sum = Representations.stored(stage.product().type());
    blockRows = field(1);
    blockColumns = field(2);
    blockDepth = field(3);
    wholeDepth = isOneStep() ? code.constant(Scalar.I1, 1) : frame.value(stage.k()).le(blockDepth);
    LlvmValue sumRows =
        wholeDepth
            .select(code.constant(0), blockRows)
            .max(code.constant(ProductFormat.MOST_TILE_ROWS));
    ScratchAreas<LlvmValue> areas =
        ScratchAreas.of(
            new InRegisters(code), format, sumRows, blockRows, blockColumns, blockDepth);
    left = new LeftRows(frame, statements, stage, plan, areas);
    right = new RightPanels(frame, statements, stage, plan, areas);
    epilogue = new Epilogue(frame, stage, statements);
  }

  private boolean isOneStep() {
    return stage.k() instanceof Quantity.Fixed(long k) && Blocking.takesWhole(format, k);
  }

  private LlvmValue field(int position) {
    return frame.mode().lshr(position * Blocking.FIELD_BITS).and((1 << Blocking.FIELD_BITS) - 1);
  }

  private record InRegisters(LlvmBuilder code) implements ScratchAreas.Arithmetic<LlvmValue> {
    @Override
    public LlvmValue of(long value) {
      return code.constant(value);
    }

    @Override
    public LlvmValue plus(LlvmValue a, LlvmValue b) {
      return a.add(b);
    }

    @Override
    public LlvmValue times(LlvmValue a, LlvmValue b) {
      return a.mul(b);
    }

    @Override
    public LlvmValue ceilDiv(LlvmValue a, long divisor) {
      return a.ceilDiv(of(divisor));
    }
  }

  void emit() {
    LlvmValue m = frame.value(stage.m());
    LlvmValue n = frame.value(stage.n());
    LlvmValue down = m.ceilDiv(blockRows);
    LlvmValue across = n.ceilDiv(blockColumns);
    boolean onePanel = stage.n() instanceof Quantity.Fixed(long size) && size <= format.panel();
    LlvmValue rowMajor = frame.flag(Blocking.ROW_MAJOR);
    LlvmValue inner = rowMajor.select(across, down);
    LlvmValue outer = rowMajor.select(down, across);
    LlvmValue slices = field(0).lshr(Blocking.SLICES_SHIFT);
    LlvmValue sliceRows =
        blockRows.min(m).ceilDiv(slices.mul(format.tileRows())).mul(format.tileRows());
    frame.eachTask(
        task -> {
          LlvmValue index = task.div(slices);
          LlvmValue slice = task.sub(index.mul(slices));
          LlvmValue line = index.div(inner);
          LlvmValue batch = line.div(outer);
          LlvmValue fast = index.sub(line.mul(inner));
          LlvmValue slow = line.sub(batch.mul(outer));
          frame.bind(stage.batch(), batch);
          statements.emit(stage.prologue(), LaneGroup.outside(code));
          LlvmValue row = rowMajor.select(slow, fast).mul(blockRows);
          LlvmValue column =
              onePanel ? code.constant(0) : rowMajor.select(fast, slow).mul(blockColumns);
          LlvmValue follows = task.gt(frame.firstTask()).or(frame.flag(Abi.RESUME)).and(wholeDepth);
          LlvmValue sameRows = follows.and(slice.ne(0).or(rowMajor.and(column.ne(0))));
          LlvmValue sameColumns = follows.and(rowMajor.not().or(across.eq(1))).and(row.ne(0));
          LlvmValue rowEnd = row.add(blockRows).min(m);
          LlvmValue width = onePanel ? n : n.sub(column).min(blockColumns);
          LlvmValue from = row.add(slice.mul(sliceRows));
          LlvmValue to = from.add(sliceRows).min(rowEnd);
          eachDepth(
              (first, depth) -> {
                ProductBlock block = new ProductBlock(row, rowEnd, column, width, first, depth);
                code.when(sameRows.not().and(depth.ne(0)), () -> left.prepare(block));
                multiply(block, from, to, sameColumns);
              });
        });
  }

  /** Runs the body for the start and the length of each step through the inner size. */
  private void eachDepth(BiConsumer<LlvmValue, LlvmValue> body) {
    LlvmValue k = frame.value(stage.k());
    if (isOneStep()) {
      body.accept(code.constant(0), k);
      return;
    }
    Variable done = code.variable(code.constant(0));
    code.repeat(
        () -> {
          LlvmValue depth = k.sub(done.get()).min(blockDepth);
          body.accept(done.get(), depth);
          done.update(first -> first.add(depth));
          return done.get().lt(k);
        });
  }

  /** Computes some of a block's rows. */
  private void multiply(ProductBlock block, LlvmValue from, LlvmValue to, LlvmValue copied) {

    LlvmValue last = block.depthEnd().eq(frame.value(stage.k()));
    DotProducts dots = dotProducts();
    LlvmValue byDots =
        dots == null ? code.constant(Scalar.I1, 0) : frame.flag(Blocking.RIGHT_IN_PLACE);
    RightPanels.Located panels = right.locate(block, copied.or(byDots));
    LlvmValue next =
        plan.panels() == null ? frame.scratch() : right.locate(following(block), copied).address();
    TilePrefetch prefetch = new TilePrefetch(plan, block, next);
    LlvmValue prefetches =
        last.and(frame.flag(Abi.PREFETCH))
            .and(block.depth().gt(code.constant(TOO_SHALLOW_TO_PREFETCH)));
    LlvmValue stripRows =
        byDots.select(code.constant(Blocking.DOT_ROWS), code.constant(format.tileRows()));
    code.loop(
        from,
        to,
        stripRows,
        row -> {
          LlvmValue rows = block.rowEnd().sub(row).min(stripRows);
          Epilogue.Strip strip = new Epilogue.Strip(row, rows, block.column(), block.width());
          code.when(prefetches, () -> epilogue.prefetch(strip));
          LlvmValue sumRow = wholeDepth.select(code.constant(0), row.sub(block.row()));
          LlvmValue sums = frame.scratch().at(sum, sumRow.mul(blockColumns));
          Runnable byTiles = () -> tiles(block, panels, strip, sums, prefetch);
          if (dots == null) {
            byTiles.run();
          } else {
            code.when(byDots, () -> dots.emit(block, sums, blockColumns), byTiles);
          }
          code.when(last, () -> epilogue.emit(strip, sums, blockColumns));
        });
  }

  /** Returns the block that the same thread most likely takes next, as far as its panels go. */
  private ProductBlock following(ProductBlock block) {
    LlvmValue zero = code.constant(0);
    LlvmValue deeper = block.depthEnd().lt(frame.value(stage.k()));
    LlvmValue beside = block.column().add(block.width());
    LlvmValue across = beside.lt(frame.value(stage.n())).select(beside, zero);
    LlvmValue lastRows = block.rowEnd().eq(frame.value(stage.m()));
    LlvmValue down = lastRows.select(across, block.column());
    LlvmValue column =
        deeper.select(block.column(), frame.flag(Blocking.ROW_MAJOR).select(across, down));
    return block.at(column, deeper.select(block.depthEnd(), zero));
  }

  /** Returns null if no launch of this product takes dot products. */
  private @Nullable DotProducts dotProducts() {
    boolean tall = stage.m() instanceof Quantity.Fixed(long m) && m > Blocking.DOT_ROWS;
    return stage.right() instanceof ProductOperand.Program program
            && format.right() == ProductFormat.Right.COLUMN_MAJOR
            && Blocking.hasRows(format)
            && !tall
        ? new DotProducts(
            frame,
            stage,
            plan.multiplier(),
            left,
            new LoadProgram(frame, statements, stage, program))
        : null;
  }

  private void tiles(
      ProductBlock block,
      RightPanels.Located panels,
      Epilogue.Strip strip,
      LlvmValue sums,
      TilePrefetch prefetch) {
    LlvmValue lefts = left.address(block, strip.row());
    LlvmValue leftStride = left.stride(block);
    code.loop(
        block.panels(format),
        p -> {
          LlvmValue column = p.mul(format.panel());
          LlvmValue panel = right.address(panels, block, p);
          MicroKernel.Operands operands =
              new MicroKernel.Operands(
                  lefts,
                  leftStride,
                  strip.rows().add(-1),
                  panel,
                  panels.stepStride(),
                  plan.steps(block.depth()),
                  sums.at(sum, column),
                  blockColumns,
                  isOneStep() ? code.constant(Scalar.I1, 0) : block.k().ne(0),
                  plan.panels() == null
                      ? prefetch.ofRows(lefts.at(Scalar.I8, leftStride.mul(format.tileRows())), p)
                      : prefetch.ofPanels(strip, p, panel),
                  scaling(block, strip.row(), block.column().add(column)));
          tile(operands, strip.rows(), block.width().sub(column));
        });
  }

  private List<LlvmValue> scaling(ProductBlock block, LlvmValue row, LlvmValue column) {
    ProductOperand.Scales scales = plan.scales();
    return scales == null
        ? List.of()
        : ChunkScales.arguments(
            frame,
            scales,
            right.scaleOffset(scales, block, column),
            left.scaleEntries(block, row),
            left.chunks(block));
  }

  /** Calls the smallest tile that covers so many rows and columns, of those that can be needed. */
  private void tile(MicroKernel.Operands operands, LlvmValue rows, LlvmValue columns) {
    List<Integer> widths = widths();
    List<Integer> heights = heights();
    // Each tile adds to the compile time, and a last panel is a small part of the work.
    boolean streams = plan.panels() != null && heights.getFirst() == 1 && heights.size() > 2;
    List<Integer> narrowHeights =
        streams ? List.of(1, heights.getLast()) : List.of(heights.getLast());
    choose(
        widths,
        columns.ceilDiv(code.constant(plan.lanes())),
        vectors ->
            choose(
                vectors == widths.getLast() ? heights : narrowHeights,
                rows,
                height -> MicroKernel.call(name, plan, height, vectors, operands)));
  }

  private List<Integer> widths() {
    int most = format.panel() / plan.lanes();
    return stage.n() instanceof Quantity.Fixed(long n)
        ? pieces(Math.ceilDiv(n, plan.lanes()), most)
        : IntStream.rangeClosed(1, most).boxed().toList();
  }

  private List<Integer> heights() {
    int most = format.tileRows();
    return stage.m() instanceof Quantity.Fixed(long m)
        ? pieces(m, most)
        : Stream.of(1, 2, 4, most).distinct().toList();
  }

  /** Returns, in ascending order, the lengths of the pieces that a size is cut into. */
  private static List<Integer> pieces(long size, int most) {
    int last = (int) ((Math.max(1, size) - 1) % most + 1);
    return last == most || size <= most ? List.of(last) : List.of(last, most);
  }

  private void choose(List<Integer> sizes, LlvmValue needed, IntConsumer body) {
    int smallest = sizes.getFirst();
    if (sizes.size() == 1) {
      body.accept(smallest);
    } else {
      code.when(
          needed.le(code.constant(smallest)),
          () -> body.accept(smallest),
          () -> choose(sizes.subList(1, sizes.size()), needed, body));
    }
  }
}
