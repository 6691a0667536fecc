package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.call;
import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.template;

import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.ir.DataType;
import java.util.List;

/** Writes the body of a function for a {@link Stage.Matmul}: one tile to each block. */
final class MatmulWriter {
  private static final int RUN = 4;

  private final CudaSourceWriter code;
  private final Stage.Matmul stage;
  private final StageAnalysis survey;
  private final MatmulTile tile;
  private final boolean tma;
  private final Steps steps;

  MatmulWriter(
      CudaSourceWriter code,
      Stage.Matmul stage,
      StageAnalysis survey,
      MatmulTile tile,
      boolean tma) {
    this.code = code;
    this.stage = stage;
    this.survey = survey;
    this.tile = tile;
    this.tma = tma;
    this.steps =
        new Steps(
            code,
            survey,
            _ -> {
              throw new IllegalStateException("a product's epilogue has no locals");
            });
  }

  void write() {
    code.constant("i64", "m", CudaSyntax.quantity(stage.m()));
    code.constant("i64", "n", CudaSyntax.quantity(stage.n()));
    code.constant("Count", "down", tilesOver("m", tile.rows()));
    code.constant("Count", "across", tilesOver("n", tile.columns()));
    code.constant("u64", "block", "grid.firstBlock + blockIdx.x");
    code.constant("i64", "firstColumn", "block % across * " + tile.columns());
    code.constant("i64", "firstRow", "block / across % down * " + tile.rows());
    code.constant("Index", CudaSyntax.name(stage.batch()), "block / across / down");
    stage.prologue().forEach(stmt -> steps.write(stmt, new Steps.Uniform("threadIdx.x == 0")));
    MatmulOperand.of(stage).forEach(this::panel);

    DataType type = stage.product().type();
    boolean alwaysFull = survey.sureDivisors().of(stage.n()) >= RUN;
    RunWriter epilogue = new RunWriter(code, survey, steps, RUN, alwaysFull);
    String products =
        "const " + template("Run", type, RUN) + "& " + epilogue.provided(stage.product());
    code.block(
        "const auto finish = [&](int row, int column, " + products + ")",
        () -> {
          code.guarded("firstRow + row >= m || firstColumn + column >= n", "return");
          String count = call(template("countOf", RUN), "n - firstColumn - column");
          code.constant("int", "count", alwaysFull ? RUN : count);
          code.constant("Index", CudaSyntax.name(stage.row()), "firstRow + row");
          code.constant("Index", CudaSyntax.name(stage.column()), "firstColumn + column");
          epilogue.write(stage.epilogue(), List.of());
        },
        ";");
    String multiply =
        template(
            code.use(Prelude.MATMUL, "multiplyTile"), type, tile.rowsPerThread(), tile.spans());
    code.statement(call(multiply, "left", "right", CudaSyntax.quantity(stage.k()), "finish"));
  }

  /** Returns a count of tiles that is never 0, so that the compiler sees no division by it. */
  private static String tilesOver(String size, int side) {
    return size + " > 0 ? (" + size + " + " + (side - 1) + ") / " + side + " : 1";
  }

  private void panel(MatmulOperand operand) {
    String first = operand.isLeft() ? "firstRow" : "firstColumn";
    String offset = CudaSyntax.name(operand.matrix().offset());
    String type =
        template(
            "Panel",
            stage.product().type(),
            operand.outers(tile),
            operand.readsAlongDepth(),
            operand.keepsDepthInner());
    String panel =
        call(
            type,
            CudaSyntax.pointer(operand.matrix().buffer()) + " + " + offset,
            CudaSyntax.quantity(operand.outerStride()),
            CudaSyntax.quantity(operand.depthStride()),
            first,
            CudaSyntax.quantity(operand.outer()));
    if (tma) {
      // A map describes the matrix at its buffer's start; a batch's other matrices load plainly.
      String mapped = "(grid.tensorMaps >> " + operand.slot() + " & 1) && " + offset + " == 0";
      String map = mapped + " ? &" + operand.name() + "Map : nullptr";
      panel = call(template(code.use(Prelude.TMA, "MappedPanel"), type), panel, map, first);
    }
    code.constant("auto", operand.name(), panel);
  }
}
