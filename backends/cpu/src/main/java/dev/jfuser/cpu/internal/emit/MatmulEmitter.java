package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import java.util.List;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;

/**
 * The tasks of a matrix product, as {@link Blocking} cuts them.
 *
 * <p>A task goes down its block one strip of rows at a time. It calls a {@link MicroKernel} for
 * each panel across the strip, and runs the epilogue over the strip's sums while they are in the
 * first- level cache. With a packed right operand, neighbouring tasks share their rows, and each
 * prefetches the panels of the next. Otherwise they share their columns, which only the first of
 * them copies.
 */
final class MatmulEmitter {
  /** The part of one product that a task computes, and the run of the inner size that it is at. */
  private record Block(
      LlvmValue row,
      LlvmValue rowEnd,
      LlvmValue column,
      LlvmValue width,
      LlvmValue k,
      LlvmValue depth) {}

  /** A block's right operand: panels whose rows are {@code rowStride} elements apart. */
  private record Panels(LlvmValue address, LlvmValue rowStride, LlvmValue panelStride) {}

  /** Sums of so few products are done before the epilogue's operands could arrive. */
  private static final int TOO_SHALLOW_TO_PREFETCH = 64;

  private final Frame frame;
  private final LlvmBuilder code;
  private final Stage.Matmul stage;
  private final Statements statements;
  private final Scalar element;
  private final LlvmType vector;
  private final int panelVectors;
  private final int panel;
  private final Blocking.Decoded blocking;
  private final LlvmValue wholeDepth;
  private final LlvmValue rightCopy;
  private final LlvmValue leftCopy;

  MatmulEmitter(Frame frame, Stage.Matmul stage) {
    this.frame = frame;
    this.code = frame.code();
    this.stage = stage;
    statements = new Statements(frame, new ScratchLayout());
    element = Representations.stored(stage.product().type());
    vector = element.times(frame.isa().vectorBytes() / element.bytes());
    panelVectors = MicroKernel.panelVectors(frame.isa());
    panel = panelVectors * vector.lanes();
    blocking = new Blocking.Decoded(frame.mode());
    wholeDepth = frame.value(stage.k()).le(blocking.depth());
    LlvmValue sumRows = wholeDepth.select(code.constant(MicroKernel.ROWS), blocking.rows());
    rightCopy = frame.scratch().at(element, sumRows.mul(blocking.columns()));
    leftCopy =
        Blocking.isPacked(stage)
            ? rightCopy
            : rightCopy.at(element, blocking.depth().mul(blocking.columns()));
  }

  void emit() {
    LlvmValue m = frame.value(stage.m());
    LlvmValue n = frame.value(stage.n());
    LlvmValue down = m.ceilDiv(blocking.rows());
    LlvmValue across = n.ceilDiv(blocking.columns());
    boolean packed = Blocking.isPacked(stage);
    LlvmValue inner = packed ? across : down;
    LlvmValue outer = packed ? down : across;
    frame.eachTask(
        task -> {
          LlvmValue line = task.div(inner);
          LlvmValue batch = line.div(outer);
          LlvmValue fast = task.sub(line.mul(inner));
          LlvmValue slow = line.sub(batch.mul(outer));
          frame.bind(stage.batch(), batch);
          statements.emit(stage.prologue(), LaneGroup.outside(code));
          LlvmValue row = (packed ? slow : fast).mul(blocking.rows());
          LlvmValue column = (packed ? fast : slow).mul(blocking.columns());
          LlvmValue follows = task.gt(frame.firstTask()).or(frame.flag(Abi.RESUME));
          task(
              row,
              row.add(blocking.rows()).min(m),
              column,
              n.sub(column).min(blocking.columns()),
              follows.and(fast.ne(0)).and(wholeDepth));
        });
  }

  private void task(
      LlvmValue row, LlvmValue rowEnd, LlvmValue column, LlvmValue width, LlvmValue copied) {
    LlvmValue k = frame.value(stage.k());
    Variable done = code.variable(code.constant(0));
    code.repeat(
        () -> {
          LlvmValue depth = k.sub(done.get()).min(blocking.depth());
          Block block = new Block(row, rowEnd, column, width, done.get(), depth);
          multiply(block, Blocking.isPacked(stage) ? packedPanels(block) : panels(block, copied));
          done.set(block.k.add(depth));
          return done.get().lt(k);
        });
  }

  private LlvmValue address(Stage.Matrix matrix, LlvmValue row, LlvmValue column) {
    LlvmValue offset =
        row.mul(frame.value(matrix.rowStride()))
            .add(column.mul(frame.value(matrix.columnStride())));
    return frame.address(matrix.buffer(), frame.value(matrix.offset()).add(offset));
  }

  private Panels packedPanels(Block block) {
    Stage.Matrix right = stage.right();
    LlvmValue panelStride = frame.value(right.columnStride());
    LlvmValue offset =
        block.column.div(code.constant(panel)).mul(panelStride).add(block.k.mul(panel));
    LlvmValue address = frame.address(right.buffer(), frame.value(right.offset()).add(offset));
    return new Panels(address, code.constant(panel), panelStride);
  }

