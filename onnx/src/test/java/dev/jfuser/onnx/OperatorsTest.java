package dev.jfuser.onnx;

import static dev.jfuser.ir.DataType.BOOL;
import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.F64;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.onnx.Data.floats;
import static dev.jfuser.onnx.Data.uniform;
import static dev.jfuser.testkit.onnx.Sketch.with;
import static org.assertj.core.api.Assertions.assertThat;

import ai.onnxruntime.OrtException;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.testkit.onnx.Sketch;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;

/**
 * Compares with ONNX Runtime the versions and corners that ONNX 1.12's test data leaves out. Each
 * case is interpreted with fixed sizes, and compiled with a name of its own for every axis.
 */
class OperatorsTest {
  private static final Closeness CLOSE = new Closeness(1e-4, 1e-5);
  private static final Closeness HALF = new Closeness(2e-3, 2e-3);
  private static final float INFINITY = Float.POSITIVE_INFINITY;
  private static final Tensor SPECIAL =
      Tensor.of(new float[] {-INFINITY, -100, -1, -0f, 0.5f, 2.5f, 100, INFINITY});

  @AutoClose private static final FusionRuntime RUNTIME = FusionRuntime.from("cacheDir=none");

  private final List<DynamicTest> cases = new ArrayList<>();

  /** An operand that is an initializer. Any other tensor is an input of the model. */
  private record Fixed(Tensor tensor) {}

  /** How many outputs the node has, where that is not one. */
  private record Outputs(int count) {}

  private static Fixed ints(long... values) {
    return new Fixed(Tensor.of(values));
  }

  private static Fixed scalar(DataType type, double value) {
    return new Fixed(Tensor.scalar(type, value));
  }

  @TestFactory
  List<DynamicTest> reductions() {
    Tensor x = uniform(F32, 0.1, 2, 2, 3, 4);
    for (String operator : ManualTest.operators()) {
      if (operator.startsWith("Reduce")) {
        add(11, operator, x, with("axes", List.of(-1, 0)), with("keepdims", 0));
        add(18, operator, x, ints(1));
        add(18, operator, x, ints(), with("keepdims", 0));
        add(18, operator, x, "", with("noop_with_empty_axes", 1));
        add(18, operator, floats(2, 0, 3), ints(2));
      }
    }
    for (String operator : List.of("Sum", "Prod", "Max", "Min", "L2", "LogSum", "LogSumExp")) {
      add(18, "Reduce" + operator, floats(2, 0, 3), ints(1));
    }
    for (String operator : List.of("Sum", "Prod", "Max", "Mean", "L1", "L2", "SumSquare")) {
      add(18, "Reduce" + operator, uniform(I32, -9, 9, 3, 5), ints(1));
    }
    add(18, "ReduceLogSumExp", Tensor.of(new float[] {-1000, -1001, 1000, 999}, 2, 2), ints(1));
    add(20, "ReduceMax", uniform(I32, -1.2, 1.2, 6, 2).cast(BOOL), ints(1));
    add(20, "ReduceMin", uniform(I32, -4, 4, 6, 2).cast(BOOL), ints(1));
    add(18, "ReduceSum", x, Tensor.of(new long[] {0, -1}));
    add(13, "ArgMax", uniform(I32, 0, 3, 4, 9), with("axis", -1), with("select_last_index", 1));
    add(
        14,
        "CumSum",
        uniform(I64, -5, 5, 3, 4),
        scalar(I32, -1),
        with("exclusive", 1),
        with("reverse", 1));
    add(22, "GlobalMaxPool", floats(2, 3, 5));
    add(22, "GlobalAveragePool", floats(2, 3, 2, 2, 3));
    return cases;
  }

