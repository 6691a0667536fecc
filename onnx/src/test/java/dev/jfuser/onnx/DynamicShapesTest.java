package dev.jfuser.onnx;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.onnx.Data.floats;
import static dev.jfuser.testkit.onnx.Sketch.with;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import ai.onnxruntime.OrtException;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.testkit.onnx.Proto;
import dev.jfuser.testkit.onnx.Sketch;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

/** The arithmetic on shapes that exporters write, each imported once and run at many sizes. */
class DynamicShapesTest {
  private static final long[][] SIZES = {{1, 1}, {2, 5}, {3, 8}, {1, 13}, {4, 2}};

  @AutoClose private static final FusionRuntime RUNTIME = FusionRuntime.from("cacheDir=none");

  private final Sketch sketch = new Sketch(18);

  private String tokens() {
    return sketch.input("x", F32, "batch", "length", 6);
  }

  private String size(String tensor, int axis) {
    return sketch.node("Gather", sketch.node("Shape", tensor), sketch.scalar(I64, axis));
  }

  /** Joins scalars, each a name or a number, into a shape. */
  private String list(Object... sizes) {
    List<Object> parts = new ArrayList<>(List.of(with("axis", 0)));
    for (Object size : sizes) {
      parts.add(
          size instanceof Number n
              ? sketch.ints(n.longValue())
              : sketch.node("Unsqueeze", size, sketch.ints(0)));
    }
    return sketch.node("Concat", parts.toArray());
  }

  /** Returns the graph, which one import must have built for every size. */
  private Graph agrees(String... outputs) throws OrtException {
    byte[] model = sketch.model(outputs);
    Fusion fusion = Onnx.load(model);
    assertThat(Internals.graph(fusion).specializer()).isNull();
    try (Peer peer = new Peer(model);
        CompiledFusion compiled = RUNTIME.compile(fusion)) {
      for (long[] sizes : SIZES) {
        Tensor x = floats(sizes[0], sizes[1], 6);
        new Closeness(1e-5, 1e-6).check(compiled.call(x), peer.run(List.of(x)));
      }
    }
    return Internals.graph(fusion);
  }

  @Test
  void aSizeTooLongToWriteOutGetsAGraphForEachShape() {
    Script script =
        new Script(
            17,
            """
            x: f32[a, b, c, d]
            n = Sub(Shape(x), 5)
            n = Add(Div(n, 2), Add(Div(n, 3), Div(n, 4)))
            return Shape(Flatten(Expand(ReduceMax(x), Add(n, 1)), axis=0))
            """);
    try (Fusion fusion = Onnx.load(script.model());
        CompiledFusion compiled = RUNTIME.compile(fusion)) {
      assertThat(Internals.graph(fusion).specializer()).isNotNull();
      assertThat(compiled.call(floats(9, 8, 7, 6)).getFirst().toLongArray()).containsExactly(1, 30);
      assertThat(compiled.call(floats(5, 6, 9, 8)).getFirst().toLongArray()).containsExactly(1, 15);
    }
  }

  @Test
  void paddingToWholeWindowsIsOneShortExpression() throws OrtException {
    String x = tokens();
    String window = sketch.scalar(I64, 4);
    String missing = sketch.node("Sub", window, sketch.node("Mod", size(x, 1), window));
    String padded = sketch.node("Pad", x, list(0, 0, 0, 0, sketch.node("Mod", missing, window), 0));
    String count = sketch.node("Div", size(padded, 1), window);
    Graph graph = agrees(sketch.node("Reshape", padded, list(size(x, 0), count, 4, 6)));
    assertThat(graph.outputs().getFirst().node().shape())
        .hasToString("[batch, -div(-length, 4), 4, 6]");
  }

  @Test
  void splittingHeadsLeavesOneView() throws OrtException {
    String x = tokens();
    Graph graph = agrees(sketch.node("Reshape", x, list(size(x, 0), size(x, 1), -1, 3)));
    assertThat(graph.nodes())
        .map(Node::describe)
        .containsExactly("f32[batch, length, 6]", "f32[batch, length, 2, 3]");
    assertThat(graph.requirements()).isEmpty();
  }

