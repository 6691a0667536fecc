package dev.jfuser.embeddings;

import dev.jfuser.embeddings.internal.RowOutput;
import dev.jfuser.embeddings.internal.SequenceModel;
import dev.jfuser.embeddings.internal.TextTokenizer;
import dev.jfuser.embeddings.internal.Tokens;
import java.io.UncheckedIOException;
import java.util.List;

/**
 * Scores how well texts answer a query, with a cross-encoder that reads the two together. A pair
 * that is too long loses tokens from the end of its longer side.
 *
 * <p>The model takes the inputs that a {@link TextEmbedder}'s does. Its first output has one logit
 * for each pair.
 *
 * <p><b>Thread safety.</b> Any number of threads may score at once.
 */
public final class TextScorer implements AutoCloseable {
  /**
   * The scores of some texts.
   *
   * @param scores one for each text, in order; a higher one is more relevant
   * @param tokens how many tokens the model read, without its start and end marks
   */
  public record Scores(List<Double> scores, int tokens) {}

  private final TextTokenizer tokenizer;
  private final SequenceModel model;
  private final boolean normalize;

  private TextScorer(TextTokenizer tokenizer, SequenceModel model, boolean normalize) {
    this.tokenizer = tokenizer;
    this.model = model;
    this.normalize = normalize;
    if (scoreAll("", List.of("text")).tokens() == 0) {
      throw new IllegalArgumentException(
          "the tokenizer drops a pair's second text; check its 'pair' template and maximumTokens");
    }
  }

  /** Returns a builder, which needs a model and a tokenizer. */
  public static Builder builder() {
    return new Builder();
  }

  /** Compiles every kernel that pairs of any length can need, so that no later call waits. */
  public void warmUp() {
    model.warmUp();
  }

  /** Returns each text's score for the query. */
  public Scores scoreAll(String query, List<String> texts) {
    List<Tokens> pairs = model.map(texts, text -> tokenizer.pair(query, text));
    return new Scores(model.run(pairs, this::score), Tokens.words(pairs));
  }

  private double score(RowOutput output) {
    if (output.perToken() || output.width() != 1) {
      throw new IllegalArgumentException(
          "a scoring model gives one logit for each pair, but this one gives "
              + output.width()
              + (output.perToken() ? " values for each token" : " values"));
    }
    double logit = output.first()[0];
    return normalize ? 1 / (1 + Math.exp(-logit)) : logit;
  }

  /** Frees the model, and stops its runtime unless that is shared. A second close does nothing. */
  @Override
  public void close() {
    model.close();
    tokenizer.close();
  }

  /** Collects a scorer's parts and rules. For one thread. */
  public static final class Builder extends ModelBuilder<Builder> {
    private boolean normalize;

    private Builder() {}

    /** Chooses whether a score is the logit's sigmoid, from 0 to 1. By default it is the logit. */
    public Builder normalize(boolean toProbability) {
      normalize = toProbability;
      return this;
    }

    /**
     * Loads the model, and runs it once.
     *
     * @throws UncheckedIOException if a file cannot be read
     * @throws IllegalArgumentException if a file is damaged, or the model is no cross-encoder
     */
    public TextScorer build() {
      return open(true, (tokenizer, model) -> new TextScorer(tokenizer, model, normalize));
    }
  }
}