  @TestFactory
  List<DynamicTest> elementwise() {
    add(20, "Gelu", floats(3, 5));
    add(20, "Gelu", floats(3, 5), with("approximate", "tanh"));
    add(20, "IsInf", SPECIAL.cast(F16), with("detect_negative", 0));
    add(20, "IsInf", SPECIAL, with("detect_negative", 0), with("detect_positive", 0));
    add(19, "Cast", floats(7), with("to", I32), with("saturate", 1));
    add(21, "CastLike", floats(7), uniform(F64, 0, 1, 2));
    add(19, "Equal", uniform(I32, -2, 2, 9).cast(BOOL), uniform(I32, 0, 2, 9).cast(BOOL));
    add(7, "Clip", SPECIAL, with("max", 1f));
    add(13, "Clip", SPECIAL, scalar(F32, 0));
    add(13, "Clip", floats(9), Tensor.scalar(F32, 1), Tensor.scalar(F32, -1));
    add(13, "Clip", uniform(I64, -9, 9, 9), "", scalar(I64, 2));
    for (String operator :
        List.of("Softplus", "Elu", "Selu", "HardSigmoid", "ThresholdedRelu", "Round")) {
      add(22, operator, SPECIAL);
    }
    add(12, "Celu", floats(9), with("alpha", 0.3f));
    add(14, "Div", uniform(I32, -20, 20, 4, 5), Tensor.of(new int[] {-3, 2, 7, -1, 5}));
    add(13, "Mod", uniform(I64, -20, 20, 4, 5), Tensor.of(new long[] {-3, 2, 7, -1, 5}));
    add(15, "Pow", floats(5), new Fixed(Tensor.of(new float[] {2}, 1, 1)));
    add(15, "Pow", floats(5), scalar(I64, -3));
    add(15, "Pow", uniform(I64, 0, 99, 5), scalar(F32, 0.5));
    add(14, "Add", floats(3, 1, 4), floats(2, 1));
    add(13, "Mean", floats(3, 1), floats(4), floats(2, 1, 1));
    add(16, "Where", uniform(I32, 0, 2, 3, 1).cast(BOOL), floats(4), floats(1, 1, 1));
    add(16, "PRelu", floats(2, 3, 4), floats(3, 1));
    add(22, "Dropout", floats(2, 3), scalar(F32, 0.5), Tensor.scalar(BOOL, 0), new Outputs(2));
    return cases;
  }

  @TestFactory
  List<DynamicTest> softmaxAndNorms() {
    for (int opset : List.of(7, 11, 13)) {
      add(opset, "Softmax", floats(2, 3, 4));
      add(opset, "LogSoftmax", floats(2, 3, 4), with("axis", 0));
    }
    add(23, "RMSNormalization", floats(2, 3, 8), floats(8));
    add(
        23,
        "RMSNormalization",
        floats(2, 3, 8),
        floats(3, 8),
        with("axis", 1),
        with("epsilon", 0.1f));
    add(23, "RMSNormalization", floats(2, 8).cast(F16), floats(8).cast(F16));
    add(17, "LayerNormalization", floats(2, 3, 8), floats(3, 8), with("axis", 1), new Outputs(3));
    add(17, "LayerNormalization", floats(2, 8).cast(F16), floats(8).cast(F16), floats(8).cast(F16));
    add(22, "InstanceNormalization", floats(2, 3, 5), floats(3), uniform(F32, 0, 1, 3));
    add(13, "MeanVarianceNormalization", floats(2, 3, 5), with("axes", List.of(-1)));
    Tensor variance = uniform(F32, 1, 2, 3);
    add(9, "BatchNormalization", floats(4, 3), floats(3), variance, floats(3), variance);
    add(
        15,
        "BatchNormalization",
        floats(4, 3, 2),
        floats(3),
        variance,
        floats(3),
        variance,
        with("training_mode", 1),
        with("momentum", 0.7f),
        new Outputs(3));
    Tensor map = uniform(F32, 1, 2, 3, 2);
    add(
        7,
        "BatchNormalization",
        floats(4, 3, 2),
        floats(3, 2),
        map,
        floats(3, 2),
        map,
        with("spatial", 0));
    return cases;
  }

