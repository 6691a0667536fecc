package dev.jfuser.testkit;

import static dev.jfuser.testkit.References.EPSILON;
import static dev.jfuser.testkit.References.dot;
import static dev.jfuser.testkit.References.firstGreatest;
import static dev.jfuser.testkit.References.mean;
import static dev.jfuser.testkit.References.over;
import static dev.jfuser.testkit.References.softmax;
import static dev.jfuser.testkit.References.standard;
import static dev.jfuser.testkit.References.variance;
import static dev.jfuser.testkit.Row.ALL;
import static dev.jfuser.testkit.Row.FLOATS;
import static dev.jfuser.testkit.Row.NUMBERS;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.ReductionOps;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.compose.Promotion;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.IntToDoubleFunction;
import java.util.function.ToDoubleFunction;
import java.util.function.UnaryOperator;
import java.util.stream.DoubleStream;

/** The rows of the op table whose elements depend on other positions. */
final class StructuredRows extends RowTable {
  private StructuredRows() {
    super(ALL);
  }

  static List<Row> all() {
    StructuredRows table = new StructuredRows();
    table.reductions();
    table.views();
    table.indexing();
    table.products();
    table.layers();
    return table.rows;
  }

  private void reductions() {
    UnaryOperator<DataType> summed = type -> type.isFloat() ? type : DataType.I64;
    reduction("sum", ALL, summed, ROUNDED, Value::sum, x -> DoubleStream.of(x).sum());
    reduction(
        "min",
        ALL,
        type -> type,
        EXACTLY,
        Value::min,
        x -> DoubleStream.of(x).summaryStatistics().getMin());
    reduction(
        "max",
        ALL,
        type -> type,
        EXACTLY,
        Value::max,
        x -> DoubleStream.of(x).summaryStatistics().getMax());
    reduction("mean", ALL, Promotion::floating, ROUNDED, Value::mean, References::mean);
    reduction(
        "var", FLOATS, type -> type, ROUNDED, (x, axes) -> x.var(axes, 1), x -> variance(x, 1));
    reduction("argmin", ALL, _ -> DataType.I64, EXACTLY, Value::argmin, x -> firstGreatest(x, -1));
    reduction("argmax", ALL, _ -> DataType.I64, EXACTLY, Value::argmax, x -> firstGreatest(x, 1));
    add(
        "sum of all",
        ALL,
        summed,
        ROUNDED,
        o -> o.x().sum(),
        (d, _, _, _) -> over(228, d::flat).sum());
    add(
        "sum of columns",
        ALL,
        summed,
        ROUNDED,
        o -> o.x().sum(0, 1),
        (d, c, _, _) -> over(12, i -> d.x(i / 4, i % 4, c)).sum(),
        19);
    add(
        "prod",
        ALL,
        summed,
        ROUNDED,
        o -> o.x().prod(1),
        (d, a, c, _) -> over(4, b -> d.x(a, b, c)).reduce(1, (p, q) -> p * q),
        3,
        19);
    add(
        "any",
        ALL,
        _ -> DataType.BOOL,
        EXACTLY,
        o -> o.x().relu().any(0),
        (d, b, c, _) -> over(3, a -> d.x(a, b, c)).anyMatch(e -> e > 0) ? 1 : 0,
        4,
        19);
    add(
        "all",
        ALL,
        _ -> DataType.BOOL,
        EXACTLY,
        o -> o.x().relu().all(0),
        (d, b, c, _) -> over(3, a -> d.x(a, b, c)).allMatch(e -> e > 0) ? 1 : 0,
        4,
        19);
    add(
        "cumsum of rows",
        ALL,
        summed,
        ROUNDED,
        o -> o.x().cumsum(-1),
        (d, a, b, c) -> over(c + 1, i -> d.x(a, b, i)).sum(),
        LIKE_X);
    add(
        "cumsum of columns",
        ALL,
        summed,
        ROUNDED,
        o -> o.x().cumsum(1),
        (d, a, b, c) -> over(b + 1, i -> d.x(a, i, c)).sum(),
        LIKE_X);
    real(
        "std",
        o -> o.x().std(Axes.of(2), 0),
        (d, a, b, _) -> Math.sqrt(variance(d.row(a, b), 0)),
        3,
        4);
    real(
        "std of a sample",
        o -> o.x().std(2),
        (d, a, b, _) -> Math.sqrt(variance(d.row(a, b), 1)),
        3,
        4);
    real(
        "varMean",
        o -> {
          ReductionOps.VarMean both = o.x().varMean(Axes.keep(2), 2);
          return both.variance().concat(2, both.mean());
        },
        (d, a, b, c) -> c == 0 ? variance(d.row(a, b), 2) : mean(d.row(a, b)),
        3,
        4,
        2);
  }

