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
 * @param stride how far apart in depth the values are taken: 1, or a block's length for its scale
 */
record PanelLayout(Side side, int width, int group, boolean nibbles, long stride) {
  private static final int NIBBLE_BITS = 4;

  /** Returns the width that cuts the columns into the fewest panels, with the least padding. */
  static int width(ProductTiles tiles, DataType sums, long columns) {
    int lanes = tiles.vectorBytes() / sums.bytes();
    long vectors = Math.ceilDiv(columns, lanes);
    return lanes * (int) Math.ceilDiv(vectors, Math.ceilDiv(vectors, tiles.panelVectors()));
  }

  private long values() {
    return Math.ceilDiv(side.depthSize.constant(), stride);
  }

  /** Returns how many values of one column share a step's elements. */
  private int unit() {
    return nibbles ? 2 * group : group;
  }

  long panelSize() {
    return Math.ceilDiv(values(), unit()) * group * width;
  }

  private List<Poly> grid() {
    return List.of(side.batch.extent(), side.outerSize.ceilDiv(Poly.of(width)));
  }

  long elements() {
    return Poly.product(grid()).constant() * panelSize();
  }

  /** Adds a stage that runs once, with a task for each panel, and returns what it fills. */
  Buffer pack(Term value) {
    Buffer buffer = side.kernel.buffer(Buffer.Role.PACKED, value.type(), Poly.of(elements()));
    SideStage writer = new SideStage(side, true);
    KernelIrBuilder code = writer.code;
    List<Reg> task = code.unpack(writer.stage.task, grid());
    writer.stage.bind(side.batch, task.getFirst());
    Reg start = code.times(writer.stage.task, Poly.of(panelSize()));
    clearPadding(writer, buffer, start, task.getLast());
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
          Reg step = code.plus(start, code.times(place.get(0), Poly.of((long) group * width)));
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
  private void clearPadding(SideStage writer, Buffer buffer, Reg start, Reg panel) {
    boolean raggedDepth = values() % unit() != 0;
    if (!raggedDepth && side.outerSize.constant() % width == 0) {
      return;
    }
    KernelIrBuilder code = writer.code;
    Reg one = code.size(Poly.ONE);
    Reg missing = code.minus(code.size(Poly.of(width)), writer.extent(panel, width));
    Reg needed = raggedDepth ? one : code.math(Expr.IndexOp.MIN, one, missing);
    Reg zero = code.constant(Literal.of(buffer.type(), 0L));
    code.loop(
        Stmt.Kind.SERIAL,
        code.times(needed, Poly.of(panelSize())),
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
