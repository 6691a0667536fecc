package dev.jfuser.langchain4j;

import static java.util.Objects.requireNonNull;

import dev.jfuser.embeddings.TextScorer;
import dev.langchain4j.data.segment.TextSegment;
import dev.langchain4j.model.output.Response;
import dev.langchain4j.model.output.TokenUsage;
import dev.langchain4j.model.scoring.ScoringModel;
import java.nio.file.Path;
import java.util.List;

/** An in-process cross-encoder, for re-ranking. Any number of threads may share one. */
public final class JfuserScoringModel implements ScoringModel, AutoCloseable {
  private final TextScorer scorer;

  /** Loads an {@code .onnx} file or a package, with its {@code tokenizer.json}. */
  public JfuserScoringModel(Path model, Path tokenizer) {
    this(TextScorer.builder().model(model).tokenizer(tokenizer).build());
  }

  /** Takes over a scorer, which closing this closes. */
  public JfuserScoringModel(TextScorer scorer) {
    this.scorer = requireNonNull(scorer, "scorer");
  }

  @Override
  public Response<List<Double>> scoreAll(List<TextSegment> segments, String query) {
    TextScorer.Scores scores =
        scorer.scoreAll(query, segments.stream().map(TextSegment::text).toList());
    return Response.from(scores.scores(), new TokenUsage(scores.tokens()));
  }

  @Override
  public void close() {
    scorer.close();
  }
}
