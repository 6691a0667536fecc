package dev.jfuser.train;

import static dev.jfuser.ir.DataType.I64;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.onnx.Onnx;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.function.BiFunction;
import org.junit.jupiter.api.Test;

/** Tunes an imported BERT as PyTorch did in {@code bert/make_reference.py}. */
class FineTuningTest {
  private static Path resource(String name) throws Exception {
    return Path.of(requireNonNull(FineTuningTest.class.getResource("/bert/" + name)).toURI());
  }

  @Test
  void theLossesAndTheServedModelFollowPyTorch() throws Exception {
    Map<String, Tensor> reference = Safetensors.read(resource("reference.safetensors"));
    BiFunction<String, Integer, Tensor> batch =
        (name, step) ->
            requireNonNull(reference.get(name)).slice(0, step % 4, step % 4 + 1).reshape(3, 7);
    try (Onnx.Trainable bert =
            Onnx.loadTrainable(
                resource("model.onnx"),
                name ->
                    name.startsWith("bert.encoder.layer.1.") || name.startsWith("classifier."));
        var runtime = FusionRuntime.from("cacheDir=none");
        var parameters = new Parameters(runtime, 0)) {
      assertThat(bert.weights()).hasSize(18);
      bert.weights().forEach(parameters::add);
      Model model =
          (f, _) -> {
            Value ids = f.input("input_ids", I64, "batch", "seq");
            Value mask = f.input("attention_mask", I64, "batch", "seq");
            Value logits = parameters.call(f, bert.fusion(), ids, mask).getFirst();
            f.output("loss", logits.crossEntropy(f.input("labels", I64, "batch", "seq"), -100));
          };
      double[] losses = new double[20];
      try (var trainer =
          new Trainer(parameters, model, Optimizer.adamW(0.01, 0.1).withClipping(0.8))) {
        Arrays.setAll(
            losses,
            step ->
                trainer.step(
                    batch.apply("input_ids", step),
                    batch.apply("attention_mask", step),
                    batch.apply("labels", step)));
      }
      assertThat(losses)
          .containsExactly(requireNonNull(reference.get("losses")).toDoubleArray(), within(2e-5));

      try (Fusion tuned = parameters.freeze(bert.fusion());
          CompiledFusion served = runtime.compile(tuned)) {
        assertThat(served.inputNames()).containsExactly("input_ids", "attention_mask");
        Tensor logits =
            served.call(batch.apply("input_ids", 0), batch.apply("attention_mask", 0)).getFirst();
        assertThat(logits.toDoubleArray())
            .containsExactly(
                requireNonNull(reference.get("tuned_logits")).toDoubleArray(), within(2e-4));
      }
    }
  }
}
