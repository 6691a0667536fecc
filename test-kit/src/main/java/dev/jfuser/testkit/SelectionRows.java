package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.BOOL;
import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.F64;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.ir.DataType.I8;
import static dev.jfuser.ir.DataType.U8;
import static dev.jfuser.testkit.References.dot;
import static dev.jfuser.testkit.References.over;
import static dev.jfuser.testkit.References.softmax;
import static dev.jfuser.testkit.Row.ALL;
import static dev.jfuser.testkit.Row.FLOATS;
import static dev.jfuser.testkit.Row.INTEGERS;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.ScatterMode;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.compose.Promotion;
import java.util.List;
import java.util.function.DoubleBinaryOperator;
import java.util.stream.IntStream;

/** The rows of the op table for sorts, scans, scatters, windows, bit casts and wide products. */
final class SelectionRows extends RowTable {
  private SelectionRows() {
    super(List.of(BOOL, I8, I64, F16, F32, F64));
  }

  static List<Row> all() {
    SelectionRows table = new SelectionRows();
    table.sorts();
    table.scans();
    table.scatters();
    table.windows();
    table.narrowTypes();
    return table.rows;
  }

  private void sorts() {
    for (int sign : new int[] {1, -1}) {
      String way = sign > 0 ? " ascending" : " descending";
      view(
          "sort" + way,
          o -> o.x().sort(-1, sign < 0).values(),
          (d, a, b, c) -> d.x(a, b, withRank(d.row(a, b), c, sign)),
          LIKE_X);
      add(
          "argsort of columns" + way,
          ALL,
          _ -> I64,
          EXACTLY,
          o -> o.y().argsort(1, sign < 0),
          (d, a, b, c) -> withRank(over(19, i -> d.y(a, i, c)).toArray(), b, sign),
          LIKE_Y);
    }
    add(
        "topK",
        ALL,
        _ -> I64,
        EXACTLY,
        o -> o.x().flatten(0, 2).topK(0, 7).indices(),
        (d, a, _, _) -> withRank(over(228, d::flat).toArray(), a, -1),
        7);
    layer(
        "keepTopK",
        o -> o.x().keepTopK(3),
        (d, a, b, c) ->
            over(19, i -> d.x(a, b, i) > d.x(a, b, c) ? 1 : 0).sum() < 3
                ? d.x(a, b, c)
                : Double.NEGATIVE_INFINITY);
    layer(
        "keepTopP",
        o -> o.x().keepTopP(0.6),
        (d, a, b, c) ->
            over(19, i -> d.x(a, b, i) > d.x(a, b, c) ? softmax(d.row(a, b), i) : 0).sum() < 0.6
                ? d.x(a, b, c)
                : Double.NEGATIVE_INFINITY);
  }

  /** Returns the position of the element that has that many before it in a stable order. */
  private static int withRank(double[] x, int rank, int sign) {
    return IntStream.range(0, x.length)
        .filter(
            i ->
                IntStream.range(0, x.length)
                        .filter(j -> sign * x[j] < sign * x[i] || (x[j] == x[i] && j < i))
                        .count()
                    == rank)
        .findFirst()
        .orElseThrow();
  }

  private void scans() {
    view(
        "cummax of rows",
        o -> o.x().cummax(-1),
        (d, a, b, c) -> over(c + 1, i -> d.x(a, b, i)).max().orElseThrow(),
        LIKE_X);
    view(
        "cummin of columns",
        o -> o.y().cummin(1),
        (d, a, b, c) -> over(b + 1, i -> d.y(a, i, c)).min().orElseThrow(),
        LIKE_Y);
    add(
        "cumprod",
        ALL,
        type -> type.isFloat() ? type : I64,
        ROUNDED,
        o -> o.y().cumprod(2),
        (d, a, b, c) -> over(c + 1, i -> d.y(a, b, i)).reduce(1, (p, q) -> p * q),
        LIKE_Y);
  }

