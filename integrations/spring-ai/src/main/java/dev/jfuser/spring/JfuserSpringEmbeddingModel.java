package dev.jfuser.spring;

import static java.util.Objects.requireNonNull;

import dev.jfuser.embeddings.TextEmbedder;
import java.util.List;
import java.util.stream.IntStream;
import org.springframework.ai.chat.metadata.DefaultUsage;
import org.springframework.ai.document.Document;
import org.springframework.ai.embedding.Embedding;
import org.springframework.ai.embedding.EmbeddingModel;
import org.springframework.ai.embedding.EmbeddingOptions;
import org.springframework.ai.embedding.EmbeddingRequest;
import org.springframework.ai.embedding.EmbeddingResponse;
import org.springframework.ai.embedding.EmbeddingResponseMetadata;

/** An in-process embedding model. Any number of threads may share one. */
public final class JfuserSpringEmbeddingModel implements EmbeddingModel, AutoCloseable {
  private final TextEmbedder embedder;

  /** Takes over an embedder, which closing this closes. */
  public JfuserSpringEmbeddingModel(TextEmbedder embedder) {
    this.embedder = requireNonNull(embedder, "embedder");
  }

  @Override
  public EmbeddingResponse call(EmbeddingRequest request) {
    EmbeddingOptions options = request.getOptions();
    Integer wanted = options == null ? null : options.getDimensions();
    if (wanted != null && wanted != dimensions()) {
      throw new IllegalArgumentException(
          "the request asks for %d dimensions, but the model gives %d"
              .formatted(wanted, dimensions()));
    }
    TextEmbedder.Embeddings embeddings = embedder.embedAll(request.getInstructions());
    List<float[]> vectors = embeddings.vectors();
    return new EmbeddingResponse(
        IntStream.range(0, vectors.size()).mapToObj(i -> new Embedding(vectors.get(i), i)).toList(),
        new EmbeddingResponseMetadata("jfuser", new DefaultUsage(embeddings.tokens(), 0)));
  }

  @Override
  public float[] embed(Document document) {
    String text = getEmbeddingContent(document);
    if (text == null) {
      throw new IllegalArgumentException("the document '" + document.getId() + "' has no text");
    }
    return embedder.embed(text);
  }

  @Override
  public int dimensions() {
    return embedder.dimensions();
  }

  @Override
  public void close() {
    embedder.close();
  }
}
