package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.tiling.ProductFormat;
import dev.jfuser.cpu.internal.tiling.ScratchAreas;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Pointers to the runs of a left operand that only chooses among runs in memory and padding, as a
 * convolution's window does. The micro-kernel then reads the input where it lies, and tests no
 * border: a run that is padding points to a row of the padding's value.
 */
final class RunTable {
  private final Frame frame;
  private final LlvmBuilder code;
  private final ProductPlan plan;
  private final LoadProgram source;
  private final Map<Reg, Expr> definitions;
  private final LlvmValue fills;

  /** Takes the address of the room for the rows of padding. */
  RunTable(Frame frame, ProductPlan plan, LoadProgram source, LlvmValue fills) {
    this.frame = frame;
    this.code = frame.code();
    this.plan = plan;
    this.source = source;
    this.definitions = definitions(source.program());
    this.fills = fills;
  }

  private static Map<Reg, Expr> definitions(ProductOperand.Program program) {
    Map<Reg, Expr> found = new HashMap<>();
    for (Stmt stmt : program.body()) {
      if (stmt instanceof Stmt.Let(Reg reg, Expr value)) {
        found.put(reg, value);
      }
    }
    return found;
  }

  /**
   * Returns the values that a program pads with, or null if it is not one that a table can serve.
   */
  static @Nullable List<Reg> fills(ProductOperand.Program program) {
    boolean checksLanes =
        program.body().stream().anyMatch(s -> s instanceof Stmt.Check c && !isUniform(c.holds()));
    List<Reg> fills = new ArrayList<>();
    return program.along() == ProductOperand.Axis.DEPTH
            && !checksLanes
            && chooses(program.value(), definitions(program), fills, new HashSet<>())
            && fills.size() < ProductFormat.MOST_FILLS
        ? List.copyOf(fills)
        : null;
  }

  private static boolean isUniform(@Nullable Reg reg) {
    return reg == null || reg.spread() == Reg.Spread.UNIFORM;
  }

  private static boolean chooses(Reg value, Map<Reg, Expr> body, List<Reg> fills, Set<Reg> seen) {
    Expr expr = body.get(value);
    if (expr == null) {
      if (!fills.contains(value)) {
        fills.add(value);
      }
      return true;
    } else if (!seen.add(value)) {
      return false;
    } else if (expr instanceof Expr.Select(Reg condition, Reg yes, Reg no)) {
      return isUniform(condition)
          && chooses(yes, body, fills, seen)
          && chooses(no, body, fills, seen);
    }
    return expr instanceof Expr.Load load
        && load.offset().spread() == Reg.Spread.CONSECUTIVE
        && isUniform(load.guard());
  }

  /** The first row of padding holds the zeros of a load whose guard fails. */
  private LlvmValue fill(int index) {
    return fills.at(Scalar.I8, index * ScratchAreas.fillBytes(plan.format()));
  }

  /** Writes the table for whole segments of the depth. A last tile's spare rows point to zeros. */
  void write(LlvmValue table, ProductBlock block) {
    ProductOperand.Program program = source.program();
    int length = plan.format().segment();
    Scalar element = plan.multiplier().element();
    writeFill(0, code.constant(element, 0));
    for (int i = 0; i < plan.fills().size(); i++) {
      writeFill(i + 1, frame.value(plan.fills().get(i)));
    }
    LlvmValue perRun = frame.value(program.runLength()).div(code.constant(length));
    LlvmValue first = block.k().div(code.constant(length));
    LlvmValue count = block.depth().div(code.constant(length));
    int width = frame.isa().lanes();
    code.loop(
        block.row(),
        block.rowEnd().add(ProductFormat.MOST_TILE_ROWS - 1),
        width,
        row -> {
          LlvmValue left = block.rowEnd().sub(row).min(code.constant(width));
          LlvmValue exists = LaneGroup.below(left, width);
          LaneGroup rows = new LaneGroup(row, width, 1, exists);
          source.acrossLines(rows, false);
          LlvmValue entries = table.at(Scalar.PTR, row.sub(block.row()));
          code.loop(
              count,
              index -> {
                LlvmValue segment = first.add(index);
                LlvmValue run = segment.div(perRun);
                frame.bind(program.run(), run);
                frame.bind(program.lane(), segment.sub(run.mul(perRun)).mul(length));
                source.acrossLines(rows, true);
                LlvmValue pointers = exists.select(pointer(program.value(), rows), fill(0));
                LlvmMemory.store(entries.at(Scalar.I8, index.mul(pitch(block))), pointers);
              });
        });
  }

  /** Returns how many bytes apart one row's pointers are. Those of a segment lie side by side. */
  static LlvmValue pitch(ProductBlock block) {
    int unit = ScratchAreas.TABLE_ROWS;
    LlvmValue rows = block.rowEnd().sub(block.row()).add(ProductFormat.MOST_TILE_ROWS);
    return rows.add(unit - 1L).and(-unit).mul(ScratchAreas.ENTRY_BYTES);
  }

  private void writeFill(int index, LlvmValue value) {
    LlvmValue line = value.splat(Abi.LINE / value.element().bytes());
    code.loop(
        code.constant(0),
        code.constant(ScratchAreas.fillBytes(plan.format())),
        Abi.LINE,
        offset -> LlvmMemory.store(fill(index).at(Scalar.I8, offset), line));
  }

  private LlvmValue pointer(Reg value, LaneGroup rows) {
    Expr expr = definitions.get(value);
    if (expr instanceof Expr.Select(Reg condition, Reg yes, Reg no)) {
      return frame.value(condition).select(pointer(yes, rows), pointer(no, rows));
    } else if (expr instanceof Expr.Load(Buffer buffer, Reg offset, Reg guard)) {
      LlvmValue address = frame.address(buffer, frame.wideIndices(offset, rows));
      return guard == null ? address : frame.value(guard).select(address, fill(0));
    }
    return fill(1 + plan.fills().indexOf(value));
  }
}
