package dev.jfuser.jmh;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;
import org.bytedeco.pytorch.global.torch;

/** Matrix products alone. */
final class ProductRows {
  private static final int TABLE_ROWS = 200_000;
  private static final int TABLE_WIDTH = 384;

  private ProductRows() {}

  static List<Row> all() {
    return List.of(
        matmul(8, 784, 784, true),
        matmul(128, 384, 384, true),
        matmul(128, 384, 1536, true),
        matmul(1024, 1024, 1024, true),
        matmul(1024, 1024, 1024, false),
        matmul(4096, 384, 1536, true),
        matmul(4096, 1536, 384, true),
        Row.of(
                "One query against a table that is an input",
                "Table of 200,000×384, f32",
                () -> query(F32))
            .with("f16", () -> query(DataType.F16))
            .with("int8", () -> query(DataType.I8))
            .beside("streaming limit", () -> MachineLimits.reading(4L * TABLE_ROWS * TABLE_WIDTH)));
  }

  /** The table holds small whole numbers, which every type stores exactly. */
  private static Work query(DataType stored) {
    Fusion fusion =
        Fusion.define(
            f ->
                f.output(
                    "scores",
                    f.input("query", F32, 1, TABLE_WIDTH)
                        .linear(f.input("table", stored, "n", TABLE_WIDTH).cast(F32), null)));
    Tensor table = Tensor.empty(stored, TABLE_ROWS, TABLE_WIDTH);
    Tensor some = Data.random(I64, 2, 100, 1000, TABLE_WIDTH);
    for (long row = 0; row < TABLE_ROWS; row += 1000) {
      table.slice(0, row, row + 1000).copyFrom(some);
    }
    return new Jfuser(fusion, List.of(Data.floats(1, 1, TABLE_WIDTH), table));
  }

  private static Row matmul(long m, long k, long n, boolean constant) {
    Supplier<Map<String, Tensor>> inputs =
        () -> Map.of("a", Data.floats(1, m, k), "b", Data.floats(2, k, n));
    String name = "Matmul %d×%d×%d%s".formatted(m, k, n, constant ? "" : ", both operands inputs");
    return Row.of(
            "Matrix products, f32, m×k×n, with a constant right operand",
            name,
            () -> {
              Map<String, Tensor> in = inputs.get();
              Fusion fusion =
                  Fusion.define(
                      f ->
                          f.output(
                              "c",
                              f.input("a", F32, "m", k)
                                  .matmul(
                                      constant
                                          ? f.constant(in.get("b"))
                                          : f.input("b", F32, k, n))));
              return new Jfuser(fusion, fusion.inputNames().stream().map(in::get).toList());
            })
        .with(
            Row.ONNX_RUNTIME,
            () ->
                OnnxRuntime.of(
                    inputs.get(),
                    constant ? Set.of("b") : Set.of(),
                    (s, in) -> s.node("MatMul", in.apply("a"), in.apply("b"))))
        .with(
            Row.LIBTORCH,
            () ->
                new Libtorch(
                    inputs.get(),
                    in -> {
                      var product = torch.empty(m, n);
                      return () -> List.of(torch.mm_out(product, in.get("a"), in.get("b")));
                    }))
        .beside("FMA limit", () -> MachineLimits.multiplyAdds(m * k * n));
  }
}
