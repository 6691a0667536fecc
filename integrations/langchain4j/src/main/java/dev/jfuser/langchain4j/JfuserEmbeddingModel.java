package dev.jfuser.langchain4j;

import static java.util.Objects.requireNonNull;

import dev.jfuser.embeddings.Pooling;
import dev.jfuser.embeddings.TextEmbedder;
import dev.langchain4j.data.embedding.Embedding;
import dev.langchain4j.data.segment.TextSegment;
import dev.langchain4j.model.embedding.EmbeddingModel;
import dev.langchain4j.model.output.Response;
import dev.langchain4j.model.output.TokenUsage;
import java.nio.file.Path;
import java.util.List;

/** An in-process embedding model. Any number of threads may share one. */
public final class JfuserEmbeddingModel implements EmbeddingModel, AutoCloseable {
  private final TextEmbedder embedder;

  /** Loads an {@code .onnx} file or a package, with its {@code tokenizer.json}. */
  public JfuserEmbeddingModel(Path model, Path tokenizer, Pooling pooling) {
    this(TextEmbedder.builder().model(model).tokenizer(tokenizer).pooling(pooling).build());
  }

  /** Takes over an embedder, which closing this closes. */
  public JfuserEmbeddingModel(TextEmbedder embedder) {
    this.embedder = requireNonNull(embedder, "embedder");
  }

  @Override
  public Response<List<Embedding>> embedAll(List<TextSegment> segments) {
    TextEmbedder.Embeddings embeddings =
        embedder.embedAll(segments.stream().map(TextSegment::text).toList());
    return Response.from(
        embeddings.vectors().stream().map(Embedding::from).toList(),
        new TokenUsage(embeddings.tokens()));
  }

  @Override
  public int dimension() {
    return embedder.dimensions();
  }

  @Override
  public void close() {
    embedder.close();
  }
}
