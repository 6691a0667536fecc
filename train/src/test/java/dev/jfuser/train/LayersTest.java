package dev.jfuser.train;

import static dev.jfuser.ir.DataType.I64;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.FusionRuntime;
import java.util.Arrays;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;

/** The embedding and norm layers, weight decay, clipping and ignored labels. */
class LayersTest {
  private static final FusionRuntime RUNTIME = FusionRuntime.from("cacheDir=none");

  @AfterAll
  static void closeRuntime() {
    RUNTIME.close();
  }

  private static double[] values(Parameters parameters, String name) {
    return requireNonNull(parameters.tensors().get(name)).toDoubleArray();
  }

  @Test
  void clippingScalesAllGradientsAlikeAndDecaySkipsWhatItIsToldTo() {
    try (var parameters = new Parameters(RUNTIME, 1)) {
      parameters.add("weight", Tensor.of(new double[] {3}));
      parameters.add("bias", Tensor.of(new double[] {4}));
      Model model =
          (f, _) ->
              f.output(
                  "loss",
                  parameters.in(f, "weight").square().add(parameters.in(f, "bias").square()));
      Optimizer optimizer =
          Optimizer.sgd(0.5, 0).withClipping(1).withWeightDecay(0.2, "weight"::equals);
      try (var trainer = new Trainer(parameters, model, optimizer)) {
        trainer.step();
      }
      assertThat(values(parameters, "weight")[0]).isCloseTo(3 * 0.9 - 0.5 * 0.6, within(1e-6));
      assertThat(values(parameters, "bias")[0]).isCloseTo(4 - 0.5 * 0.8, within(1e-6));
    }
  }

  @Test
  void onlyTheRowsOfTokensWithALabelLearn() {
    try (var parameters = new Parameters(RUNTIME, 1)) {
      Embedding words = Embedding.create(parameters, "words", 4, 8);
      Norm first = Norm.layer(parameters, "first", 8, 1e-5);
      Norm second = Norm.rms(parameters, "second", 8, 1e-5);
      assertThat(parameters.tensors())
          .containsOnlyKeys("words.weight", "first.weight", "first.bias", "second.weight");
      Model model =
          (f, _) -> {
            Value logits = second.apply(first.apply(words.apply(f.input("ids", I64, "n"))));
            f.output("loss", logits.crossEntropy(f.input("labels", I64, "n"), -100));
          };
      double[] before = values(parameters, "words.weight");
      Tensor labels = Tensor.of(new long[] {5, 2, -100});
      try (var trainer = new Trainer(parameters, model, Optimizer.adam(0.1))) {
        double loss = Double.NaN;
        for (int step = 0; step < 40; step++) {
          loss = trainer.step(Tensor.of(new long[] {0, 1, 2}), labels);
        }
        assertThat(loss).isLessThan(0.01);
        assertThatThrownBy(() -> trainer.step(Tensor.of(new long[] {0, 1, -1}), labels))
            .isInstanceOf(IndexOutOfBoundsException.class);
      }
      double[] after = values(parameters, "words.weight");
      assertThat(Arrays.mismatch(before, after)).isZero();
      assertThat(Arrays.copyOfRange(after, 16, 32)).isEqualTo(Arrays.copyOfRange(before, 16, 32));
    }
  }
}
