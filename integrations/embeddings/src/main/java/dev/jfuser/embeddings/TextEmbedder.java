package dev.jfuser.embeddings;

import static java.util.Objects.requireNonNull;

import dev.jfuser.embeddings.internal.RowOutput;
import dev.jfuser.embeddings.internal.SequenceModel;
import dev.jfuser.embeddings.internal.TextTokenizer;
import dev.jfuser.embeddings.internal.Tokens;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;

/**
 * Turns texts into embeddings.
 *
 * {@snippet :
 * try (TextEmbedder embedder =
 *     TextEmbedder.builder().model(Path.of("model.onnx")).tokenizer(Path.of("tokenizer.json")).build()) {
 *   float[] vector = embedder.embed("A man is playing a guitar.");
 * }
 * }
 *
 * <p>The model takes {@code input_ids}, and any of {@code attention_mask}, {@code token_type_ids}
 * and {@code position_ids}. Its first output has a vector for each token, or one for each text.
 *
 * <p><b>Thread safety.</b> Any number of threads may embed at once. Texts of like length, from one
 * call or several, share a batch if the model's rows are proved independent. That changes only the
 * order of additions, and so the last bits.
 */
public final class TextEmbedder implements AutoCloseable {
  /** The most texts in one call of the model, which a package's range for them should reach. */
  public static final int MAXIMUM_BATCH = SequenceModel.MAXIMUM_ROWS;

  /**
   * The embeddings of some texts.
   *
   * @param vectors one for each text, in order
   * @param tokens how many tokens the model read, without its start and end marks
   */
  public record Embeddings(List<float[]> vectors, int tokens) {}

  private final TextTokenizer tokenizer;
  private final SequenceModel model;
  private final Pooling pooling;
  private final LongTexts longTexts;
  private final boolean normalize;
  private final int dimensions;

  private TextEmbedder(Builder builder, TextTokenizer tokenizer, SequenceModel model) {
    this.tokenizer = tokenizer;
    this.model = model;
    this.pooling = builder.pooling;
    this.normalize = builder.normalize;
    this.longTexts = builder.longTexts;
    this.dimensions = embed("text").length;
  }

  /** Returns a builder, which needs a model and a tokenizer. */
  public static Builder builder() {
    return new Builder();
  }

  /** Returns the length of an embedding. */
  public int dimensions() {
    return dimensions;
  }

  /** Compiles every kernel that texts of any length can need, so that no later call waits. */
  public void warmUp() {
    model.warmUp();
  }

  /** Returns one text's embedding. */
  public float[] embed(String text) {
    return embedAll(List.of(text)).vectors().getFirst();
  }

  /** Returns each text's embedding. */
  public Embeddings embedAll(List<String> texts) {
    List<List<Tokens>> parts = model.map(texts, this::split);
    List<Tokens> all = new ArrayList<>();
    parts.forEach(all::addAll);
    List<float[]> pooled = model.run(all, this::pool);
    List<float[]> vectors = new ArrayList<>(parts.size());
    int first = 0;
    for (List<Tokens> text : parts) {
      float[] vector = average(text, pooled.subList(first, first + text.size()));
      vectors.add(normalize ? normalized(vector) : vector);
      first += text.size();
    }
    return new Embeddings(List.copyOf(vectors), Tokens.words(all));
  }

  private List<Tokens> split(String text) {
    List<Tokens> parts = tokenizer.parts(text);
    if (parts.size() > 1 && longTexts == LongTexts.REFUSE) {
      throw new IllegalArgumentException(
          "a text of %d characters has more than the %d tokens of maximumTokens"
              .formatted(text.length(), tokenizer.maximumTokens()));
    }
    return parts;
  }

  private float[] pool(RowOutput output) {
    return pooling == Pooling.MEAN ? output.mean() : output.first();
  }

  private static float[] average(List<Tokens> parts, List<float[]> vectors) {
    if (parts.size() == 1) {
      return vectors.getFirst();
    }
    float total = Tokens.words(parts);
    float[] mean = new float[vectors.getFirst().length];
    for (int part = 0; part < parts.size(); part++) {
      float weight = parts.get(part).words() / total;
      for (int i = 0; i < mean.length; i++) {
        mean[i] += weight * vectors.get(part)[i];
      }
    }
    return mean;
  }

  private static float[] normalized(float[] vector) {
    double squares = 0;
    for (float value : vector) {
      squares += (double) value * value;
    }
    double length = Math.sqrt(squares);
    for (int i = 0; length > 0 && i < vector.length; i++) {
      vector[i] = (float) (vector[i] / length);
    }
    return vector;
  }

  /** Frees the model, and stops its runtime unless that is shared. A second close does nothing. */
  @Override
  public void close() {
    model.close();
    tokenizer.close();
  }

  /** Collects an embedder's parts and rules. For one thread. */
  public static final class Builder extends ModelBuilder<Builder> {
    private Pooling pooling = Pooling.MEAN;
    private boolean normalize = true;
    private LongTexts longTexts = LongTexts.TRUNCATE;

    private Builder() {}

    /** Chooses the pooling. The default is {@link Pooling#MEAN}. */
    public Builder pooling(Pooling rule) {
      pooling = requireNonNull(rule, "pooling");
      return this;
    }

    /** Chooses whether embeddings are scaled to length 1, as they are by default. */
    public Builder normalize(boolean toUnitLength) {
      normalize = toUnitLength;
      return this;
    }

    /** Chooses the rule for long texts. The default is {@link LongTexts#TRUNCATE}. */
    public Builder longTexts(LongTexts rule) {
      longTexts = requireNonNull(rule, "longTexts");
      return this;
    }

    /**
     * Loads the model, and runs it once.
     *
     * @throws UncheckedIOException if a file cannot be read
     * @throws IllegalArgumentException if a file is damaged, or the model does not take token ids
     */
    public TextEmbedder build() {
      return open(
          longTexts == LongTexts.TRUNCATE,
          (tokenizer, model) -> new TextEmbedder(this, tokenizer, model));
    }
  }
}
