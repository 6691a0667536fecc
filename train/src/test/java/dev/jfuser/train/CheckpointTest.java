package dev.jfuser.train;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.F32;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.FusionRuntime;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Resuming a run, and loading part of a checkpoint or one in shards. */
class CheckpointTest {
  private static final FusionRuntime RUNTIME = FusionRuntime.from("cacheDir=none");

  @TempDir Path folder;

  @AfterAll
  static void closeRuntime() {
    RUNTIME.close();
  }

  private static Trainer bowl(Parameters parameters) {
    parameters.add("p", Tensor.of(new double[] {1, -2}));
    Model model = (f, _) -> f.output("loss", parameters.in(f, "p").square().sum());
    return new Trainer(parameters, model, Optimizer.adam(0.1));
  }

  private static Path sample(String name) throws Exception {
    return Path.of(requireNonNull(CheckpointTest.class.getResource("/" + name)).toURI());
  }

  @Test
  void aResumedRunKeepsItsLearningRate() throws Exception {
    Path file = folder.resolve("run.safetensors");
    try (var first = new Parameters(RUNTIME, 1);
        var second = new Parameters(RUNTIME, 1);
        Trainer original = bowl(first);
        Trainer resumed = bowl(second)) {
      original.step();
      original.setLearningRate(0.025);
      original.save(file);
      resumed.load(file);
      assertThat(resumed.learningRate()).isEqualTo(0.025);
      original.step();
      resumed.step();
      assertThat(resumed.step()).isEqualTo(original.step());
    }
  }

  @ParameterizedTest
  @CsvSource({"trainer-without-rate.safetensors, 0.1", "trainer.safetensors, 0.025"})
  void storedCheckpointsOpen(String name, double rate) throws Exception {
    try (var parameters = new Parameters(RUNTIME, 1);
        Trainer trainer = bowl(parameters)) {
      trainer.load(sample(name));
      assertThat(trainer.steps()).isEqualTo(1);
      assertThat(trainer.learningRate()).isEqualTo(rate);
      assertThat(trainer.step()).isCloseTo(0.9 * 0.9 + 1.9 * 1.9, within(1e-7));
    }
  }

  private Path shards(String index) throws IOException {
    Tensor half = Tensor.of(new float[] {1, 2}).cast(BF16);
    Safetensors.write(folder.resolve("one.safetensors"), Map.of("a", half, "x", half));
    Safetensors.write(folder.resolve("two.safetensors"), Map.of("b", Tensor.of(new float[] {3})));
    return Files.writeString(
        folder.resolve("model.safetensors.index.json"), index.replace('\'', '"'));
  }

  @Test
  void partOfAShardedCheckpointIsConvertedAndLoaded() throws IOException {
    Path index =
        shards(
            """
            {'metadata': {'total_size': 12}, 'weight_map':
              {'a': 'one.safetensors', 'b': 'two.safetensors', 'y': 'absent.safetensors'}}
            """);
    try (var parameters = new Parameters(RUNTIME, 1)) {
      parameters.add("a", Tensor.zeros(F32, 2));
      parameters.add("head", Tensor.of(new float[] {7}));
      parameters.add("b", Tensor.zeros(F32, 1));
      assertThat(parameters.loadPartial(index)).containsExactly("head");
      assertThat(parameters.tensors().values())
          .map(tensor -> Arrays.toString(tensor.toFloatArray()))
          .containsExactly("[1.0, 2.0]", "[7.0]", "[3.0]");
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"model.safetensors.index.JSON", "model.safetensors.index (1).json"})
  void anIndexMayBeRenamedAndSavedOnWindows(String name) throws IOException {
    Path index = shards("\uFEFF{'weight_map':\r\n {'b': 'two.safetensors'}}\r\n");
    try (var parameters = new Parameters(RUNTIME, 1)) {
      parameters.add("b", Tensor.zeros(F32, 1));
      parameters.load(Files.move(index, folder.resolve(name)));
      assertThat(requireNonNull(parameters.tensors().get("b")).toFloatArray()).containsExactly(3);
    }
  }

  @Test
  void filesThatWereFetchedOrSavedWronglyAreNamed() throws IOException {
    Path index = shards("{'weight_map': {'b': 'two.safetensors'}}");
    try (var parameters = new Parameters(RUNTIME, 1)) {
      parameters.add("b", Tensor.zeros(F32, 1));
      Files.writeString(
          folder.resolve("two.safetensors"), "version https://git-lfs.github.com/spec/v1\n");
      assertThatIllegalArgumentException()
          .isThrownBy(() -> parameters.load(index))
          .withMessageContainingAll("two.safetensors", "git lfs pull");
      Files.writeString(index, Files.readString(index), StandardCharsets.UTF_16);
      assertThatIllegalArgumentException()
          .isThrownBy(() -> parameters.load(index))
          .withMessage(index + ": it is not UTF-8");
      Files.writeString(index, "");
      assertThatIllegalArgumentException()
          .isThrownBy(() -> parameters.load(index))
          .withMessage(index + ": it is empty");
    }
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          {'weight_map': {'a': 'one.safetensors', 'b': 'two.safetensors'}} | expected f32[5], got
          {'weight_map': {'a': 'two.safetensors'}}                         | 'a' is missing
          {'weight_map': {'x': 'one.safetensors'}}                         | none of the parameters
          {'weight_map': {'a': '../one.safetensors'}}                      | a file beside it
          {'weight_map': {'a': 'one.safetensors', 'a': 'one.safetensors'}} | 'a' twice
          {'weight_map': {'a': 'one.safetensors'}} x                       | damaged
          {'weight_map': ['a']}                                            | damaged
          {}                                                               | no weight_map
          """)
  void aBadCheckpointChangesNothing(String index, String cause) throws IOException {
    Path file = shards(index);
    try (var parameters = new Parameters(RUNTIME, 1)) {
      parameters.add("a", Tensor.zeros(F32, 2));
      parameters.add("b", Tensor.zeros(F32, 5));
      assertThatIllegalArgumentException()
          .isThrownBy(() -> parameters.loadPartial(file))
          .withMessageContainingAll(folder.toString(), cause);
      assertThat(requireNonNull(parameters.tensors().get("a")).toFloatArray()).containsOnly(0);
    }
  }
}
