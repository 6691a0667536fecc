package dev.jfuser.onnx;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.testkit.onnx.Proto;
import dev.jfuser.testkit.onnx.Sketch;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Functions, the names of bodies, and what the graph of a model keeps of its nodes and weights. */
class StructureTest {
  private static final DataType F32 = DataType.F32;

  private final Sketch sketch = new Sketch(18);

  private static float[] run(byte[] model, Tensor... inputs) {
    try (Fusion fusion = Onnx.load(model)) {
      return Interpreter.run(fusion, inputs).getFirst().toFloatArray();
    }
  }

  private static void refuses(byte[] model, String phrase) {
    assertThatThrownBy(() -> Onnx.load(model))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining(phrase);
  }

  @Test
  void aFunctionTakesAttributesByReferenceAndMayLackInputs() {
    Sketch inner = new Sketch(18);
    String leaky =
        inner.node(
            "LeakyRelu", "a", Sketch.with("alpha", new Proto().integer(20, 1).text(21, "slope")));
    sketch.function("Inner", List.of("a", "low"), inner, inner.node("Clip", leaky, "low"));
    Sketch outer = new Sketch(18);
    String once =
        outer.node(
            "local.Inner", "a", Sketch.with("slope", new Proto().integer(20, 1).text(21, "rate")));
    sketch.function("Outer", List.of("a"), outer, outer.node("local.Inner", once), "a");
    List<String> results =
        sketch.nodeWithOutputs(
            2, "local.Outer", sketch.input("v0x", F32, 2), Sketch.with("rate", 0.5f));
    byte[] model = sketch.model(sketch.node("Add", results.get(0), results.get(1)));
    assertThat(run(model, Tensor.of(new float[] {-200, 3}))).containsExactly(-201, 6);
  }

  @Test
  void aFunctionKeepsItsOwnOpset() {
    Sketch old = new Sketch(11);
    sketch.function(
        "Total", List.of("a"), old, old.node("ReduceSum", "a", Sketch.with("axes", List.of(0))));
    byte[] model = sketch.model(sketch.node("local.Total", sketch.input("x", F32, 2)));
    assertThat(run(model, Tensor.of(new float[] {2, 3}))).containsExactly(5);
  }

  @Test
  void aFunctionMayNotCallItself() {
    Sketch body = new Sketch(18);
    sketch.function("F", List.of("a"), body, body.node("local.F", "a"));
    refuses(sketch.model(sketch.node("local.F", sketch.input("x", F32))), "local.F calls itself");
  }

  /** Returns a model in which each of a chain of functions calls the next that many times. */
  private static byte[] chain(int length, int calls) {
    Sketch model = new Sketch(18);
    for (int level = 0; level < length; level++) {
      Sketch body = new Sketch(18);
      String value = "a";
      for (int i = 0; i < calls; i++) {
        value = body.node(level == length - 1 ? "Neg" : "local.F" + (level + 1), value);
      }
      model.function("F" + level, List.of("a"), body, value);
    }
    return model.model(model.node("local.F0", model.input("x", F32, 1)));
  }

  @Test
  void functionsHaveLimitsOnDepthAndExpansion() {
    assertThat(run(chain(32, 1), Tensor.of(new float[] {2}))).containsExactly(-2);
    refuses(chain(33, 1), "nested more than 32 deep");
    refuses(chain(20, 9), "its functions expand to more than 1000000");
  }

  @Test
  void aCycleMayPassThroughABody() {
    Sketch arm = new Sketch(18, "arm");
    arm.returning(arm.node("Neg", "late"));
    sketch.named(
        List.of("y"),
        "If",
        sketch.input("c", DataType.BOOL),
        Sketch.with("then_branch", arm),
        Sketch.with("else_branch", arm));
    refuses(sketch.named(List.of("late"), "Abs", "y").model("y"), "cycle through");
  }

  @Test
  void anArmThatCanNeverRunFailsOnlyTheCallsThatTakeIt() {
    byte[] model =
        new Script(
                18,
                """
                x: f32[2]
                c: bool[]
                return If(c, then_branch={ return MatMul(x, f32[3, 3]) }, else_branch={ return Neg(x) })
                """)
            .model();
    Tensor x = Tensor.of(new float[] {1, 2});
    assertThat(run(model, x, Tensor.scalar(DataType.BOOL, 0))).containsExactly(-1, -2);
    assertThatThrownBy(() -> run(model, x, Tensor.scalar(DataType.BOOL, 1)))
        .hasMessageContainingAll("then branch cannot run", "inner sizes differ");
  }

