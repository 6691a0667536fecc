package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.backend.ProductTiles;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.schedule.KernelIrBuilder;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/**
 * How values of a constant operand lie in {@link ProductOperand.Panels}, and the stage that puts
 * them there.
 *
 * @param lanes how many columns a vector has
 * @param stride how far apart in depth the values are taken: 1, or a block's length for its scale
 */
record PanelLayout(Side side, int lanes, int width, int group, boolean nibbles, long stride) {
  private static final int NIBBLE_BITS = 4;

  /** Returns the fewest panels that hold the columns, all about as wide as each other. */
  static PanelLayout of(Side side, DataType sums, int group, boolean nibbles) {
    ProductTiles tiles = side.kernel.target.products();
    int lanes = tiles.vectorBytes() / sums.bytes();
    long vectors = Math.ceilDiv(side.outerSize.constant(), lanes);
    int width = lanes * (int) Math.ceilDiv(vectors, Math.ceilDiv(vectors, tiles.panelVectors()));
    return new PanelLayout(side, lanes, width, group, nibbles, 1);
  }

  /** Returns the same panels with one value for each block of the depth. */
  PanelLayout perBlock(int block) {
    return new PanelLayout(side, lanes, width, 1, false, block);
  }

  private long values() {
    return Math.ceilDiv(side.depthSize.constant(), stride);
  }

  /** Returns how many values of one column share a step's elements. */
  private int unit() {
    return nibbles ? 2 * group : group;
  }

  /** Returns how many elements a column takes. */
  private long columnSize() {
    return Math.ceilDiv(values(), unit()) * group;
  }

  long panelSize() {
    return columnSize() * width;
  }

  private long paddedColumns() {
    return Math.ceilDiv(side.outerSize.constant(), lanes) * lanes;
  }

  private List<Poly> grid() {
    return List.of(side.batch.extent(), side.outerSize.ceilDiv(Poly.of(width)));
  }

  /** Returns how many elements there are, without the padding if the columns fill half a vector. */
  long significantElements() {
    long columns = side.outerSize.constant();
    return side.batch.extent().constant() * columnSize() * (2 * columns < lanes ? lanes : columns);
  }

  /** Adds a stage that runs once, with a task for each panel, and returns what it fills. */
  Buffer pack(Term value) {
    Buffer buffer =
        side.kernel.buffer(
            Buffer.Role.PACKED,
            value.type(),
            side.batch.extent().times(paddedColumns()).times(columnSize()));
    SideStage writer = new SideStage(side, true);
    KernelIrBuilder code = writer.code;
    List<Reg> task = code.unpack(writer.stage.task, grid());
    writer.stage.bind(side.batch, task.getFirst());
    Reg firstColumn = code.times(task.getLast(), Poly.of(width));
    Reg before = code.plus(code.times(task.getFirst(), Poly.of(paddedColumns())), firstColumn);
    Reg start = code.times(before, Poly.of(columnSize()));
    Reg room =
        code.math(
            Expr.IndexOp.MIN,
            code.size(Poly.of(width)),
            code.minus(code.size(Poly.of(paddedColumns())), firstColumn));
    clearPadding(writer, buffer, start, room, writer.extent(task.getLast(), width));
    writer.serial(
        Poly.of(values()),
        position -> {
          writer.stage.bind(side.line, code.times(position, Poly.of(stride)));
          List<Reg> place =
              code.unpack(
                  position,
                  List.of(
                      Poly.of(Math.ceilDiv(values(), unit())),
                      Poly.of(nibbles ? 2 : 1),
                      Poly.of(group)));
          Reg step =
              code.plus(
                  start,
                  code.math(Expr.IndexOp.MUL, place.get(0), code.times(room, Poly.of(group))));
          Reg first = code.plus(step, place.get(2));
          writer.lanes(
              task.getLast(),
              width,
              unit() == 1 && writer.usesLanes(value),
              column -> {
                Reg offset = code.plus(first, code.times(column, Poly.of(group)));
                Reg element = writer.stage.value(value);
                Reg stored =
                    nibbles ? merged(writer, buffer, offset, element, place.get(1)) : element;
                code.add(new Stmt.Store(buffer, offset, stored));
              });
        });
    writer.finish(Poly.product(grid()));
    return buffer;
  }

  /** Fills a panel with zeros first, if it has room for more columns or depth than there are. */
  private void clearPadding(SideStage writer, Buffer buffer, Reg start, Reg room, Reg columns) {
    boolean raggedDepth = values() % unit() != 0;
    if (!raggedDepth && side.outerSize.constant() % lanes == 0) {
      return;
    }
    KernelIrBuilder code = writer.code;
    Reg ragged = code.math(Expr.IndexOp.MIN, code.size(Poly.ONE), code.minus(room, columns));
    Reg needed = raggedDepth ? room : code.math(Expr.IndexOp.MUL, ragged, room);
    Reg zero = code.constant(Literal.of(buffer.type(), 0L));
    code.loop(
        Stmt.Kind.SERIAL,
        code.times(needed, Poly.of(columnSize())),
        panelSize(),
        index -> code.add(new Stmt.Store(buffer, code.plus(start, index), zero)));
  }

  /** Returns the byte with a nibble in its low half, or added in its high half. */
  private static Reg merged(SideStage writer, Buffer buffer, Reg offset, Reg nibble, Reg half) {
    KernelIrBuilder code = writer.code;
    Reg high = code.value(new Expr.IndexLess(code.size(Poly.ZERO), half), DataType.BOOL);
    Reg count = code.constant(Literal.of(DataType.U8, (long) NIBBLE_BITS));
    Reg moved = code.value(new Expr.Binary(BinaryOp.SHL, nibble, count), DataType.U8);
    Reg low = writer.reload(buffer, offset, high);
    Reg both = code.value(new Expr.Binary(BinaryOp.OR, low, moved), DataType.U8);
    return code.value(new Expr.Select(high, both, nibble), DataType.U8);
  }
}
