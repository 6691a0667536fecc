package dev.jfuser.cpu.internal.emit;

import static dev.jfuser.cpu.internal.tiling.ProductFormat.LEFT_GROUP;
import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.tiling.ProductFormat;
import dev.jfuser.cpu.internal.tiling.ScratchAreas;

/** Makes a block's rows of the left operand ready for the micro-kernels, and finds them. */
final class LeftRows {
  private final Frame frame;
  private final LlvmBuilder code;
  private final ProductPlan plan;
  private final Statements statements;
  private final Stage.Matmul stage;
  private final LoadProgram source;
  private final LlvmValue pitch;
  private final LlvmValue copy;
  private final LlvmValue extras;

  LeftRows(
      Frame frame,
      Statements statements,
      Stage.Matmul stage,
      ProductPlan plan,
      ScratchAreas<LlvmValue> areas) {
    this.frame = frame;
    this.code = frame.code();
    this.plan = plan;
    this.statements = statements;
    this.stage = stage;
    source = new LoadProgram(frame, statements, stage, stage.left());
    pitch = areas.pitch();
    copy = frame.scratch().at(Scalar.I8, areas.left());
    extras = frame.scratch().at(Scalar.I8, areas.leftExtras());
  }

  /** Writes whatever the scratch must hold for the block. */
  void prepare(ProductBlock block) {
    switch (plan.format().left()) {
      case MATRIX -> {}
      case RUNS -> new RunTable(frame, plan, source, extras).write(copy, block);
      case ROWS ->
          code.loop(
              block.row(),
              block.rowEnd(),
              1,
              row ->
                  source.copyLine(
                      row,
                      block.k(),
                      block.depthEnd(),
                      address(block, row),
                      plan.multiplier().element(),
                      this::widen));
      case COLUMNS ->
          code.loop(block.row(), block.rowEnd(), LEFT_GROUP, row -> copyGroup(block, row));
    }
    ProductOperand.Scales scales = plan.scales();
    if (scales != null && scales.left() != null) {
      writeScales(block, scales, scales.left());
    }
  }

  private LlvmValue widen(LlvmValue stored) {
    return plan.multiplier().widen(stage.left().type(), stored);
  }

  private void copyGroup(ProductBlock block, LlvmValue row) {
    LoadProgram.Steps target =
        new LoadProgram.Steps(
            copy.at(Scalar.I8, row.sub(block.row()).mul(pitch)),
            code.constant(LEFT_GROUP),
            plan.multiplier().word(),
            plan.group());
    LlvmValue end = row.add(LEFT_GROUP).min(block.rowEnd());
    source.copyAcross(block.k(), block.depth(), row, end, target, this::widen);
  }

  private void writeScales(
      ProductBlock block, ProductOperand.Scales scales, ProductOperand.Program program) {
    LoadProgram scale = new LoadProgram(frame, statements, stage, program);
    LlvmValue first = block.k().div(code.constant(scales.block()));
    code.loop(
        block.row(),
        block.rowEnd(),
        1,
        row -> {
          frame.bind(program.line(), row);
          scale.hoistAbove(program.run());
          LlvmValue elements = address(block, row);
          LlvmValue entries = scaleEntries(block, row);
          code.loop(
              chunks(block),
              chunk -> {
                frame.bind(program.run(), first.add(chunk));
                scale.hoistWithin(program.run());
                ChunkScales.writeLeft(
                    plan,
                    scales,
                    entries.at(Scalar.I64, chunk),
                    frame.value(program.value()),
                    elements.at(plan.multiplier().element(), chunk.mul(scales.block())));
              });
        });
  }

  LlvmValue chunks(ProductBlock block) {
    return block.depth().div(code.constant(plan.format().chunk()));
  }

  LlvmValue scaleEntries(ProductBlock block, LlvmValue row) {
    return extras.at(Scalar.I64, row.sub(block.row()).mul(chunks(block)));
  }

  private Stage.Matrix matrix() {
    return requireNonNull(stage.left().matrix());
  }

  /** Returns where a row's first word is, or its first pointer. */
  LlvmValue address(ProductBlock block, LlvmValue row) {
    LlvmValue index = row.sub(block.row());
    return switch (plan.format().left()) {
      case MATRIX -> ProductBlock.address(frame, matrix(), row, block.k());
      case RUNS -> copy.at(Scalar.PTR, index);
      case ROWS -> copy.at(Scalar.I8, index.mul(pitch));
      case COLUMNS -> {
        LlvmValue group = index.div(code.constant(LEFT_GROUP)).mul(LEFT_GROUP);
        yield copy.at(Scalar.I8, group.mul(pitch)).at(plan.multiplier().word(), index.sub(group));
      }
    };
  }

  /** Returns how many bytes apart the rows of one tile are, or the pointers of one row. */
  LlvmValue stride(ProductBlock block) {
    ProductFormat format = plan.format();
    return switch (format.left()) {
      case MATRIX ->
          matrix().rowStride() instanceof Quantity.Fixed(long stride)
              ? code.constant(stride * format.leftBytes())
              : frame.value(matrix().rowStride()).mul(format.leftBytes());
      case RUNS -> RunTable.pitch(block);
      case ROWS -> pitch;
      case COLUMNS -> code.constant(plan.multiplier().word().bytes());
    };
  }
}