  private void scatters() {
    scatter(ScatterMode.SET, EXACTLY, (_, update) -> update);
    scatter(ScatterMode.MUL, ROUNDED, (element, update) -> element * update);
    scatter(ScatterMode.MIN, EXACTLY, Math::min);
    scatter(ScatterMode.MAX, EXACTLY, Math::max);
    view(
        "indexUpdate",
        o ->
            o.y()
                .indexUpdate(
                    1, o.k().select(0, 0).select(1, 0), o.x().narrow(2, 0, 5), ScatterMode.SET),
        (d, a, b, c) -> {
          int last = IntStream.range(0, 4).filter(i -> d.k(0, i, 0) == b).max().orElse(-1);
          return last < 0 ? d.y(a, b, c) : d.x(a, last, c);
        },
        LIKE_Y);
    view(
        "updateSlice",
        o -> o.y().updateSlice(1, o.x().size(0), o.x().narrow(2, 0, 5)),
        (d, a, b, c) -> b >= 3 && b < 7 ? d.x(a, b - 3, c) : d.y(a, b, c),
        LIKE_Y);
  }

  private void scatter(ScatterMode mode, int ulps, DoubleBinaryOperator combine) {
    add(
        "scatter " + mode,
        ALL,
        type -> type,
        ulps,
        o -> o.x().scatter(2, o.k(), o.y().narrow(1, 0, 4), mode),
        (d, a, b, c) ->
            IntStream.range(0, 5)
                .filter(i -> d.k(a, b, i) == c)
                .mapToDouble(i -> d.y(a, b, i))
                .reduce(d.x(a, b, c), combine),
        LIKE_X);
  }

  private void windows() {
    view(
        "windows",
        o -> o.x().select(0, 1).windows(1, 3, 2, 4),
        (d, a, b, c) -> d.x(1, a, 2 * b + 4 * c),
        4,
        6,
        3);
    view(
        "maximum of padded windows",
        o -> o.y().pad(1, 1, 1, 0).windows(1, 3, 2, 1).max(2),
        (d, a, b, c) -> over(3, i -> padded(d, a, 2 * b + i - 1, c)).max().orElseThrow(),
        3,
        10,
        5);
    product(
        "product of padded windows",
        o -> o.y().pad(1, 2, 0, 0).windows(1, 3, 1, 1).flatten(2, 3).linear(weights(o), null),
        (d, a, b, c) -> over(15, i -> padded(d, a, b + i / 5 - 2, i % 5) * d.x(0, c, i)).sum(),
        3,
        19,
        4);
  }

  private static Value weights(Operands o) {
    return o.x().select(0, 0).narrow(1, 0, 15);
  }

  private static double padded(RowData d, int a, int b, int c) {
    return b < 0 || b >= 19 ? 0 : d.y(a, b, c);
  }

  private void narrowTypes() {
    add(
        "matmul with a wider result",
        List.of(I8, U8, F16, BF16),
        Promotion::computing,
        ROUNDED,
        o -> o.x().matmul(o.y(), Promotion.computing(o.x().type())),
        (d, a, b, c) -> dot(d.row(a, b), i -> d.y(a, i, c)),
        LIKE_K);
    add(
        "matmul with zero points",
        INTEGERS,
        _ -> I32,
        EXACTLY,
        o ->
            o.x()
                .cast(I32)
                .sub(131)
                .matmul(o.y().cast(I32).sub(o.y().select(1, 0).cast(I32).unsqueeze(1))),
        (d, a, b, c) -> over(19, i -> (d.x(a, b, i) - 131) * (d.y(a, i, c) - d.y(a, 0, c))).sum(),
        LIKE_K);
    add(
        "bitCast to integers",
        List.of(F32),
        _ -> I32,
        EXACTLY,
        o -> o.x().bitCast(I32),
        (d, a, b, c) -> Float.floatToIntBits((float) d.x(a, b, c)),
        LIKE_X);
    add(
        "bitCast of bytes",
        List.of(I8),
        _ -> U8,
        EXACTLY,
        o -> o.x().bitCast(U8),
        (d, a, b, c) -> (int) d.x(a, b, c) & 0xff,
        LIKE_X);
    add(
        "bitCast there and back",
        FLOATS,
        type -> type,
        EXACTLY,
        o -> {
          DataType type = o.x().type();
          DataType other = type == F64 ? I64 : type == F32 ? I32 : type == F16 ? BF16 : F16;
          Value bits = o.x().bitCast(other);
          return (other.isFloat() ? bits.neg() : bits.xor(1L << (8 * type.bytes() - 1)))
              .bitCast(type);
        },
        (d, a, b, c) -> -d.x(a, b, c),
        LIKE_X);
  }
}