  private void views() {
    view("permute", o -> o.x().permute(2, 0, 1), (d, c, a, b) -> d.x(a, b, c), 19, 3, 4);
    view(
        "reshape",
        o -> o.x().reshape(-1, 2, 6),
        (d, a, b, c) -> d.flat(a * 12 + b * 6 + c),
        19,
        2,
        6);
    view(
        "flatten of a transpose",
        o -> o.x().transpose(1, 2).flatten(1, 2),
        (d, a, i, _) -> d.x(a, i % 4, i / 4),
        3,
        76);
    view("expand", o -> o.v().unsqueeze(1).expand(2, -1, 7), (d, _, b, _) -> d.v(b), 2, 4, 7);
    view("broadcast", o -> o.u().broadcast(o.x()), (d, _, _, c) -> d.u(c), LIKE_X);
    view(
        "slice with a step",
        o -> o.x().slice(2, 2, -1, 3),
        (d, a, b, c) -> d.x(a, b, 2 + 3 * c),
        3,
        4,
        6);
    view(
        "slice backwards",
        o -> o.x().slice(2, 100, 3, -4),
        (d, a, b, c) -> d.x(a, b, 18 - 4 * c),
        3,
        4,
        4);
    view("select", o -> o.x().select(1, -1), (d, a, c, _) -> d.x(a, 3, c), 3, 19);
    view("flip", o -> o.x().flip(2), (d, a, b, c) -> d.x(a, b, 18 - c), LIKE_X);
    view(
        "pad", o -> o.x().pad(2, 2, -3, 1), (d, a, b, c) -> c < 2 ? 1 : d.x(a, b, c - 2), 3, 4, 18);
    view(
        "concat",
        o -> o.x().concat(1, o.y().transpose(1, 2)),
        (d, a, b, c) -> b < 4 ? d.x(a, b, c) : d.y(a, c, b - 4),
        3,
        9,
        19);
    view("triu", o -> o.x().triu(1), (d, a, b, c) -> c > b ? d.x(a, b, c) : 0, LIKE_X);
    view("tril", o -> o.x().tril(-1), (d, a, b, c) -> c < b ? d.x(a, b, c) : 0, LIKE_X);
    add(
        "iota and full",
        NUMBERS,
        type -> type,
        EXACTLY,
        o -> {
          Fusion f = o.x().fusion();
          return f.iota(o.x().size(2))
              .cast(o.x().type())
              .add(f.full(o.x().type(), 5, o.x().size(0), 1));
        },
        (_, _, c, _) -> c + 5,
        3,
        19);
  }

  private void indexing() {
    view(
        "gather",
        o -> o.y().select(0, 1).gather(0, o.k().select(2, 0)),
        (d, a, b, c) -> d.y(1, d.k(a, b, 0), c),
        LIKE_K);
    view(
        "takeAlongAxis",
        o -> o.x().takeAlongAxis(2, o.k()),
        (d, a, b, c) -> d.x(a, b, d.k(a, b, c)),
        LIKE_K);
    add(
        "scatterAdd",
        ALL,
        type -> type,
        ROUNDED,
        o -> o.x().scatterAdd(2, o.k(), o.y().narrow(1, 0, 4)),
        (d, a, b, c) -> d.x(a, b, c) + over(5, i -> d.k(a, b, i) == c ? d.y(a, b, i) : 0).sum(),
        LIKE_X);
    add(
        "indexAdd",
        ALL,
        type -> type,
        ROUNDED,
        o -> o.y().indexAdd(1, o.k().select(0, 0).select(1, 0), o.x().narrow(2, 0, 5)),
        (d, a, b, c) -> d.y(a, b, c) + over(4, i -> d.k(0, i, 0) == b ? d.x(a, i, c) : 0).sum(),
        LIKE_Y);
  }

  private void products() {
    product(
        "batched matmul",
        o -> o.x().matmul(o.y()),
        (d, a, b, c) -> dot(d.row(a, b), i -> d.y(a, i, c)),
        LIKE_K);
    product(
        "matmul by a matrix",
        o -> o.x().matmul(o.y().select(0, 2)),
        (d, a, b, c) -> dot(d.row(a, b), i -> d.y(2, i, c)),
        LIKE_K);
    product(
        "matmul of a matrix",
        o -> o.x().select(0, 1).matmul(o.y()),
        (d, a, b, c) -> dot(d.row(1, b), i -> d.y(a, i, c)),
        LIKE_K);
    product(
        "matmul by a vector",
        o -> o.x().matmul(o.u()),
        (d, a, b, _) -> dot(d.row(a, b), d::u),
        3,
        4);
    product(
        "matmul of a vector",
        o -> o.u().matmul(o.y()),
        (d, a, c, _) -> over(19, i -> d.u(i) * d.y(a, i, c)).sum(),
        3,
        5);
    product(
        "dot product",
        o -> o.u().matmul(o.u()),
        (d, _, _, _) -> over(19, i -> d.u(i) * d.u(i)).sum());
    product(
        "linear",
        o -> o.x().linear(o.x().select(0, 0), o.v()),
        (d, a, b, c) -> dot(d.row(a, b), i -> d.x(0, c, i)) + d.v(c),
        3,
        4,
        4);
    real(
        "attention",
        o -> o.x().attention(o.y().transpose(1, 2), o.y().narrow(1, 0, 5), o.u().narrow(0, 0, 5)),
        (d, a, b, c) -> attend(d, a, b, c, d::u),
        LIKE_K);
    real(
        "causalAttention",
        o -> o.x().causalAttention(o.y().transpose(1, 2), o.y().narrow(1, 0, 5)),
        (d, a, b, c) -> attend(d, a, b, c, j -> j <= b ? 0 : Double.NEGATIVE_INFINITY),
        LIKE_K);
  }