  @Test
  void expandWithMinusOneFoldsThroughEqualAndWhere() throws OrtException {
    String x = tokens();
    String shape = list(size(x, 0), size(x, 1), -1, -1);
    String ones =
        sketch.node(
            "ConstantOfShape",
            sketch.node("Shape", shape),
            with("value", Tensor.of(new long[] {1})));
    String open = sketch.node("Equal", shape, sketch.node("Mul", ones, sketch.scalar(I64, -1)));
    String rows = sketch.node("Unsqueeze", x, sketch.ints(1));
    Graph graph = agrees(sketch.node("Expand", rows, sketch.node("Where", open, ones, shape)));
    assertThat(graph.nodes().getLast().describe()).isEqualTo("f32[batch, length, length, 6]");
    assertThat(graph.size()).isEqualTo(3);
  }

  @Test
  void causalMaskFromRanges() throws OrtException {
    String x = tokens();
    String length = size(x, 1);
    String positions = sketch.node("Range", sketch.scalar(I64, 0), length, sketch.scalar(I64, 1));
    String real = sketch.node("Cast", length, with("to", F32));
    agrees(
        sketch.node("LessOrEqual", positions, sketch.node("Unsqueeze", positions, sketch.ints(1))),
        sketch.node("Range", real, sketch.scalar(F32, 0), sketch.scalar(F32, -2)),
        sketch.node(
            "Trilu",
            sketch.node(
                "ConstantOfShape",
                list(length, length),
                with("value", Tensor.of(new float[] {-9})))));
  }

  @Test
  void sizesAreAlsoData() throws OrtException {
    String x = tokens();
    String root = sketch.node("Sqrt", sketch.node("Cast", size(x, 1), with("to", F32)));
    String shape = sketch.node("Shape", x);
    agrees(
        sketch.node("Div", x, root),
        sketch.node("Mul", shape, shape),
        sketch.node("Cast", shape, with("to", I32)),
        sketch.node("Greater", shape, sketch.scalar(I64, 2)));
  }

  @Test
  void sizesAsDataWrapAndRoundInTheirOwnType() throws OrtException {
    String length = size(tokens(), 1);
    String wrapped =
        sketch.node(
            "Mul", sketch.node("Cast", length, with("to", I32)), sketch.scalar(I32, 1 << 30));
    String rounded =
        sketch.node(
            "Add", sketch.node("Cast", length, with("to", F32)), sketch.scalar(F32, 1 << 25));
    agrees(
        sketch.node("Cast", wrapped, with("to", I64)),
        sketch.node("Cast", rounded, with("to", I64)));
  }

  @Test
  void slicesAtComputedPositions() throws OrtException {
    String x = tokens();
    String real = sketch.node("Cast", size(x, 1), with("to", F32));
    String third =
        sketch.node("Cast", sketch.node("Div", real, sketch.scalar(F32, 3)), with("to", I64));
    String half =
        sketch.node(
            "Cast",
            sketch.node("Ceil", sketch.node("Mul", real, sketch.scalar(F32, 0.5))),
            with("to", I64));
    String either = sketch.node("Sub", size(x, 0), sketch.scalar(I64, 3));
    agrees(
        sketch.node("Slice", x, list(third), list(half), sketch.ints(1)),
        sketch.node(
            "Slice", x, list(sketch.node("Neg", third)), list(Long.MAX_VALUE), sketch.ints(1)),
        sketch.node("Slice", x, list(either), list(Integer.MAX_VALUE), sketch.ints(1)),
        sketch.node("Slice", x, list(-1), list(either), sketch.ints(1), sketch.ints(-1)),
        sketch.node(
            "Gather", x, sketch.node("Sub", size(x, 1), sketch.scalar(I64, 1)), with("axis", 1)));
  }

