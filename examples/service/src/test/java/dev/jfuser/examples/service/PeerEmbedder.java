package dev.jfuser.examples.service;

import dev.jfuser.embeddings.internal.Location;
import dev.jfuser.embeddings.internal.TextTokenizer;
import dev.jfuser.examples.embedding.MiniLm;
import java.util.List;
import java.util.function.Function;

/** Tokenizes with jfuser's own code, and gives each text to another runtime's encoder. */
record PeerEmbedder(TextTokenizer tokenizer, Function<Batch, float[]> encoder)
    implements Server.Embedder {

  static PeerEmbedder of(MiniLm model, Function<Batch, float[]> encoder) {
    return new PeerEmbedder(new TextTokenizer(Location.of(model.tokenizer()), 0, true), encoder);
  }

  @Override
  public List<float[]> embed(List<String> texts) {
    return texts.stream()
        .map(text -> tokenizer.parts(text).getFirst().ids())
        .map(ids -> encoder.apply(new Batch(List.of(ids), Batch.paddedLength(ids))))
        .toList();
  }
}
