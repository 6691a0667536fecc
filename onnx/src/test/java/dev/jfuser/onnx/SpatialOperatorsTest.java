package dev.jfuser.onnx;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import ai.onnxruntime.OrtException;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Convolution, pooling, resampling and quantised operators with random attributes, against ONNX
 * Runtime. The property {@code jfuser.onnx.spatialModels} sets how many models each operator gets.
 */
class SpatialOperatorsTest {
  private static final int MODELS = Integer.getInteger("jfuser.onnx.spatialModels", 4);

  /** The other models are only interpreted, which is far quicker. */
  private static final int COMPILED_ONE_IN = 8;

  @AutoClose private static final FusionRuntime RUNTIME = FusionRuntime.from("cacheDir=none");

  @ParameterizedTest
  @ValueSource(
      strings = {
        "Conv",
        "ConvTranspose",
        "ConvInteger",
        "QLinearConv",
        "MaxPool",
        "AveragePool",
        "LpPool",
        "Resize",
        "GridSample",
        "RoiAlign",
        "Col2Im",
        "com.microsoft.FusedConv",
        "com.microsoft.MatMulNBits",
        "com.microsoft.GatherBlockQuantized",
        "com.microsoft.DynamicQuantizeMatMul",
        "com.microsoft.MatMulIntegerToFloat",
        "com.microsoft.QGemm",
        "com.microsoft.QLinearAdd",
        "com.microsoft.QLinearMul",
        "com.microsoft.QLinearSigmoid",
        "com.microsoft.QLinearLeakyRelu",
        "com.microsoft.QLinearSoftmax",
        "com.microsoft.QLinearAveragePool",
        "com.microsoft.QLinearGlobalAveragePool",
        "com.microsoft.QLinearConcat"
      })
  void agreesWithOnnxRuntime(String operator) {
    for (int seed = 0; seed < MODELS; seed++) {
      SpatialModel model = new SpatialModel(operator, seed);
      try (Fusion fusion = Onnx.load(model.model);
          Peer peer = new Peer(model.model)) {
        List<Tensor> ours =
            Math.floorMod(seed + operator.hashCode(), COMPILED_ONE_IN) == 0
                ? compiled(fusion, model.inputs)
                : Interpreter.run(fusion, model.inputs, 0, 0);
        List<Tensor> theirs = peer.run(model.inputs);
        assertThat(ours.toString()).isEqualTo(theirs.toString());
        new Closeness(0, model.tolerance).check(reals(ours), reals(theirs));
      } catch (AssertionError | RuntimeException | OrtException e) {
        throw new AssertionError(operator + " " + seed + " of " + model + ": " + e, e);
      }
    }
  }

  @Test
  void aScaleMeansTheFractionThatRoundsToIt() {
    Script script =
        new Script(
            19,
            """
            x: f32[n]
            return Resize(x, _, f32{0.7}, coordinate_transformation_mode="asymmetric", nearest_mode="floor")
            """);
    try (Fusion fusion = Onnx.load(script.model())) {
      Tensor x = Tensor.of(new float[] {0, 1, 2, 3, 4, 5, 6, 7, 8, 9});
      assertThat(compiled(fusion, List.of(x)).getFirst().toFloatArray())
          .containsExactly(0, 1, 2, 4, 5, 7, 8);
    }
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "Resize(x, f32{1, 1, 0.6, 1.7})",
        "Resize(x, f32{1, 1, 0.6, 1.7}, mode=\"linear\")"
      })
  void theFirstResizeAgreesWithOnnxRuntime(String node) throws OrtException {
    byte[] model = new Script(10, "x: f32[1, 1, 9, 7] return " + node).model();
    List<Tensor> inputs = List.of(Data.floats(1, 1, 9, 7));
    try (Fusion fusion = Onnx.load(model);
        Peer peer = new Peer(model)) {
      new Closeness(0, 1e-5).check(Interpreter.run(fusion, inputs, 0, 0), peer.run(inputs));
    }
  }

  @Test
  void errorsNameTheNodeAndTheSizes() {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> load("x: f32[1, 6, 8] return Conv(x, f32[8, 2, 3], group=4)"))
        .withMessageContainingAll("Conv", "4 groups do not divide 6 channels");
    assertThatIllegalArgumentException()
        .isThrownBy(
            () -> load("x: f32[1, 6, 8] return MaxPool(x, kernel_shape=[4], dilations=[3])"))
        .withMessageContainingAll(
            "MaxPool", "a window of 10 does not fit spatial axis 0, of size 8");
    try (Fusion fusion = load("x: f32[1, 2, width] return Conv(x, f32[8, 2, 5])")) {
      assertThatIllegalArgumentException()
          .isThrownBy(() -> compiled(fusion, List.of(Data.floats(1, 2, 4))))
          .withMessageContainingAll("Conv", "a window of 5 does not fit", "width = 4");
    }
  }

  private static List<Tensor> compiled(Fusion fusion, List<Tensor> inputs) {
    try (CompiledFusion compiled = RUNTIME.compile(fusion)) {
      return compiled.call(inputs.toArray(Tensor[]::new));
    }
  }

  private static List<Tensor> reals(List<Tensor> tensors) {
    return tensors.stream().map(tensor -> tensor.cast(DataType.F64)).toList();
  }

  private static Fusion load(String script) {
    return Onnx.load(new Script(21, script).model());
  }
}