  @TestFactory
  List<DynamicTest> shapes() {
    Tensor x = floats(2, 7, 3);
    add(18, "Split", x, with("axis", 1), with("num_outputs", 3), new Outputs(3));
    add(18, "Split", x, ints(0, 2, 1), with("axis", -1), new Outputs(3));
    add(11, "Split", x, with("axis", 1), with("split", List.of(3, 4)), new Outputs(2));
    add(13, "Split", x, new Outputs(2));
    add(
        9,
        "Slice",
        x,
        with("starts", List.of(-5, 1)),
        with("ends", List.of(99, -1)),
        with("axes", List.of(1, 2)));
    for (String mode : List.of("constant", "edge", "reflect", "wrap")) {
      add(19, "Pad", x, ints(2, 1, 3, 0), "", ints(1, -1), with("mode", mode));
      add(21, "Pad", x, ints(0, -2, 1, 0, 3, 0), with("mode", mode));
    }
    add(18, "Pad", x, ints(1, 0, -1, 0, 2, 1), Tensor.scalar(F32, 7));
    add(10, "Pad", x, with("pads", List.of(0, 1, 0, 1, 0, 2)), with("value", 1.5f));
    add(11, "Squeeze", floats(1, 3, 1), with("axes", List.of(-1)));
    add(21, "Squeeze", floats(1, 3, 1), ints(0, 2));
    add(11, "Unsqueeze", x, with("axes", List.of(-1, 1)));
    add(23, "Unsqueeze", x, ints(4, 0));
    add(23, "Reshape", x, ints(0, -1));
    add(19, "Reshape", floats(3, 0), ints(0, 5), with("allowzero", 1));
    add(21, "Flatten", x, with("axis", 3));
    add(21, "Flatten", x, with("axis", -3));
    add(23, "Transpose", x);
    add(21, "Shape", x, with("start", -2), with("end", 9));
    add(21, "Shape", x, with("start", 2), with("end", 1));
    add(21, "Size", x);
    add(13, "Expand", floats(3, 1), ints(2, 1, 4));
    add(13, "Tile", x, ints(2, 1, 3));
    add(13, "Tile", x, ints(1, 0, 1));
    add(13, "Concat", x, floats(2, 0, 3), floats(2, 1, 3), with("axis", -2));
    add(13, "Gather", x, scalar(I64, -2), with("axis", 1));
    add(13, "Gather", x, uniform(I32, -7, 7, 2, 2), with("axis", 1));
    add(13, "GatherElements", x, uniform(I64, -7, 7, 1, 9, 2), with("axis", 1));
    add(14, "Trilu", x, Tensor.scalar(I64, -2), with("upper", 0));
    add(21, "Constant", with("value_floats", List.of(1f, -2f)));
    add(21, "Constant", with("value_ints", List.of(1, Long.MIN_VALUE)));
    add(21, "Constant", with("value_float", 3f));
    add(23, "Constant", with("value_int", 0));
    add(21, "ConstantOfShape", ints(2, 3), with("value", Tensor.of(new long[] {Long.MAX_VALUE})));
    add(11, "Range", scalar(F32, 1), scalar(F32, -0.3), scalar(F32, -0.25));
    add(11, "Range", scalar(I64, 5), scalar(I64, 1), scalar(I64, 2));
    return cases;
  }

  @TestFactory
  List<DynamicTest> products() {
    add(13, "MatMul", floats(4), floats(2, 4, 3));
    add(13, "MatMul", floats(2, 1, 3, 4), floats(5, 4, 2));
    add(13, "MatMul", floats(2, 3, 4), floats(4));
    add(13, "MatMul", uniform(I32, -9, 9, 3, 4), uniform(I32, -9, 9, 4, 2));
    add(
        13,
        "Gemm",
        floats(4, 3),
        new Fixed(floats(5, 4)),
        floats(3, 1),
        with("transA", 1),
        with("transB", 1),
        with("beta", 2f));
    add(12, "Einsum", floats(2, 3, 4, 5), floats(2, 3, 6, 5), with("equation", "bhqd,bhkd->bhqk"));
    add(
        12,
        "Einsum",
        floats(2, 3),
        floats(3, 4),
        floats(4, 5),
        with("equation", "ab, bc, cd -> da"));
    add(12, "Einsum", floats(2, 1, 3, 4), floats(1, 5, 4, 2), with("equation", "...ij,...jk"));
    add(12, "Einsum", floats(3), floats(4), with("equation", "j,i"));
    add(12, "Einsum", floats(3, 2, 3), floats(2, 4), with("equation", "iji,jk->k"));
    add(12, "Einsum", floats(3, 3), with("equation", "ii"));
    add(12, "Einsum", floats(), floats(2, 3), with("equation", ",ba"));
    return cases;
  }