  @Test
  void aRepeatedOutputGetsANameOfItsOwn() {
    sketch.named(List.of("y"), "Neg", sketch.input("x", F32)).named(List.of("y_2"), "Abs", "x");
    assertThat(Onnx.load(sketch.model("y", "y", "y_2", "y")).outputNames())
        .containsExactly("y", "y_3", "y_2", "y_4");
  }

  @Test
  void aLaterOpsetIsTried() {
    Sketch future = new Sketch(99);
    assertThat(
            run(
                future.model(future.node("Neg", future.input("x", F32, 1))),
                Tensor.of(new float[] {2})))
        .containsExactly(-2);
  }

  @Test
  void anIndexOutOfRangeNamesItsNode() {
    sketch.named(
        List.of("embedded"),
        "Gather",
        sketch.constant(Data.floats(5)),
        sketch.input("ids", DataType.I64, 1));
    assertThatThrownBy(() -> run(sketch.model("embedded"), Tensor.of(new long[] {40000})))
        .hasMessageContainingAll("embedded", "40000", "5");
  }

  @Test
  void foldingNeverCopiesOutANarrowWeight() {
    byte[] model =
        new Script(
                18,
                """
                x: f32[n, 128]
                scaled = Mul(Cast(f16[128, 128], to=f32), Exp(f32[128]))
                return MatMul(x, scaled), MatMul(x, Cast(Concat(i8[128, 64], i8[128, 64], axis=1), to=f32))
                """)
            .model();
    assertThat(Internals.graph(Onnx.load(model)).nodes())
        .filteredOn(node -> node.op() instanceof Op.Constant)
        .map(Node::describe)
        .containsExactlyInAnyOrder("f16[128, 128]", "f32[128]", "i8[128, 64]", "i8[128, 64]");
  }

  @Test
  void aRecurrentLayerMultipliesItsInputsOutsideTheLoop() throws IOException {
    try (Fusion tagger =
        Onnx.load(Path.of("src/test/resources/dev/jfuser/onnx/cases/lstm-tagger/model.onnx"))) {
      assertThat(Internals.graph(tagger).nodes())
          .map(Node::op)
          .filteredOn(Op.Loop.class::isInstance)
          .isNotEmpty()
          .allSatisfy(
              loop ->
                  assertThat(((Op.Loop) loop).body().graph().nodes())
                      .map(Node::op)
                      .containsOnlyOnce(new Op.Matmul()));
    }
  }

  @Test
  void aQueryThatSeesNoKeyGivesZeros() {
    byte[] model =
        new Script(
                23,
                """
                q, k, v: f32[1, 1, 2, 1]
                return Attention(q, k, v, Reshape(bool{0, 1}, [1, 2]), is_causal=1)
                """)
            .model();
    Tensor x = Tensor.of(new float[] {3, 4}, 1, 1, 2, 1);
    assertThat(run(model, x, x, x)).containsExactly(0, 4);
  }

  @Test
  void randomOperatorsFollowTheirDistributions() {
    Script script =
        new Script(
            22,
            """
            x: f32[4000]
            uniform = RandomUniformLike(x, low=2.0, high=4.0)
            normal = RandomNormal(shape=[4000], mean=-1.0, scale=3.0)
            coin = Bernoulli(Add(Mul(x, 0.0), 0.25))
            return Concat(ReduceMin(uniform), ReduceMax(uniform), ReduceMean(normal),
              Sqrt(ReduceMean(Pow(Add(normal, 1.0), 2.0))), ReduceMean(coin), axis=0)
            """);
    assertThat(run(script.model(), Data.floats(4000)))
        .containsExactly(new float[] {2, 4, -1, 3, 0.25f}, within(0.12f));
  }

  @Test
  void chosenWeightsBecomeInputs(@TempDir Path folder) throws IOException {
    String first = sketch.constant(Tensor.of(new float[] {2, 3}));
    String second = sketch.constant(Tensor.of(new float[] {10, 20}));
    String y = sketch.node("Add", sketch.node("Mul", sketch.input("x", F32, 2), first), second);
    Path file = Files.write(folder.resolve("m.onnx"), sketch.model(y));
    Onnx.Trainable model = Onnx.loadTrainable(file, first::equals);
    assertThat(model.fusion().inputNames()).containsExactly("x", first);
    assertThat(model.weights().get(first).toFloatArray()).containsExactly(2, 3);
    Tensor x = Tensor.of(new float[] {1, 2});
    assertThat(Interpreter.run(model.fusion(), x, x).getFirst().toFloatArray())
        .containsExactly(11, 24);
    model.close();
    assertThat(model.weights().get(first).isClosed()).isTrue();
    assertThatThrownBy(() -> Onnx.loadTrainable(file, "other"::equals))
        .hasMessageContainingAll("no weight was chosen", second);
  }
}
