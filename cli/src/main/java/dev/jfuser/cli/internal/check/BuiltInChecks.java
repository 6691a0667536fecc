package dev.jfuser.cli.internal.check;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.F64;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.ir.DataType.I8;

import dev.jfuser.cli.internal.model.LoadedFusion;
import dev.jfuser.cli.internal.model.Workload;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.Function;

/**
 * Small fusions that between them reach every schedule, every type of product, and control flow.
 * Their sizes are no multiples of any tile, so that the edges run too.
 */
final class BuiltInChecks {
  private final List<Workload> checks = new ArrayList<>();

  private BuiltInChecks() {}

  static List<Workload> all() {
    BuiltInChecks set = new BuiltInChecks();
    set.loops();
    set.products();
    set.indices();
    set.control();
    return set.checks;
  }

  /** Adds a fusion of one output, in which the size {@code n} has this value. */
  private void add(String name, long n, Function<Fusion, Value> definition) {
    Fusion fusion = Fusion.define(f -> f.output("y", definition.apply(f)));
    checks.add(new Workload(new LoadedFusion(Path.of(name), fusion), Map.of(), Map.of("n", n)));
  }

  private void loops() {
    add("pointwise", 1001, f -> f.input("x", F32, "n", 7).add(f.input("b", F32, 7)).tanh());
    add("random numbers", 1001, f -> f.input("x", F32, "n").dropout(0.25));
    add("transpose", 133, f -> f.input("x", F32, "n", 70).transpose(0, 1).exp());
    add("rows", 333, f -> f.input("x", F32, 9, "n").softmax(1));
    add("long rows", 20_001, f -> f.input("x", F32, 2, "n").softmax(1));
    add("split rows", 70_001, f -> f.input("x", F32, 1, "n").abs().sum(1));
    add("columns", 33, f -> f.input("x", F32, "n", 130).sum(0));
    add("split columns", 301, f -> f.input("x", F32, "n", 70).sum(0));
    add(
        "rows and columns",
        67,
        f -> {
          Value x = f.input("x", F32, "n", 130).exp();
          f.output("columns", x.sum(0));
          return x.sum(1);
        });
    add("scan", 5001, f -> f.input("x", F32, 2, "n").cumsum(1));
  }

  private void products() {
    for (DataType type : List.of(F32, F64, F16, BF16)) {
      add(
          type + " product",
          70,
          f -> f.input("a", type, "n", 72).matmul(f.input("b", type, 72, 40)));
    }
    add("i8 product", 70, f -> f.input("a", I8, "n", 80).matmul(f.input("b", I8, 80, 40), I32));
    add(
        "one row by weights",
        1,
        f -> f.input("a", F32, "n", 200).matmul(weights(f, F16, 200, 70).cast(F32)));
    add("deep product", 3001, f -> f.input("a", F32, 9, "n").matmul(f.input("b", F32, "n", 11)));
    add(
        "two layers",
        37,
        f ->
            f.input("x", F32, "n", 48)
                .matmul(weights(f, F32, 48, 72))
                .relu()
                .matmul(weights(f, F32, 72, 24)));
    add(
        "attention",
        45,
        f -> {
          Value keys = f.input("k", F32, 2, "n", 32).transpose(1, 2);
          Value scores = f.input("q", F32, 2, "n", 32).matmul(keys).mul(0.2);
          return scores.softmax(2).matmul(f.input("v", F32, 2, "n", 32));
        });
    add(
        "convolution",
        99,
        f ->
            f.input("x", F32, "n", 8)
                .windows(0, 3, 1, 1)
                .reshape(-1, 24)
                .matmul(weights(f, F32, 24, 20)));
  }

  private static Value weights(Fusion fusion, DataType type, long rows, long columns) {
    double[] values = new SplittableRandom(rows).doubles(rows * columns, -1, 1).toArray();
    return fusion.constant(Tensor.of(values, rows, columns).cast(type));
  }

  private void indices() {
    add("gather", 77, f -> f.input("table", F32, 50, 24).gather(0, f.input("rows", I64, "n")));
    add(
        "scatter",
        77,
        f ->
            f.input("table", F32, 50, 24)
                .indexAdd(0, f.input("rows", I64, "n"), f.input("updates", F32, "n", 24)));
    add("sort", 1001, f -> f.input("x", F32, 2, "n").argsort(1, false));
    add(
        "append",
        9,
        f -> f.input("cache", F32, 2, "n", 16).concat(1, f.input("x", F32, 2, 1, 16).neg()));
  }

  private void control() {
    add(
        "size from data",
        501,
        f -> {
          Value x = f.input("x", F32, "n");
          return x.compress(0, x.gt(0));
        });
    add(
        "branch in a loop",
        6,
        f -> {
          Value x = f.input("x", F32, "n", 16);
          return f.loop(
                  "n",
                  List.of(f.input("h", F32, 16)),
                  (step, carried) -> {
                    Value h = carried.getFirst().add(x.gather(0, step));
                    Value next =
                        f.branch(h.sum().gt(0), () -> List.of(h.tanh()), () -> List.of(h.neg()))
                            .getFirst();
                    return Iteration.carrying(next).stacking(next);
                  })
              .getLast();
        });
  }
}
