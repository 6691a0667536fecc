package dev.jfuser.cpu.internal.emit;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.tiling.Blocking;
import dev.jfuser.cpu.internal.tiling.ProductFormat;
import dev.jfuser.cpu.internal.tiling.ScratchAreas;

/** Finds a block's panels of the right operand, and copies them to the scratch if it must. */
final class RightPanels {
  /** Panels whose steps are {@code stepStride} units apart, and which are {@code stride} apart. */
  record Located(LlvmValue address, LlvmValue stepStride, LlvmValue stride) {}

  private final Frame frame;
  private final LlvmBuilder code;
  private final Statements statements;
  private final Stage.Matmul stage;
  private final ProductPlan plan;
  private final Scalar unit;
  private final int panel;
  private final LlvmValue copy;
  private final LlvmValue staging;

  RightPanels(
      Frame frame,
      Statements statements,
      Stage.Matmul stage,
      ProductPlan plan,
      ScratchAreas<LlvmValue> areas) {
    this.frame = frame;
    this.code = frame.code();
    this.statements = statements;
    this.stage = stage;
    this.plan = plan;
    unit = plan.rightUnit();
    panel = plan.format().panel();
    copy = frame.scratch().at(Scalar.I8, areas.right());
    staging = frame.scratch().at(Scalar.I8, areas.staging());
  }

  /** Returns the block's panels, given whether the scratch has them from the task before. */
  Located locate(ProductBlock block, LlvmValue copied) {
    return switch (stage.right()) {
      case ProductOperand.Panels panels -> packed(panels, block);
      case ProductOperand.Program program -> unpacked(program, block, copied);
    };
  }

  private LlvmValue paddedColumns() {
    return frame.value(stage.n()).add(plan.lanes() - 1L).and(-plan.lanes());
  }

  /** Returns how many columns of packed matrices lie before one of this product's. */
  private LlvmValue before(ProductOperand.Panels panels, LlvmValue column) {
    return frame.value(panels.matrix()).mul(paddedColumns()).add(column);
  }

  /** Returns how many columns the packed panel that starts at a column has room for. */
  private LlvmValue room(LlvmValue column) {
    return paddedColumns().sub(column).min(code.constant(panel));
  }

  private Located packed(ProductOperand.Panels panels, ProductBlock block) {
    LlvmValue within = block.k().mul(room(block.column())).lshr(panels.nibbles() ? 1 : 0);
    LlvmValue offset = before(panels, block.column()).mul(panels.panelSize() / panel).add(within);
    return new Located(
        frame.address(panels.buffer(), offset),
        code.constant(panel),
        code.constant(panels.panelSize() / plan.group()));
  }

  /** Returns where one of a block's panels is. A last packed panel may have shorter steps. */
  LlvmValue address(Located panels, ProductBlock block, LlvmValue index) {
    if (plan.panels() == null) {
      return panels.address.at(unit, index.mul(panels.stride));
    }
    return packed(plan.panels(), block.at(block.column().add(index.mul(panel)), block.k())).address;
  }

  /** Returns where the scales are for the block's first chunk, in the panel that has a column. */
  LlvmValue scaleOffset(ProductOperand.Scales scales, ProductBlock block, LlvmValue column) {
    LlvmValue length = code.constant(scales.block());
    LlvmValue blocks = frame.value(stage.k()).ceilDiv(length);
    return before(requireNonNull(plan.panels()), column)
        .mul(blocks)
        .add(block.k().div(length).mul(room(column)));
  }

  private Located unpacked(ProductOperand.Program program, ProductBlock block, LlvmValue copied) {
    int lanes = plan.lanes();
    LlvmValue pitch = block.width().add(lanes - 1L).and(-lanes).min(code.constant(panel));
    Located copies = new Located(copy, pitch, plan.steps(block.depth()).mul(panel));
    if (plan.format().right() != ProductFormat.Right.ROW_MAJOR) {
      code.when(copied.not(), () -> copy(program, block, copies));
      return copies;
    }
    Stage.Matrix matrix = requireNonNull(program.matrix());
    LlvmValue inPlace =
        frame.flag(Blocking.RIGHT_IN_PLACE).and(block.width().and(lanes - 1L).eq(0));
    code.when(inPlace.or(copied).not(), () -> copy(program, block, copies));
    return new Located(
        inPlace.select(ProductBlock.address(frame, matrix, block.k(), block.column()), copy),
        inPlace.select(frame.value(matrix.rowStride()), pitch),
        inPlace.select(code.constant(panel), copies.stride));
  }

  /** Returns where one of the block's columns starts in the copy. */
  private LlvmValue start(ProductBlock block, LlvmValue column) {
    return copy.at(
        unit, column.and(-panel).mul(plan.steps(block.depth())).add(column.and(panel - 1L)));
  }

  private void copy(ProductOperand.Program program, ProductBlock block, Located target) {
    Stage.Matrix matrix = program.matrix();
    if (matrix != null && plan.group() == 1) {
      new BlockCopy(
              frame,
              unit,
              ProductBlock.address(frame, matrix, block.k(), block.column()),
              frame.value(matrix.rowStride()),
              frame.value(matrix.columnStride()))
          .emit(block.depth(), block.width(), target.stepStride, column -> start(block, column));
    } else if (program.along() == ProductOperand.Axis.OUTER) {
      copyAcross(new LoadProgram(frame, statements, stage, program), block, target);
    } else {
      transpose(new LoadProgram(frame, statements, stage, program), block, target);
    }
  }

  private void copyAcross(LoadProgram source, ProductBlock block, Located target) {
    code.loop(
        code.constant(0),
        block.width(),
        panel,
        column ->
            source.copyAcross(
                block.k(),
                block.depth(),
                block.column().add(column),
                block.column().add(column.add(panel).min(block.width())),
                new LoadProgram.Steps(start(block, column), target.stepStride, unit, plan.group()),
                elements -> elements));
  }

  /** Runs the program down a few columns at a time, and turns those into part of a panel. */
  private void transpose(LoadProgram source, ProductBlock block, Located target) {
    Scalar element = Representations.stored(plan.right());
    LlvmValue steps = plan.steps(block.depth());
    code.loop(
        code.constant(0),
        block.width(),
        ScratchAreas.STAGED_COLUMNS,
        first -> {
          LlvmValue count =
              block.width().sub(first).min(code.constant(ScratchAreas.STAGED_COLUMNS));
          code.loop(
              count,
              column -> {
                LlvmValue line = staging.at(unit, column.mul(steps));
                LlvmValue position = block.column().add(first).add(column);
                source.copyLine(position, block.k(), block.depthEnd(), line, element, e -> e);
                LlvmMemory.store(line.at(element, block.depth()), code.constant(unit, 0));
              });
          new BlockCopy(frame, unit, staging, code.constant(1), steps)
              .emit(steps, count, target.stepStride, column -> start(block, first.add(column)));
        });
  }
}