  @Test
  void paddingToAMultipleAndTiling() throws OrtException {
    String x = tokens();
    String missing = sketch.node("Mod", sketch.node("Neg", size(x, 1)), sketch.scalar(I64, 4));
    String padded = sketch.node("Pad", x, list(0, 0, 0, 0, missing, 0));
    String count =
        sketch.node("ReduceProd", sketch.node("Shape", x, with("end", 2)), with("keepdims", 0));
    agrees(
        sketch.node("Reshape", padded, list(0, -1, 4, 6)),
        sketch.node("Reshape", x, list(count, 6)),
        sketch.node("Tile", x, list(1, size(x, 0), 1)));
  }

  @Test
  void aTableOfPositionsLimitsTheLength() throws OrtException {
    String x = tokens();
    String rows = sketch.node("Slice", sketch.constant(floats(16, 6)), list(0), list(size(x, 1)));
    Graph graph =
        agrees(sketch.node("Add", x, rows), sketch.node("Expand", rows, sketch.node("Shape", x)));
    assertThat(graph.outputs())
        .map(output -> output.node().describe())
        .containsOnly("f32[batch, length, 6]");
    assertThatThrownBy(() -> RUNTIME.compile(Internals.fusion(graph)).call(floats(1, 17, 6)))
        .hasMessageContaining("length must be at most 16");
  }

  @Test
  void whatDependsOnWeightsAloneIsComputedAtLoad() throws OrtException {
    String x = tokens();
    String merged =
        sketch.node("MatMul", sketch.constant(floats(6, 2)), sketch.constant(floats(2, 80)));
    String angles =
        sketch.node("Range", sketch.scalar(F32, 0), sketch.scalar(F32, 80), sketch.scalar(F32, 1));
    Graph graph =
        agrees(sketch.node("Mul", sketch.node("MatMul", x, merged), sketch.node("Sin", angles)));
    assertThat(graph.nodes())
        .map(Node::op)
        .filteredOn(op -> !(op instanceof Op.Source || op instanceof Op.View))
        .containsExactly(new Op.Matmul(), new Op.Binary(BinaryOp.MUL));
  }

  @Test
  void differentNamesAreSettledAtDispatch() {
    String a = sketch.input("a", F32, "m", "k");
    String b = sketch.input("b", F32, "j", 2);
    String sum = sketch.node("Add", sketch.node("MatMul", a, b), sketch.input("c", F32, "rows", 1));
    CompiledFusion compiled = RUNTIME.compile(Onnx.load(sketch.model(sum)));
    Tensor left = Tensor.of(new float[] {1, 2, 3, 4}, 2, 2);
    assertThat(
            compiled.call(left, left, Tensor.of(new float[] {100}, 1, 1)).getFirst().toFloatArray())
        .containsExactly(107, 110, 115, 122);
    assertThat(
            compiled
                .call(left, left, Tensor.of(new float[] {100, 200}, 2, 1))
                .getFirst()
                .toFloatArray())
        .containsExactly(107, 110, 215, 222);
    assertThatThrownBy(() -> compiled.call(left, left, floats(3, 1)))
        .hasMessageContaining("rows = 3");
    assertThatThrownBy(() -> compiled.call(left, floats(1, 2), floats(1, 1)))
        .hasMessageContaining("j = 1");
  }

  @Test
  void unnamedAxesAreIndependent() {
    String x = sketch.input("x", F32, "", "?", "?", -1, "x_0");
    assertThat(Onnx.load(sketch.model(sketch.node("Relu", x))).sizeNames())
        .containsExactly("x_0_", "x_1", "x_2", "x_3", "x_0");
  }

  @Test
  void aSqueezeWithoutAxesHasOneGraphForOneAndOneForTheRest() {
    String x = sketch.input("x", F32, "n", 1);
    Fusion fusion = Onnx.load(sketch.model(sketch.node("Exp", sketch.node("Squeeze", x))));
    Specializer specializer = Internals.graph(fusion).specializer();
    assertThat(specializer.key(_ -> floats(3, 1))).isEqualTo(specializer.key(_ -> floats(9, 1)));
    CompiledFusion compiled = RUNTIME.compile(fusion);
    compiled.warmUp(Map.of("n", 1L));
    assertThat(compiled.explain(Map.of("n", 3L)).kernels()).hasSize(1);
    assertThat(compiled.call(floats(3, 1)).getFirst().shape()).containsExactly(3);
    assertThat(compiled.call(floats(1, 1)).getFirst().shape()).isEmpty();
  }

