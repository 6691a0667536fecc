package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.call;
import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.template;
import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Strips;
import dev.jfuser.cuda.internal.descriptor.ProductTile;
import dev.jfuser.ir.DataType;
import dev.jfuser.segmenter.internal.schedule.Attention;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** Writes the functions for an attention, around the prelude's {@code attend}. */
final class AttentionWriter implements TiledPlan.Bodies {
  private final CudaSourceWriter code;
  private final Product scores;
  private final Product values;
  private final Strips.Weights weights;
  private final ProductWriter first;
  private final ProductWriter second;

  AttentionWriter(CudaSourceWriter code, Product scores, Product values, Strips.Weights weights) {
    this.code = code;
    this.scores = scores;
    this.values = values;
    this.weights = weights;
    this.first = new ProductWriter(code, scores);
    this.second = new ProductWriter(code, values);
  }

  @Override
  public void tile(ProductTile tile, boolean maySplit) {
    second.begin(tile);
    first.prologue("part.batch");
    code.constant(
        "auto", "scores", "(f32*)(shared + " + AttentionPlanner.scoresAt(tile.method()) + ")");
    code.block("const auto score = [&](Count firstKey)", () -> score(tile), ";");
    String sums = secondProduct(tile);
    second.finisher(
        "finish",
        "Attended& attended",
        "part.firstRow",
        "0",
        () -> {
          if (maySplit) {
            String to = second.partials("part.split", "part.batch");
            second.ifSplit(call("attended.store", to, "grid.splits * batches * m * n", "count"));
          }
          finish();
        });
    String attend = code.use(Prelude.ATTENTION, "attend");
    code.statement(
        call(
            template(attend, tile.rows(), weights.factors() != null),
            "scores",
            "m - part.firstRow",
            "part.firstDepth",
            "part.endDepth",
            keyLimit(tile.rows()),
            "score",
            sums,
            "finish"));
  }

  /** Defines the values, and returns what multiplies the weights by them. */
  private String secondProduct(ProductTile tile) {
    DataType half = AttentionPlanner.valueHalf(scores, values, weights);
    String type;
    if (half == null || tile.method() != ProductTile.Method.TENSOR_CORES) {
      second.source("values", values.right(), DataType.F32, false);
      type = template("Weigh", tile.rows(), tile.columns(), "decltype(values)");
    } else {
      second.source("values", values.right(), half, true);
      // Two f16 have 22 of an f32's bits, and three bf16 all. The graph itself may ask for fewer.
      int terms = values.stage().left().type() == half ? 1 : half == DataType.F16 ? 2 : 3;
      type =
          template(
              code.use(Prelude.WEIGH, "WeighOnTensorCores"),
              ProductWriter.mmaType(half),
              terms,
              tile.columns(),
              "decltype(values)");
    }
    return call(type, "values", "shared");
  }

  @Override
  public void combine() {
    String arguments = second.beginCombining();
    String combine = code.use(Prelude.ATTENTION, "Attended::combine");
    code.constant("auto", "attended", call(combine, arguments));
    finish();
  }

  private void finish() {
    String result =
        template("attended.result", weights.softmax() == Attention.Softmax.ZERO_FOR_NAN);
    code.constant(
        "auto",
        CudaSyntax.name(values.stage().product()),
        call(result, CudaSyntax.quantity(values.stage().k()) + " > 0"));
    second.epilogue();
  }

  /** Writes the first product for a tile of keys, with its stores turned to shared memory. */
  private void score(ProductTile tile) {
    List<Buffer> planes =
        Stream.concat(Stream.of(weights.scores()), Stream.ofNullable(weights.factors())).toList();
    Map<Buffer, Reg> stored = new HashMap<>();
    List<Stmt> work = new ArrayList<>();
    for (Stmt stmt : scores.stage().epilogue()) {
      if (stmt instanceof Stmt.Store store && planes.contains(store.buffer())) {
        Reg single = new Reg(-1 - stored.size(), DataType.F32, false, Reg.Spread.VARYING);
        work.add(new Stmt.Let(single, new Expr.Cast(store.value())));
        stored.put(store.buffer(), single);
      } else {
        work.add(stmt);
      }
    }
    List<Reg> wanted = planes.stream().map(plane -> requireNonNull(stored.get(plane))).toList();
    first.finisher(
        "keep",
        first.sums(),
        "part.firstRow",
        "firstKey",
        () -> {
          List<String> runs = first.lanes().keep(work, wanted);
          for (int plane = 0; plane < runs.size(); plane++) {
            String place = call("WeightsPanel::place", plane * tile.rows() + " + row", "column");
            code.assign("*(Run<f32, 4>*)(scores + " + place + ")", runs.get(plane));
          }
        });
    String depth = CudaSyntax.quantity(scores.stage().k());
    first.multiply(
        new ProductTile(
            tile.entry(),
            tile.method(),
            tile.rows(),
            AttentionPlanner.KEY_TILE,
            1,
            false,
            List.of()),
        new ProductWriter.TileRange("part.firstRow", "firstKey", "0", depth),
        "keep");
  }

  private String keyLimit(int rows) {
    Strips.Diagonal causal = weights.causal();
    if (causal == null) {
      return "KeyLimit{(i64)part.endDepth, 0, true}";
    }
    String end =
        call(
            template("causalEnd", rows),
            "part.firstRow",
            "m",
            CudaSyntax.quantity(causal.period()),
            CudaSyntax.quantity(causal.offset()));
    return "KeyLimit{" + end + ", " + Strips.Diagonal.MASKED + "f, " + !causal.finite() + "}";
  }
}