  /** Copies the block's columns into panels, unless they are there or may be read in place. */
  private Panels panels(Block block, LlvmValue copied) {
    Stage.Matrix right = stage.right();
    LlvmValue source = address(right, block.k, block.column);
    LlvmValue rowStride = frame.value(right.rowStride());
    LlvmValue pitch =
        block.width.add(vector.lanes() - 1L).and(-vector.lanes()).min(code.constant(panel));
    LlvmValue inPlace =
        frame.flag(Abi.RIGHT_IN_PLACE).and(block.width.and(vector.lanes() - 1L).eq(0));
    BlockCopy copy =
        new BlockCopy(frame, element, source, rowStride, frame.value(right.columnStride()));
    code.when(
        inPlace.or(copied).not(),
        () ->
            copy.emit(
                block.depth,
                block.width,
                pitch,
                column ->
                    rightCopy.at(
                        element, column.and(-panel).mul(block.depth).add(column.and(panel - 1L)))));
    return new Panels(
        inPlace.select(source, rightCopy),
        inPlace.select(rowStride, pitch),
        inPlace.select(code.constant(panel), block.depth.mul(panel)));
  }

  private void multiply(Block block, Panels panels) {
    Stage.Matrix left = stage.left();
    LlvmValue rowStride = frame.value(left.rowStride());
    if (!Blocking.packsLeft(stage)) {
      strips(block, panels, block.row, block.rowEnd, address(left, block.row, block.k), rowStride);
      return;
    }
    code.loop(
        block.row,
        block.rowEnd,
        Blocking.LEFT_GROUP,
        row -> {
          LlvmValue end = row.add(Blocking.LEFT_GROUP).min(block.rowEnd);
          LlvmValue source = address(left, row, block.k);
          new BlockCopy(frame, element, source, frame.value(left.columnStride()), rowStride)
              .emit(
                  block.depth,
                  end.sub(row),
                  code.constant(Blocking.LEFT_GROUP),
                  r -> leftCopy.at(element, r));
          strips(block, panels, row, end, leftCopy, code.constant(1));
        });
  }

  private void strips(
      Block block,
      Panels panels,
      LlvmValue first,
      LlvmValue end,
      LlvmValue left,
      LlvmValue leftStride) {
    LlvmValue panelCount = block.width.ceilDiv(code.constant(panel));
    LlvmValue stripCount = block.rowEnd.sub(block.row).ceilDiv(code.constant(MicroKernel.ROWS));
    boolean packed = Blocking.isPacked(stage);
    LlvmValue aheadStep =
        (packed
                ? code.constant((long) panel * element.bytes()).ceilDiv(stripCount)
                : code.constant((long) MicroKernel.ROWS * element.bytes()).ceilDiv(panelCount))
            .min(code.constant(Abi.LINE));
    LlvmValue last = block.k.add(block.depth).eq(frame.value(stage.k()));
    LlvmValue prefetches =
        last.and(frame.flag(Abi.PREFETCH))
            .and(block.depth.gt(code.constant(TOO_SHALLOW_TO_PREFETCH)));
    Epilogue epilogue = new Epilogue(frame, stage, statements);
    Variable ahead = code.variable(panels.address.at(element, panelCount.mul(panels.panelStride)));
    code.loop(
        first,
        end,
        MicroKernel.ROWS,
        row -> {
          LlvmValue rows = end.sub(row).min(code.constant(MicroKernel.ROWS));
          LlvmValue strip = left.at(element, row.sub(first).mul(leftStride));
          if (!packed) {
            ahead.set(strip.at(element, leftStride.mul(MicroKernel.ROWS)));
          }
          Epilogue.Strip elements = new Epilogue.Strip(row, rows, block.column, block.width);
          code.when(prefetches, () -> epilogue.prefetch(elements));
          LlvmValue sumRow = wholeDepth.select(code.constant(0), row.sub(block.row));
          LlvmValue sums = frame.scratch().at(element, sumRow.mul(blocking.columns()));
          code.loop(
              panelCount,
              p -> {
                MicroKernel.Operands operands =
                    new MicroKernel.Operands(
                        strip,
                        leftStride,
                        rows.add(-1),
                        panels.address.at(element, p.mul(panels.panelStride)),
                        panels.rowStride,
                        block.depth,
                        sums.at(element, p.mul(panel)),
                        blocking.columns(),
                        block.k.ne(0),
                        ahead.get(),
                        aheadStep);
                tile(operands, rows, block.width.sub(p.mul(panel)));
                ahead.update(address -> address.at(Scalar.I8, aheadStep.mul(block.depth)));
              });
          code.when(last, () -> epilogue.emit(elements, sums, blocking.columns()));
        });
  }

  /** Calls the smallest tile that covers so many rows and columns, of those that can be needed. */
  private void tile(MicroKernel.Operands operands, LlvmValue rows, LlvmValue columns) {
    int leftStep = Blocking.packsLeft(stage) ? Blocking.LEFT_GROUP : 1;
    choose(
        sizes(stage.n(), vector.lanes(), panelVectors),
        columns.ceilDiv(code.constant(vector.lanes())),
        vectors ->
            choose(
                vectors == panelVectors
                    ? sizes(stage.m(), 2, MicroKernel.ROWS / 2)
                    : List.of(MicroKernel.ROWS / 2),
                rows.ceilDiv(code.constant(2)),
                pairs ->
                    new MicroKernel(
                            frame.isa(),
                            vector,
                            2 * pairs,
                            vectors,
                            leftStep,
                            Blocking.isPacked(stage))
                        .call(operands)));
  }

  /** Returns, in ascending order, how many units a tile can have along a size. */
  private static List<Integer> sizes(Quantity size, int unit, int most) {
    return switch (size) {
      case Quantity.Parameter _ -> IntStream.rangeClosed(1, most).boxed().toList();
      case Quantity.Fixed(long value) -> {
        long units = Math.max(1, Math.ceilDiv(value, unit));
        int last = (int) ((units - 1) % most + 1);
        yield last == most || units == last ? List.of(last) : List.of(last, most);
      }
    };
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
