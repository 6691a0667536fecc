package dev.jfuser.examples.langchain4j;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.examples.embedding.MiniLm;
import dev.jfuser.langchain4j.JfuserEmbeddingModel;
import dev.jfuser.launch.Settings;
import dev.langchain4j.data.embedding.Embedding;
import dev.langchain4j.data.segment.TextSegment;
import dev.langchain4j.store.embedding.CosineSimilarity;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class AgreementTest {
  private static final List<TextSegment> TEXTS =
      Stream.of(
              "Hi",
              "A man is playing a guitar.",
              "The central bank didn't raise its rates (by 0.25%), despite forecasts.",
              "The ferry left at dawn, and nobody on the quay waved. ".repeat(8),
              "Unquestionably, interoperability outlasts fashionable frameworks. ".repeat(200),
              "Съешь ещё этих мягких французских булок.",
              "今日は天気がいいので、散歩に行きます。",
              "مرحبا بالعالم",
              "Grüße aus Köln 😀")
          .map(TextSegment::from)
          .toList();

  private static void compare(MiniLm model, BiConsumer<Embedding, Embedding> check) {
    try (JfuserEmbeddingModel ours =
        new JfuserEmbeddingModel(
            model.builder().settings(Settings.parse("cacheDir=none")).build())) {
      var actual = ours.embedAll(TEXTS);
      var expected = Comparison.theirs(model).embedAll(TEXTS);
      assertThat(actual.content()).zipSatisfy(expected.content(), check);
      assertThat(actual.tokenUsage().inputTokenCount())
          .isEqualTo(expected.tokenUsage().inputTokenCount());
    }
  }

  @Test
  void f32EmbeddingsAreLangChain4js() {
    compare(
        MiniLm.F32,
        (ours, theirs) ->
            assertThat(ours.vector()).containsExactly(theirs.vector(), within(1e-4f)));
  }

  @Test
  void int8EmbeddingsPointTheSameWay() {
    compare(
        MiniLm.INT8,
        (ours, theirs) -> assertThat(CosineSimilarity.between(ours, theirs)).isGreaterThan(0.99));
  }
}
