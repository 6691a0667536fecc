package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.BOOL;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.ir.DataType.I8;
import static dev.jfuser.testkit.References.over;

import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.Value;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Supplier;

/** The rows of the op table for branches, loops and sizes from data. */
final class ControlRows extends RowTable {
  private ControlRows() {
    super(List.of(BOOL, F32));
  }

  static List<Row> all() {
    ControlRows table = new ControlRows();
    table.branches();
    table.loops();
    table.sizes();
    return table.rows;
  }

  private static Value branch(Value condition, Supplier<Value> ifTrue, Supplier<Value> ifFalse) {
    return condition
        .fusion()
        .branch(condition, () -> List.of(ifTrue.get()), () -> List.of(ifFalse.get()))
        .getFirst();
  }

  private static List<Value> loop(
      Object trips, Value initial, BiFunction<Value, Value, Iteration> body) {
    return initial
        .fusion()
        .loop(trips, List.of(initial), (step, carried) -> body.apply(step, carried.getFirst()));
  }

  private void branches() {
    view(
        "branch on data",
        o -> branch(o.k().max().ge(0), () -> o.x().flip(2), () -> o.x().flip(1)),
        (d, a, b, c) -> d.x(a, b, 18 - c),
        LIKE_X);
    view(
        "branch whose other side would fail",
        o ->
            branch(
                o.x().fusion().valueOf(o.x().size(0)).gt(3),
                () -> o.x().narrow(0, 3, 1).gather(2, o.k().flatten(0, 2).add(100)),
                () -> o.x().flip(0)),
        (d, a, b, c) -> d.x(2 - a, b, c),
        LIKE_X);
    view(
        "nested branches of different shapes",
        o ->
            branch(
                    o.k().min().lt(0),
                    () -> branch(o.k().max().lt(0), o::x, o::y),
                    () -> o.x().narrow(1, 0, 2))
                .flip(1),
        (d, a, b, c) -> d.y(a, 18 - b, c),
        LIKE_Y);
  }

  private void loops() {
    view(
        "counted loop",
        o ->
            loop(
                    o.x().size(0),
                    o.x().select(0, 0),
                    (step, most) -> {
                      Value next = most.maximum(o.x().gather(0, step));
                      return Iteration.carrying(next).stacking(next);
                    })
                .getLast(),
        (d, a, b, c) -> over(a + 1, i -> d.x(i, b, c)).max().orElseThrow(),
        LIKE_X);
    view(
        "loop of no trips",
        o ->
            loop(o.k().min().maximum(0), o.u(), (_, u) -> Iteration.carrying(u.flip(0))).getFirst(),
        (d, a, _, _) -> d.u(a),
        19);
    view(
        "loop that stops early",
        o ->
            loop(
                    Long.MAX_VALUE,
                    o.u(),
                    (step, u) -> Iteration.carrying(u.flip(0)).stacking(u).continuingIf(step.lt(4)))
                .getLast(),
        (d, a, b, _) -> d.u(a % 2 == 0 ? b : 18 - b),
        5,
        19);
    view(
        "loop whose carried value grows",
        o -> loop(3, o.v(), (_, v) -> Iteration.carrying(v.concat(0, o.u()))).getFirst(),
        (d, a, _, _) -> a < 4 ? d.v(a) : d.u((a - 4) % 19),
        61);
    add(
        "loop in a loop",
        List.of(I32, F32),
        type -> type,
        ROUNDED,
        o ->
            loop(
                    4,
                    o.u(),
                    (step, outer) ->
                        Iteration.carrying(
                            loop(step, outer, (_, u) -> Iteration.carrying(u.add(1))).getFirst()))
                .getFirst(),
        (d, a, _, _) -> d.u(a) + 6,
        19);
  }

  private void sizes() {
    view(
        "slice to a size from data",
        o -> o.x().narrow(2, 1, o.k().max().clamp(6, 6).asSize()),
        (d, a, b, c) -> d.x(a, b, c + 1),
        3,
        4,
        6);
    view(
        "compress",
        o -> o.x().compress(2, o.x().fusion().iota(19).mod(3).mul(o.k().abs().max())),
        (d, a, b, c) -> d.x(a, b, c + c / 2 + 1),
        3,
        4,
        12);
    add(
        "nonzero",
        List.of(I8, F32),
        _ -> I64,
        EXACTLY,
        o -> o.x().select(0, 0).maximum(1).triu(17).nonzero(),
        (_, a, b, _) -> new int[][] {{0, 17}, {0, 18}, {1, 18}}[a][b],
        3,
        2);
  }
}
