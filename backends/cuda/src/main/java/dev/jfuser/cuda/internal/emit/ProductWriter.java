package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.descriptor.DeviceLimits.WORD_BYTES;
import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.call;
import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.template;
import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cuda.internal.descriptor.ProductGrid;
import dev.jfuser.cuda.internal.descriptor.ProductTile;
import dev.jfuser.cuda.internal.descriptor.TensorCoreProbe;
import dev.jfuser.ir.DataType;
import java.util.List;

/**
 * Writes the functions for a {@link Product}. They define its operands and its epilogue as lambdas,
 * and hand those to the prelude's loops.
 */
final class ProductWriter implements TiledPlan.Bodies {
  private static final int RUN = ProductGrid.RUN;

  private final CudaSourceWriter code;
  private final Product product;
  private final Stage.Matmul stage;
  private final StatementWriter writer;

  ProductWriter(CudaSourceWriter code, Product product) {
    this.code = code;
    this.product = product;
    this.stage = product.stage();
    this.writer = StatementWriter.withoutLocals(code, product.analysis());
  }

  @Override
  public void tile(ProductTile tile, boolean maySplit) {
    begin(tile);
    finisher(
        "finish",
        sums(),
        "part.firstRow",
        "part.firstColumn",
        () -> {
          if (maySplit) {
            String to = partials("part.split", "part.batch");
            ifSplit(call("storeRun", to, "count", CudaSyntax.name(stage.product())));
          }
          epilogue();
        });
    multiply(
        tile,
        new TileRange("part.firstRow", "part.firstColumn", "part.firstDepth", "part.endDepth"),
        "finish");
  }

  /** Defines the sizes, the block's {@code part} of the products, and the prologue's registers. */
  void begin(ProductTile tile) {
    sizes();
    Object rows = tile.method() == ProductTile.Method.FEW_COLUMNS ? "grid.lines" : tile.rows();
    Object columns = tile.method() == ProductTile.Method.FEW_ROWS ? "grid.lines" : tile.columns();
    String part = code.use(Prelude.PRODUCT, "ProductPart");
    code.constant(
        "auto",
        "part",
        call(part, "grid", "batches", "m", "n", CudaSyntax.quantity(stage.k()), rows, columns));
    prologue("part.batch");
  }

  /** Writes a statement that takes the epilogue's place at a launch that splits the depth. */
  void ifSplit(String statement) {
    code.block(
        "if (grid.splits > 1)",
        () -> {
          code.statement(statement);
          code.statement("return");
        });
  }

  @Override
  public void combine() {
    String arguments = beginCombining();
    code.constant("auto", CudaSyntax.name(stage.product()), call("addPartials", arguments));
    epilogue();
  }

  /**
   * Finds this thread's run, and returns as arguments its first partial sums, their stride, their
   * number and the run's length.
   */
  String beginCombining() {
    sizes();
    code.variable("u64", "place", "(grid.firstBlock + blockIdx.x) * blockDim.x + threadIdx.x");
    String next = code.use(Prelude.PRODUCT, "ProductPart::next");
    code.constant(
        "Count", "column", call(next, "place", "(n + " + (RUN - 1) + ") / " + RUN) + " * " + RUN);
    code.constant("Count", "row", call(next, "place", "m"));
    code.guarded("place >= batches", "return");
    prologue("place");
    coordinates("row", "column");
    return partials("0", "place") + ", batches * m * n, grid.splits, count";
  }

  /** Writes a probe's function. */
  static void probe(StagePlan.Functions functions, TensorCoreProbe probe) {
    TensorCoreProbe.Side left = probe.left();
    TensorCoreProbe.Side right = probe.right();
    DataType sum = left.type().isFloat() ? DataType.F32 : DataType.I32;
    functions.function(
        probe.entry(),
        "const %s* left, const %s* right, %s* product".formatted(left.type(), right.type(), sum),
        code -> {
          String function =
              template(
                  code.use(Prelude.MMA, "probeTensorCores"),
                  sum,
                  mmaType(left.type()),
                  mmaType(right.type()),
                  left.type(),
                  left.alongDepth(),
                  right.type(),
                  right.alongDepth(),
                  TensorCoreProbe.SIDE,
                  TensorCoreProbe.DEPTH);
          code.statement(call(function, "shared", "left", "right", "product"));
        });
  }

  private void sizes() {
    code.constant("u64", "batches", CudaSyntax.quantity(stage.batches()));
    code.constant("u64", "m", CudaSyntax.quantity(stage.m()));
    code.constant("u64", "n", CudaSyntax.quantity(stage.n()));
  }

  void prologue(String batch) {
    code.constant("Index", CudaSyntax.name(stage.batch()), batch);
    stage.prologue().forEach(stmt -> writer.write(stmt, new StatementWriter.Uniform(null)));
  }

  /** Returns the parameter in which a run of sums arrives. */
  String sums() {
    return template("Run", product.sumType(), RUN) + "& " + CudaSyntax.name(stage.product());
  }

