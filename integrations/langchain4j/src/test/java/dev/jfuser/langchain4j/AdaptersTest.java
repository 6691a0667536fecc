package dev.jfuser.langchain4j;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.embeddings.TextEmbedder;
import dev.jfuser.embeddings.TextScorer;
import dev.jfuser.launch.Settings;
import dev.jfuser.testkit.text.TinyModels;
import dev.langchain4j.data.embedding.Embedding;
import dev.langchain4j.data.segment.TextSegment;
import dev.langchain4j.model.embedding.request.EmbeddingRequest;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class AdaptersTest {
  private static final Settings SETTINGS = Settings.parse("cacheDir=none");
  private static final List<TextSegment> SEGMENTS =
      List.of(TextSegment.from("a d"), TextSegment.from("a"));

  @TempDir Path folder;

  @Test
  void embeds() throws IOException {
    TextEmbedder embedder =
        TextEmbedder.builder()
            .settings(SETTINGS)
            .model(TinyModels.encoder(folder))
            .tokenizer(TinyModels.tokenizer(folder))
            .normalize(false)
            .build();
    try (JfuserEmbeddingModel model = new JfuserEmbeddingModel(embedder)) {
      assertThat(model.dimension()).isEqualTo(2);
      var response = model.embedAll(SEGMENTS);
      assertThat(response.content())
          .extracting(Embedding::vector)
          .containsExactly(new float[] {4, 4}, new float[] {3, 3});
      assertThat(response.tokenUsage().inputTokenCount()).isEqualTo(3);
      assertThat(model.embed("a").content().vector()).containsExactly(3, 3);
      assertThat(model.embed(EmbeddingRequest.builder().input("a").build()).embeddings())
          .extracting(Embedding::vector)
          .containsExactly(new float[] {3, 3});
    }
  }

  @Test
  void scores() throws IOException {
    TextScorer scorer =
        TextScorer.builder()
            .settings(SETTINGS)
            .model(TinyModels.scorer(folder))
            .tokenizer(TinyModels.tokenizer(folder))
            .build();
    try (JfuserScoringModel model = new JfuserScoringModel(scorer)) {
      assertThat(model.scoreAll(SEGMENTS, "c").content()).containsExactly(14.0, 7.0);
      assertThat(model.score("b", "c").content()).isEqualTo(8.0);
    }
  }
}
