package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.onnx.Onnx;
import dev.jfuser.testkit.OnRequest;
import dev.jfuser.testkit.RandomTensors;
import java.io.IOException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Short inputs to whole imported models, against the CPU back end. */
@OnRequest({"jfuser.cuda.full", "jfuser.gpu"})
class ModelTest {
  private static final List<Tensor> SENTENCE =
      List.of(
          Tensor.of(new long[] {101, 7592, 2088, 1010, 102}, 1, 5),
          Tensor.zeros(I64, 1, 5).fill(1),
          Tensor.zeros(I64, 1, 5));

  /** A Llama with a cache, as PyTorch exports it, from the importer's own tests. */
  private static final String DECODER =
      "onnx/src/test/resources/dev/jfuser/onnx/cases/llama-cache-torchscript/model.onnx";

  @RegisterExtension final Rig rig = new Rig();

  private final SplittableRandom random = new SplittableRandom(6);

  private Fusion load(String resource) throws IOException {
    try (InputStream model = getClass().getResourceAsStream(resource)) {
      return rig.closeLater(Onnx.load(model));
    }
  }

  private static float[] onTheCpu(Fusion fusion, List<Tensor> inputs) {
    try (FusionRuntime cpu = FusionRuntime.from("device=cpu,cacheDir=none")) {
      return first(cpu, fusion, inputs);
    }
  }

  private static float[] first(FusionRuntime runtime, Fusion fusion, List<Tensor> inputs) {
    return Rig.runner(runtime).run(fusion, inputs, 0, 0).getFirst().toFloatArray();
  }

  @Test
  void miniLmAgreesAndAWarmCallIsOneGraph() throws IOException {
    rig.usePool();
    Fusion fusion = load("/all-minilm-l6-v2.onnx");
    float[] expected = onTheCpu(fusion, SENTENCE);
    FusionRuntime runtime = rig.open();
    CompiledFusion compiled = runtime.compile(fusion);
    Tensor[] inputs = SENTENCE.stream().map(runtime::toDevice).toArray(Tensor[]::new);
    for (int i = 0; i < 2; i++) {
      compiled.call(inputs).forEach(Tensor::close);
    }
    if (!Rig.REAL) {
      rig.emulator().clearCounters();
    }
    Tensor output = compiled.call(inputs).getFirst();
    if (!Rig.REAL) {
      assertThat(QueueTest.calls(rig.emulator())).isEqualTo(Map.of("cuGraphLaunch", 1L));
    }
    assertThat(output.toFloatArray()).hasSize(5 * 384).containsExactly(expected, within(1e-4f));
  }

  /** One activation that rounds the other way moves all later ones, so directions are compared. */
  @Test
  void miniLmInInt8AgreesInDirection() throws IOException {
    Fusion fusion = load("/all-minilm-l6-v2-q.onnx");
    float[] expected = onTheCpu(fusion, SENTENCE);
    float[] actual = first(rig.open(), fusion, SENTENCE);
    double cosine =
        dot(actual, expected) / Math.sqrt(dot(actual, actual) * dot(expected, expected));
    assertThat(cosine).isGreaterThan(0.99);
    assertThat(rig.emulator().launches()).anyMatch(run -> run.kernel().contains("mma"));
  }

  private static double dot(float[] a, float[] b) {
    return IntStream.range(0, a.length).mapToDouble(i -> (double) a[i] * b[i]).sum();
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 6})
  void aDecoderAgrees(int tokens) throws IOException {
    int past = 3;
    List<Tensor> inputs = new ArrayList<>();
    inputs.add(RandomTensors.integers(random, I64, 0, 20, 1, tokens));
    inputs.add(Tensor.zeros(I64, 1, past + tokens).fill(1));
    inputs.add(Tensor.of(LongStream.range(past, past + tokens).toArray(), 1, tokens));
    for (int i = 0; i < 4; i++) {
      inputs.add(RandomTensors.normal(random, F32, 1, 2, past, 8));
    }
    Fusion fusion = rig.closeLater(Onnx.load(Rig.inCheckout(DECODER)));
    assertThat(first(rig.open(), fusion, inputs))
        .containsExactly(onTheCpu(fusion, inputs), within(1e-4f));
  }

  @Test
  void aConvolutionalClassifierAgrees() throws IOException {
    Fusion fusion = load("/models/ch_ppocr_mobile_v2.0_cls_infer.onnx");
    List<Tensor> image = List.of(RandomTensors.normal(random, F32, 1, 3, 48, 32));
    assertThat(first(rig.open(), fusion, image))
        .containsExactly(onTheCpu(fusion, image), within(1e-4f));
  }
}
