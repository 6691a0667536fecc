package dev.jfuser.embeddings;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.FusionPackage;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.testkit.text.TinyModels;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.file.FileSystem;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TextEmbedderTest {
  @TempDir static Path folder;
  private static FusionRuntime runtime;

  @BeforeAll
  static void open() {
    runtime = FusionRuntime.from("cacheDir=none,threads=2");
  }

  @AfterAll
  static void close() {
    runtime.close();
  }

  private static TextEmbedder.Builder raw() throws IOException {
    return TextEmbedder.builder()
        .runtime(runtime)
        .model(TinyModels.encoder(folder))
        .tokenizer(TinyModels.tokenizer(folder))
        .normalize(false);
  }

  private static float[] meanOfAs(int words) {
    return new float[] {(5f + 4 * words) / (words + 2), words + 2};
  }

  @Test
  void poolsAndNormalises() throws IOException {
    try (TextEmbedder mean = raw().build();
        TextEmbedder first = raw().pooling(Pooling.FIRST_TOKEN).build();
        TextEmbedder unit = raw().pooling(Pooling.FIRST_TOKEN).normalize(true).build()) {
      assertThat(mean.dimensions()).isEqualTo(2);
      assertThat(mean.embed("a d")).containsExactly(4, 4);
      assertThat(mean.embed("")).containsExactly(2.5f, 2);
      assertThat(mean.embed("\ud83d")).containsExactly(2, 3);
      assertThat(first.embed("a d")).containsExactly(2, 4);
      assertThat(unit.embed(""))
          .containsExactly(new float[] {0.70710678f, 0.70710678f}, within(1e-7f));
      assertThat(mean.embedAll(List.of()).vectors()).isEmpty();
    }
  }

  @Test
  void batchesKeepTheOrderAndIgnorePadding() throws IOException {
    List<Integer> words = IntStream.range(0, 300).mapToObj(i -> i * 37 % 61).toList();
    try (TextEmbedder embedder = raw().build()) {
      var embeddings = embedder.embedAll(words.stream().map("a "::repeat).toList());
      assertThat(embeddings.vectors())
          .containsExactlyElementsOf(words.stream().map(TextEmbedderTest::meanOfAs).toList());
      assertThat(embeddings.tokens()).isEqualTo(words.stream().mapToInt(i -> i).sum());
    }
  }

  @Test
  void aCrowdGetsItsOwnAnswersWithNoCompileAfterWarmingUp() throws Exception {
    try (TextEmbedder embedder = raw().maximumTokens(64).build();
        ExecutorService callers =
            Executors.newThreadPerTaskExecutor(Thread.ofPlatform().factory())) {
      embedder.warmUp();
      long compiled = runtime.statistics().kernelsCompiled();
      List<Callable<float[]>> calls =
          IntStream.range(0, 200)
              .<Callable<float[]>>mapToObj(i -> () -> embedder.embed("a ".repeat(i % 60)))
              .toList();
      List<Future<float[]>> replies = callers.invokeAll(calls);
      for (int i = 0; i < replies.size(); i++) {
        assertThat(replies.get(i).get()).containsExactly(meanOfAs(i % 60));
      }
      assertThat(runtime.statistics().kernelsCompiled()).isEqualTo(compiled);
    }
  }

  @Test
  void aModelWhoseRowsMeetRunsEachTextAlone() throws IOException {
    Path model =
        TinyModels.write(
            folder.resolve("scaled.fusion"),
            f -> {
              Value ids = f.input("input_ids", I64, "rows", "length").cast(F32);
              f.output("hidden", ids.sub(ids.max()).unsqueeze(-1));
            });
    try (TextEmbedder embedder = raw().model(model).pooling(Pooling.FIRST_TOKEN).build()) {
      assertThat(embedder.embedAll(List.of("a", "d")).vectors())
          .containsExactly(new float[] {-2}, new float[] {-5});
    }
  }

  @Test
  void longTextsFollowTheirRule() throws IOException {
    String text = "a b cab d";
    try (TextEmbedder averaging = raw().maximumTokens(6).longTexts(LongTexts.AVERAGE).build();
        TextEmbedder truncating = raw().maximumTokens(6).build();
        TextEmbedder refusing = raw().maximumTokens(6).longTexts(LongTexts.REFUSE).build()) {
      // The parts are "a b" and "cab d", since a word is not cut.
      assertThat(averaging.embed(text))
          .containsExactly(
              new float[] {(2 * 14 / 4f + 4 * 35 / 6f) / 6, (2 * 4 + 4 * 6) / 6f}, within(1e-6f));
      assertThat(averaging.embedAll(List.of("aaaaaaaaa")).tokens()).isEqualTo(9);
      assertThat(truncating.embed(text)).containsExactly(28 / 6f, 6);
      assertThat(refusing.embed("a b c d")).containsExactly(27 / 6f, 6);
      assertThatThrownBy(() -> refusing.embed(text)).hasMessageContaining("more than the 6 tokens");
    }
  }

  @Test
  void aTokenizerThatTruncatesSetsTheDefault() throws IOException {
    String json =
        Files.readString(TinyModels.tokenizer(folder))
            .replace(
                "\"truncation\": null",
                "\"truncation\": {\"max_length\": 4, \"strategy\": \"LongestFirst\", \"stride\":"
                    + " 0}");
    Path file =
        Files.writeString(folder.resolve("short.json"), "\uFEFF" + json.replace("\n", "\r\n"));
    try (TextEmbedder embedder = raw().tokenizer(file).build();
        TextEmbedder usual = raw().build()) {
      assertThat(usual.embed("a ".repeat(600))).containsExactly(meanOfAs(510));
      assertThat(embedder.embed("a a a a")).containsExactly(meanOfAs(2));
    }
  }

  @Test
  void aPackageServesEveryLengthWithNoCompile() throws IOException {
    Path file = folder.resolve("encoder.jfp");
    try (Fusion model = Fusion.read(TinyModels.encoder(folder))) {
      FusionPackage.builder(model)
          .settings(runtime.settings())
          .range("rows", 1, TextEmbedder.MAXIMUM_BATCH)
          .range("length", 1, 30)
          .write(file);
    }
    try (FusionRuntime fresh = FusionRuntime.from("cacheDir=none");
        TextEmbedder embedder = raw().runtime(fresh).model(file).maximumTokens(30).build()) {
      embedder.warmUp();
      List<Integer> words = IntStream.range(0, 200).mapToObj(i -> i % 29).toList();
      assertThat(embedder.embedAll(words.stream().map("a "::repeat).toList()).vectors())
          .containsExactlyElementsOf(words.stream().map(TextEmbedderTest::meanOfAs).toList());
      assertThat(fresh.statistics().kernelsCompiled()).isZero();
    }
  }

  @Test
  void partsMayBeInsideAJar() throws IOException {
    Path jar = folder.resolve("parts.jar");
    try (FileSystem inside = FileSystems.newFileSystem(jar, Map.of("create", "true"))) {
      Files.copy(TinyModels.encoder(folder), inside.getPath("encoder.fusion"));
      Files.copy(TinyModels.tokenizer(folder), inside.getPath("tokenizer.json"));
    }
    String root = "jar:" + jar.toUri() + "!/";
    try (TextEmbedder embedder =
        raw()
            .model(URI.create(root + "encoder.fusion").toURL())
            .tokenizer(URI.create(root + "tokenizer.json").toURL())
            .build()) {
      assertThat(embedder.embed("a")).containsExactly(meanOfAs(1));
    }
  }

  @Test
  void theTokenizerLibraryReportsNothing() throws IOException {
    raw().build().close();
    assertThat(ai.djl.util.Utils.getEnvOrSystemProperty("OPT_OUT_TRACKING")).isEqualTo("true");
  }

  @Test
  void mistakesAreNamed() throws IOException {
    Path image =
        TinyModels.write(
            folder.resolve("image.fusion"), f -> f.output("y", f.input("pixels", F32, "n", 3)));
    assertThatThrownBy(raw().model(image)::build).hasMessageContaining("the input 'pixels'");
    assertThatThrownBy(raw().tokenizer(image)::build)
        .hasMessageContaining("image.fusion is not a Hugging Face tokenizer.json");
    assertThatThrownBy(raw().model(folder.resolve("absent.onnx"))::build)
        .isInstanceOf(UncheckedIOException.class)
        .hasMessageContaining("absent.onnx");
    assertThatThrownBy(TextEmbedder.builder()::build).isInstanceOf(IllegalStateException.class);
    TextEmbedder closed = raw().build();
    closed.close();
    closed.close();
    assertThatThrownBy(() -> closed.embed("a")).isInstanceOf(IllegalStateException.class);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          normalizer | {'type': 'Precompiled', 'precompiled_charsmap': null} | precompiled_charsmap
          normalizer | {'type': 'Sequence', 'normalizers': [{'type': 'Precompiled', 'precompiled_charsmap': 'CAAAAAAA'}]} | precompiled_charsmap
          post_processor | {'single': [{'SpecialToken': {'id': 'X', 'type_id': 0}}], 'pair': [], 'special_tokens': {}} | the token "X"
          post_processor | {'single': [{'Sequence': {'id': 'B', 'type_id': 0}}], 'pair': [], 'special_tokens': {}} | a second text
          post_processor | {'type': 'Sequence', 'processors': [{'single': []}, {'single': []}]} | more than one template
          decoder | {,} | JSON is damaged at line 1
          decoder | {'type': 'WordPiece', 'prefix': 'a\tb'} | JSON is damaged at line 1
          decoder | {'type': 'WordPiece', 'prefix': '\\ud800'} | JSON is damaged at line 1
          decoder | {'type': 'Strip', 'start': 1e999} | 1e999 is out of range
          model | {'continuing_subword_prefix': '##', 'merges': [['a', '##a'], ['a', 'b']]} | merge ["a","b"] lacks
          model | {'merges': ['#version: 0.2', 'a b'], 'continuing_subword_prefix': '##'} | merge "a b" lacks
          """)
  void aTokenizerThatWouldEndTheProcessIsRefused(String part, String value, String cause)
      throws IOException {
    String json = "{'%s': %s, 'model': {'type': 'WordLevel', 'vocab': {'a': 0}, 'unk_token': 'a'}}";
    Path file =
        Files.writeString(
            folder.resolve("bad.json"), json.formatted(part, value).replace('\'', '"'));
    assertThatThrownBy(raw().tokenizer(file)::build)
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll("bad.json", cause);
  }

  @ParameterizedTest
  @CsvSource({"'', it is empty", "version https://git-lfs.github.com/spec/v1, git lfs pull"})
  void aFailedDownloadOfTheTokenizerIsNamed(String contents, String cause) throws IOException {
    Path file = Files.writeString(folder.resolve("failed.json"), contents);
    assertThatThrownBy(raw().tokenizer(file)::build).hasMessageContainingAll("failed.json", cause);
  }

  /** Writes a tokenizer that merges a and b, with this truncation and this many start marks. */
  private static Path merging(String truncation, int marks) throws IOException {
    String json =
        """
        {'truncation': %s, 'pre_tokenizer': {'type': 'Whitespace'},
         'post_processor': {'type': 'TemplateProcessing', 'pair': [],
           'single': [%s{'Sequence': {'id': 'A', 'type_id': 0}}],
           'special_tokens': {'S': {'id': 'S', 'ids': [1], 'tokens': ['S']}}},
         'model': {'type': 'BPE', 'continuing_subword_prefix': '##',
           'vocab': {'a': 2, '##b': 3, 'ab': 7}, 'merges': ['a ##b']}}
        """
            .formatted(truncation, "{'SpecialToken': {'id': 'S', 'type_id': 0}}, ".repeat(marks));
    return Files.writeString(folder.resolve("merging.json"), json.replace('\'', '"'));
  }

  @ParameterizedTest
  @CsvSource({"Right, 1.75", "Left, 3"})
  void theTokenizerChoosesWhichEndIsLost(String side, float mean) throws IOException {
    String truncation =
        "{'direction': '%s', 'max_length': 4, 'strategy': 'LongestFirst', 'stride': 0}";
    try (TextEmbedder embedder = raw().tokenizer(merging(truncation.formatted(side), 1)).build()) {
      assertThat(embedder.embed("a a a ab")).containsExactly(mean, 4);
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {4, 5})
  void theMarksMustLeaveRoomForText(int marks) throws IOException {
    assertThatThrownBy(raw().tokenizer(merging("null", marks)).maximumTokens(4)::build)
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll("merging.json adds " + marks + " marks", "maximumTokens of 4");
  }

  @Test
  void aSoundCharacterMapIsAccepted() throws IOException {
    // An empty trie with a unit for each byte, and no replacements.
    byte[] map = Arrays.copyOf(new byte[] {0, 4, 0, 0}, 4 + 1024);
    String normalizer =
        "\"normalizer\": {\"type\": \"Precompiled\", \"precompiled_charsmap\": \"%s\"}"
            .formatted(Base64.getEncoder().encodeToString(map));
    String json =
        Files.readString(TinyModels.tokenizer(folder)).replace("\"normalizer\": null", normalizer);
    assertThat(json).contains("Precompiled");
    Path file = Files.writeString(folder.resolve("mapped.json"), json);
    try (TextEmbedder embedder = raw().tokenizer(file).build()) {
      assertThat(embedder.embed("a a")).containsExactly(meanOfAs(2));
    }
  }

  @Test
  void aScorerReadsPairs() throws IOException {
    TextScorer.Builder builder =
        TextScorer.builder()
            .runtime(runtime)
            .model(TinyModels.scorer(folder))
            .tokenizer(TinyModels.tokenizer(folder))
            .maximumTokens(7);
    try (TextScorer logits = builder.build();
        TextScorer probabilities = builder.normalize(true).build()) {
      assertThat(logits.scoreAll("d", List.of("a", "b c", "a a a a a")).scores())
          .containsExactly(7.0, 14.0, 15.0);
      assertThat(probabilities.scoreAll("d", List.of("")).scores().getFirst())
          .isCloseTo(0.952574, within(1e-6));
    }
    assertThatThrownBy(builder.model(TinyModels.encoder(folder))::build)
        .hasMessageContaining("one logit for each pair");
  }

  @Test
  void aScorerRefusesATokenizerThatDropsTheSecondText() throws IOException {
    String json =
        """
        {'post_processor': {'type': 'TemplateProcessing', 'special_tokens': {},
          'single': [{'Sequence': {'id': 'A', 'type_id': 0}}],
          'pair': [{'Sequence': {'id': 'A', 'type_id': 0}}]},
         'model': {'type': 'WordLevel', 'vocab': {'a': 0}, 'unk_token': 'a'}}
        """;
    Path file = Files.writeString(folder.resolve("first.json"), json.replace('\'', '"'));
    var builder = TextScorer.builder().runtime(runtime).model(TinyModels.scorer(folder));
    assertThatThrownBy(builder.tokenizer(file)::build).hasMessageContaining("'pair' template");
  }
}
