package dev.jfuser.jmh;

import static dev.jfuser.testkit.onnx.Sketch.with;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.testkit.Workloads;
import dev.jfuser.testkit.onnx.Sketch;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.bytedeco.pytorch.Tensor;
import org.bytedeco.pytorch.TensorOptional;
import org.bytedeco.pytorch.TensorVector;
import org.bytedeco.pytorch.global.torch;

/** Small fusions that memory bounds, in cache and past it, at round and odd widths. */
final class OperatorRows {
  static final String GROUP = "Fused operators, f32";
  static final String BF16 = "bf16";

  /** A sum of millions of floats depends on its order by more than other results do. */
  private static final double SUM_TOLERANCE = 2e-3;

  private static final double BF16_TOLERANCE = 2e-2;

  private record Operator(
      String name,
      double tolerance,
      BiFunction<DataType, Long, Fusion> fusion,
      BiFunction<Sketch, UnaryOperator<String>, String> onnx,
      Function<Map<String, Tensor>, Tensor> torch) {}

  private OperatorRows() {}

  static List<Row> all() {
    List<Row> rows = new ArrayList<>();
    for (Operator operator : operators()) {
      long odd = operator.name.startsWith("Rotary") ? 1022 : 1021;
      rows.add(besideOdd(operator, 1, odd));
      rows.add(row(operator, 1, odd));
      rows.add(
          besideOdd(operator, 64, odd)
              .with(
                  new Row.Entrant(
                      BF16, 1, BF16_TOLERANCE, () -> jfuser(operator, DataType.BF16, 64, 1024))));
      rows.add(row(operator, 64, odd));
    }
    return rows;
  }

  /** Two rows run in two JVMs, so the round width is also compared with the odd one in its own. */
  private static Row besideOdd(Operator operator, long batch, long odd) {
    return row(operator, batch, 1024)
        .beside("rows of " + odd, () -> jfuser(operator, DataType.F32, batch, odd));
  }

  private static List<Operator> operators() {
    return List.of(
        new Operator(
            "Softmax",
            Row.TOLERANCE,
            Workloads::softmax,
            (s, in) -> s.node("Softmax", in.apply("x")),
            in -> torch.softmax(in.get("x"), -1)),
        new Operator(
            "Bias and GELU",
            Row.TOLERANCE,
            Workloads::biasGelu,
            (s, in) -> s.node("Gelu", s.node("Add", in.apply("x"), in.apply("bias"))),
            in -> torch.gelu_(in.get("x").add(in.get("bias")))),
        new Operator(
            "SiLU gate",
            Row.TOLERANCE,
            Workloads::siluGate,
            (s, in) ->
                s.node(
                    "Mul",
                    s.node("Mul", in.apply("x"), s.node("Sigmoid", in.apply("x"))),
                    in.apply("gate")),
            in -> torch.silu(in.get("x")).mul_(in.get("gate"))),
        new Operator(
            "Rotary embedding",
            Row.TOLERANCE,
            Workloads::rotary,
            OperatorRows::onnxRotary,
            OperatorRows::torchRotary),
        new Operator(
            "Cross-entropy",
            Row.TOLERANCE,
            Workloads::crossEntropy,
            OperatorRows::onnxCrossEntropy,
            in ->
                torch.cross_entropy_loss(
                    in.get("x").flatten(0, 1),
                    in.get("labels").flatten(),
                    new TensorOptional(),
                    0,
                    -100,
                    0)),
        sum("Row sums", 2),
        sum("Column sums", 0, 1),
        sum("Full sum", 0, 1, 2),
        new Operator(
            "Transpose",
            0,
            Workloads::transpose,
            (s, in) -> s.node("Transpose", in.apply("x"), with("perm", List.of(0, 2, 1))),
            in -> in.get("x").transpose(1, 2).contiguous()));
  }

  private static Operator sum(String name, int... axes) {
    long[] wide = IntStream.of(axes).asLongStream().toArray();
    return new Operator(
        name,
        SUM_TOLERANCE,
        (type, width) -> Workloads.sum(type, width, axes),
        (s, in) -> s.node("ReduceSum", in.apply("x"), s.ints(wide), with("keepdims", 0)),
        in -> in.get("x").sum(wide));
  }

  private static String onnxRotary(Sketch s, UnaryOperator<String> in) {
    List<String> halves =
        s.nodeWithOutputs(2, "Split", in.apply("x"), with("axis", -1), with("num_outputs", 2));
    String turned =
        s.node("Concat", s.node("Neg", halves.getLast()), halves.getFirst(), with("axis", -1));
    return s.node(
        "Add",
        s.node("Mul", in.apply("x"), in.apply("cos")),
        s.node("Mul", turned, in.apply("sin")));
  }

  private static Tensor torchRotary(Map<String, Tensor> in) {
    Tensor x = in.get("x");
    long half = x.size(-1) / 2;
    Tensor turned =
        torch.cat(new TensorVector(x.narrow(-1, half, half).neg(), x.narrow(-1, 0, half)), -1);
    return turned.mul_(in.get("sin")).addcmul_(x, in.get("cos"));
  }

  private static String onnxCrossEntropy(Sketch s, UnaryOperator<String> in) {
    String labels = s.node("Unsqueeze", in.apply("labels"), s.ints(-1));
    return s.node(
        "Neg",
        s.node("GatherElements", s.node("LogSoftmax", in.apply("x")), labels, with("axis", -1)));
  }

  private static Row row(Operator operator, long batch, long width) {
    String name = "%s [%d, 128, %d]".formatted(operator.name, batch, width);
    return Row.of(
            GROUP, name, operator.tolerance, () -> jfuser(operator, DataType.F32, batch, width))
        .with(
            Row.ONNX_RUNTIME,
            () ->
                OnnxRuntime.of(
                    inputs(operator, DataType.F32, batch, width),
                    Set.of("bias", "cos", "sin"),
                    operator.onnx))
        .with(
            Row.LIBTORCH,
            () -> Libtorch.of(inputs(operator, DataType.F32, batch, width), operator.torch));
  }

  private static Work jfuser(Operator operator, DataType type, long batch, long width) {
    return new Jfuser(
        operator.fusion.apply(type, width), inputs(operator, type, batch, width).values());
  }

  private static Map<String, dev.jfuser.ir.Tensor> inputs(
      Operator operator, DataType type, long batch, long width) {
    return Data.inputs(
        operator.fusion.apply(type, width), Map.of("batch", batch, "seq", 128L), width);
  }
}