  /** Defines a lambda that takes a run within a tile, and runs a body if the run exists. */
  void finisher(String name, String sums, String firstRow, String firstColumn, Runnable body) {
    code.block(
        "const auto " + name + " = [&](int row, int column, const " + sums + ")",
        () -> {
          String row = firstRow + " + row";
          String column = firstColumn + " + column";
          code.guarded(
              "%s >= (Count)%s || %s >= (Count)%s"
                  .formatted(
                      row, CudaSyntax.quantity(stage.m()), column, CudaSyntax.quantity(stage.n())),
              "return");
          coordinates(row, column);
          body.run();
        },
        ";");
  }

  private void coordinates(String row, String column) {
    String first = CudaSyntax.name(stage.column());
    code.constant("Index", CudaSyntax.name(stage.row()), row);
    code.constant("Index", first, column);
    String count = call(template("countOf", RUN), CudaSyntax.quantity(stage.n()) + " - " + first);
    code.constant("int", "count", runsAreFull() ? RUN : count);
  }

  private boolean runsAreFull() {
    return product.analysis().sureDivisor(stage.n()) >= RUN;
  }

  String partials(String split, String batch) {
    return call(
        template("partialsAt", product.sumType()),
        "grid",
        split,
        "batches",
        "m",
        "n",
        batch,
        CudaSyntax.name(stage.row()),
        CudaSyntax.name(stage.column()));
  }

  void epilogue() {
    lanes().write(stage.epilogue(), List.of());
  }

  /** Returns a writer for statements that read one run of sums. */
  RunWriter lanes() {
    RunWriter run = new RunWriter(code, product.analysis(), writer, RUN, runsAreFull());
    run.provide(stage.product());
    return run;
  }

  /** Where a tile starts, and the depths that it sums, as C++. */
  record TileRange(String firstRow, String firstColumn, String firstDepth, String endDepth) {}

  /** Writes the multiplication of one tile, whose sums go to a {@link #finisher}. */
  void multiply(ProductTile tile, TileRange range, String finish) {
    String rest = String.join(", ", range.firstDepth, range.endDepth, finish);
    code.statement(
        switch (tile.method()) {
          case FEW_ROWS ->
              vectors(product.left(), product.right(), tile.rows(), range.firstColumn, rest);
          case FEW_COLUMNS ->
              vectors(product.right(), product.left(), tile.columns(), range.firstRow, rest);
          case MULTIPLY_ADDS -> multiplyAdds(tile, range, rest);
          case TENSOR_CORES -> tensorCores(tile, range, rest);
        });
  }

  // Each method defines its operands and returns a call, whose last arguments are the same for all.

  private String vectors(
      ProductSide vectors, ProductSide matrix, int few, String firstLine, String rest) {
    DataType type = product.sumType();
    source("vectors", vectors, type, false);
    new OperandWriter(
            code, product.analysis(), matrix, type, MatrixChunk.of(product, matrix).width())
        .write("matrix", false);
    String function =
        template(code.use(Prelude.VECTOR, "multiplyVectors"), type, few, vectors.isLeft());
    return call(function, "vectors", "matrix", firstLine, "grid.lines", rest);
  }

  private String multiplyAdds(ProductTile tile, TileRange range, String rest) {
    String left = panel("left", product.left(), tile, range.firstRow);
    String right = panel("right", product.right(), tile, range.firstColumn);
    String function = code.use(Prelude.MATMUL, "multiplyTile");
    return call(
        template(function, product.sumType(), tile.rows(), tile.columns()), left, right, rest);
  }

  private String panel(String name, ProductSide side, ProductTile tile, String first) {
    source(name, side, product.sumType(), false);
    String panel =
        call(template(name + "Panel", side.isLeft() ? tile.rows() : tile.columns()), name, first);
    Stage.Matrix matrix = side.program().matrix();
    if (matrix == null || tile.tma().stream().noneMatch(map -> map.slot() == side.slot())) {
      return panel;
    }
    // A map describes the matrix at its buffer's start; a batch's other matrices load plainly.
    String valid = "(grid.tensorMaps >> " + side.slot() + " & 1)";
    String mapped = valid + " && " + CudaSyntax.name(matrix.offset()) + " == 0";
    return call(code.use(Prelude.TMA, "mapped"), panel, mapped + " ? &" + name + "Map : nullptr");
  }

  private String tensorCores(ProductTile tile, TileRange range, String rest) {
    Product.Multiplicands types = requireNonNull(product.multiplicands());
    source("left", product.left(), types.left(), true);
    source("right", product.right(), types.right(), true);
    String function =
        template(
            code.use(Prelude.MMA, "multiplyOnTensorCores"),
            product.sumType(),
            mmaType(types.left()),
            mmaType(types.right()),
            tile.rows());
    return call(function, "shared", "left", "right", range.firstRow, range.firstColumn, rest);
  }

  /** Defines an operand in chunks of one widest word of a type. */
  void source(String name, ProductSide side, DataType type, boolean asSpans) {
    new OperandWriter(code, product.analysis(), side, type, WORD_BYTES / type.bytes())
        .write(name, asSpans);
  }

  static String mmaType(DataType type) {
    return "MmaType::" + type.name();
  }
}