  @Test
  void anInputWithNoRankTakesAny() throws OrtException {
    Proto type = new Proto().message(1, new Proto().integer(1, 1));
    sketch.graph().message(11, new Proto().text(1, "x").message(2, type));
    byte[] model =
        sketch.model(
            sketch.node("Transpose", sketch.node("Add", "x", sketch.input("y", F32, "n"))));
    try (Peer peer = new Peer(model);
        CompiledFusion compiled = RUNTIME.compile(Onnx.load(model))) {
      for (Tensor x : List.of(floats(), floats(3), floats(2, 1, 3), floats(0, 3))) {
        Closeness.ONNX.check(compiled.call(x, floats(3)), peer.run(List.of(x, floats(3))));
      }
      assertThatThrownBy(() -> compiled.call(Tensor.of(new long[3]), floats(3)))
          .hasMessageContaining("input 'x': expected f32");
    }
  }

  @Test
  void anInputThatDecidesAnAxisIsPartOfTheKey() {
    String x = sketch.input("x", F32, "m", "n");
    String axis = sketch.node("Sub", sketch.input("axis", I64, "count"), sketch.scalar(I64, 1));
    String sum = sketch.node("ReduceSum", x, axis, with("keepdims", 0));
    Fusion fusion = Onnx.load(sketch.model(sum));
    assertThat(fusion.inputNames()).containsExactly("x", "axis");
    assertThat(fusion.outputNames()).containsExactly(sum);
    CompiledFusion compiled = RUNTIME.compile(fusion);
    Tensor square = Tensor.of(new float[] {1, 2, 3, 4}, 2, 2);
    Function<long[], float[]> sums =
        axes -> compiled.call(square, Tensor.of(axes)).getFirst().toFloatArray();
    for (int round = 0; round < 2; round++) {
      assertThat(sums.apply(new long[] {1})).containsExactly(4, 6);
      assertThat(sums.apply(new long[] {2})).containsExactly(3, 7);
      assertThat(sums.apply(new long[] {1, 2})).containsExactly(10);
      assertThatThrownBy(() -> sums.apply(new long[] {7}))
          .isInstanceOf(IllegalArgumentException.class)
          .hasMessageContaining("axis 6 is out of range");
    }
  }

  @Test
  void aMaskMayDecideALength() {
    String x = sketch.input("x", F32, "n");
    String end = sketch.node("ReduceSum", sketch.input("mask", I64, "n"));
    CompiledFusion compiled =
        RUNTIME.compile(Onnx.load(sketch.model(sketch.node("Slice", x, sketch.ints(0), end))));
    Tensor values = Tensor.of(new float[] {5, 6, 7});
    assertThat(compiled.call(values, Tensor.of(new long[] {1, 1, 0})).getFirst().toFloatArray())
        .containsExactly(5, 6);
    assertThat(compiled.call(values, Tensor.of(new long[] {1, 0, 0})).getFirst().toFloatArray())
        .containsExactly(5);
    assertThat(compiled.call(values, Tensor.of(new long[] {2})).getFirst().toFloatArray())
        .as("axes that share a name, but that no node needs to be equal")
        .containsExactly(5, 6);
  }

  @Test
  void aLongChainNeedsNoDeepStack() {
    String x = sketch.input("x", F32, "n");
    String one = sketch.ints(1);
    String count = sketch.node("Shape", x);
    for (int i = 0; i < 20_000; i++) {
      count = sketch.node("Add", count, one);
    }
    Fusion fusion = Onnx.load(sketch.model(sketch.node("ConstantOfShape", count)));
    assertThat(fusion.outputs().values()).map(Value::toString).containsExactly("f32[n + 20000]");
  }
}