  @Test
  void slicesClampAtBothEndsInBothDirections() throws OrtException {
    long[] bounds = {Long.MIN_VALUE, -9, -4, -1, 0, 2, 4, 9};
    Sketch sketch = new Sketch(13);
    String x = sketch.input("x", F32, "n");
    List<String> outputs = new ArrayList<>();
    for (long start : bounds) {
      for (long end : bounds) {
        for (long step : new long[] {1, 3, -1, -2}) {
          outputs.add(
              sketch.node(
                  "Slice",
                  x,
                  sketch.ints(start),
                  sketch.ints(end),
                  sketch.ints(0),
                  sketch.ints(step)));
        }
      }
    }
    byte[] model = sketch.model(outputs.toArray(String[]::new));
    try (Peer peer = new Peer(model);
        Fusion fusion = Onnx.load(model)) {
      for (int n : new int[] {0, 1, 4, 5, 12}) {
        CLOSE.check(Interpreter.run(fusion, floats(n)), peer.run(List.of(floats(n))));
      }
    }
  }

  @Test
  void trainingDropoutScalesWhatItsMaskKeeps() {
    Sketch sketch = new Sketch(13);
    List<String> outputs =
        sketch.nodeWithOutputs(
            2,
            "Dropout",
            sketch.input("x", F32, "n"),
            sketch.scalar(F32, 0.75),
            sketch.scalar(BOOL, 1));
    Tensor x = floats(4000);
    List<Tensor> results =
        RUNTIME.compile(Onnx.load(sketch.model(outputs.get(0), outputs.get(1)))).call(x);
    for (int i = 0; i < 4000; i++) {
      assertThat((double) results.get(0).getFloat(i))
          .isEqualTo(results.get(1).getBoolean(i) ? 4 * x.getDouble(i) : 0 * x.getDouble(i));
    }
    assertThat(Arrays.stream(results.get(1).toIntArray()).sum()).isBetween(900, 1100);
  }

  private void add(int opset, String operator, Object... arguments) {
    String name = operator + "-" + opset + " " + Arrays.toString(arguments);
    cases.add(DynamicTest.dynamicTest(name, () -> compare(opset, operator, arguments)));
  }

  private static void compare(int opset, String operator, Object[] arguments) throws OrtException {
    Tensor[] inputs =
        Arrays.stream(arguments).filter(Tensor.class::isInstance).toArray(Tensor[]::new);
    Closeness closeness = inputs.length > 0 && inputs[0].type() == F16 ? HALF : CLOSE;
    byte[] fixed = model(opset, operator, arguments, false);
    try (Peer peer = new Peer(fixed);
        Fusion fixedFusion = Onnx.load(fixed);
        Fusion dynamic = Onnx.load(model(opset, operator, arguments, true));
        CompiledFusion compiled = RUNTIME.compile(dynamic)) {
      List<Tensor> expected = peer.run(List.of(inputs));
      closeness.check(Interpreter.run(fixedFusion, inputs), expected);
      closeness.check(compiled.call(inputs), expected);
    }
  }

  private static byte[] model(int opset, String operator, Object[] arguments, boolean dynamic) {
    Sketch sketch = new Sketch(opset);
    List<Object> operands = new ArrayList<>();
    int count = 1;
    for (Object argument : arguments) {
      switch (argument) {
        case Tensor input -> {
          Object[] shape = Arrays.stream(input.shape()).mapToObj(n -> dynamic ? "" : n).toArray();
          operands.add(sketch.input("x" + operands.size(), input.type(), shape));
        }
        case Fixed(Tensor tensor) -> operands.add(sketch.constant(tensor));
        case Outputs outputs -> count = outputs.count;
        default -> operands.add(argument);
      }
    }
    return sketch.model(
        sketch.nodeWithOutputs(count, operator, operands.toArray()).toArray(String[]::new));
  }
}
