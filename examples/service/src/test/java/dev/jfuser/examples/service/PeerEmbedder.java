package dev.jfuser.examples.service;

import ai.djl.huggingface.tokenizers.HuggingFaceTokenizer;
import dev.jfuser.examples.embedding.MiniLm;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/** Tokenizes as jfuser does, and gives each text to another runtime's encoder. */
record PeerEmbedder(HuggingFaceTokenizer tokenizer, Function<Batch, float[]> encoder)
    implements Server.Embedder {

  static PeerEmbedder of(MiniLm model, Function<Batch, float[]> encoder) throws IOException {
    System.setProperty("ai.djl.offline", "true");
    try (InputStream definition = model.tokenizer().openStream()) {
      return new PeerEmbedder(
          HuggingFaceTokenizer.newInstance(definition, Map.of("padding", "false")), encoder);
    }
  }

  @Override
  public List<float[]> embed(List<String> texts) {
    return texts.stream()
        .map(text -> tokenizer.encode(text).getIds())
        .map(ids -> encoder.apply(new Batch(List.of(ids), Batch.paddedLength(ids))))
        .toList();
  }
}