  private void layers() {
    layer(
        "lerp",
        o -> o.x().lerp(o.u(), o.v().unsqueeze(1)),
        (d, a, b, c) -> d.x(a, b, c) + d.v(b) * (d.u(c) - d.x(a, b, c)));
    layer(
        "lerp by a number",
        o -> o.x().lerp(o.u(), 0.7),
        (d, a, b, c) -> 0.3 * d.x(a, b, c) + 0.7 * d.u(c));
    layer("softmax of rows", o -> o.x().softmax(-1), (d, a, b, c) -> softmax(d.row(a, b), c));
    layer(
        "softmax of columns",
        o -> o.x().softmax(0),
        (d, a, b, c) -> softmax(over(3, i -> d.x(i, b, c)).toArray(), a));
    layer(
        "logSoftmax", o -> o.x().logSoftmax(2), (d, a, b, c) -> Math.log(softmax(d.row(a, b), c)));
    layer(
        "layerNorm",
        o -> o.x().layerNorm(o.u(), o.u().flip(0), EPSILON),
        (d, a, b, c) -> standard(d.x(a, b, c), d.row(a, b)) * d.u(c) + d.u(18 - c));
    layer(
        "layerNorm of two axes",
        o -> o.x().layerNormWithStats(2, null, null, EPSILON).output(),
        (d, a, b, c) -> standard(d.x(a, b, c), over(76, i -> d.flat(76 * a + i)).toArray()));
    layer(
        "rmsNorm",
        o -> o.x().rmsNorm(o.u(), EPSILON),
        (d, a, b, c) ->
            d.x(a, b, c) * d.u(c) / Math.sqrt(dot(d.row(a, b), i -> d.x(a, b, i)) / 19 + EPSILON));
    layer(
        "batchNorm",
        o -> o.x().batchNorm(o.v().flip(0), o.v().abs().maximum(1), o.v(), null, EPSILON),
        (d, a, b, c) ->
            (d.x(a, b, c) - d.v(3 - b))
                / Math.sqrt(Math.max(Math.abs(d.v(b)), 1) + EPSILON)
                * d.v(b));
    layer(
        "batchNormWithStats",
        o -> o.x().batchNormWithStats(null, o.v(), EPSILON).output(),
        (d, a, b, c) -> standard(d.x(a, b, c), d.channel(b)) + d.v(b));
    layer(
        "groupNorm",
        o -> o.x().groupNorm(2, o.v(), o.v(), EPSILON),
        (d, a, b, c) ->
            (standard(d.x(a, b, c), over(38, i -> d.flat(76 * a + b / 2 * 38 + i)).toArray()) + 1)
                * d.v(b));
    real(
        "crossEntropy",
        o -> o.x().crossEntropy(o.k().select(2, 0).mod(19)),
        (d, _, _, _) ->
            -over(12, i -> Math.log(softmax(d.row(i / 4, i % 4), d.k(i / 4, i % 4, 0)))).sum()
                / 12);
  }

  private void reduction(
      String name,
      List<DataType> types,
      UnaryOperator<DataType> result,
      int ulps,
      BiFunction<Value, Axes, Value> op,
      ToDoubleFunction<double[]> formula) {
    add(
        name + " of rows",
        types,
        result,
        ulps,
        o -> op.apply(o.x(), Axes.keep(-1)),
        (d, a, b, _) -> formula.applyAsDouble(d.row(a, b)),
        3,
        4,
        1);
    add(
        name + " of two axes",
        types,
        result,
        ulps,
        o -> op.apply(o.x(), Axes.of(2, 0)),
        (d, b, _, _) -> formula.applyAsDouble(d.channel(b)),
        4);
  }

  private static double attend(RowData d, int a, int b, int c, IntToDoubleFunction mask) {
    double[] scores =
        over(5, j -> dot(d.row(a, b), i -> d.y(a, i, j)) / Math.sqrt(19) + mask.applyAsDouble(j))
            .toArray();
    return over(5, j -> softmax(scores, j) * d.y(a, j, c)).sum();
  }
}
