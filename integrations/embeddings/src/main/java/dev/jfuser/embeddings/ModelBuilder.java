package dev.jfuser.embeddings;

import static java.util.Objects.requireNonNull;

import dev.jfuser.embeddings.internal.Location;
import dev.jfuser.embeddings.internal.SequenceModel;
import dev.jfuser.embeddings.internal.TextTokenizer;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import java.net.URL;
import java.nio.file.Path;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/**
 * What an embedder and a scorer both need: a model, its tokenizer, and a runtime. For one thread.
 *
 * @param <B> the builder's own class
 */
public abstract sealed class ModelBuilder<B extends ModelBuilder<B>>
    permits TextEmbedder.Builder, TextScorer.Builder {
  private @Nullable Location model;
  private @Nullable Location tokenizer;
  private @Nullable FusionRuntime runtime;
  private Settings settings = Settings.builder().build();
  private int maximumTokens;

  ModelBuilder() {}

  @SuppressWarnings("unchecked")
  private B self() {
    return (B) this;
  }

  /** Names the model: an {@code .onnx} file, a {@code .jfp} package or a {@code .fusion} file. */
  public B model(Path file) {
    model = Location.of(file);
    return self();
  }

  /** Names a model that is a resource, such as one inside a jar. */
  public B model(URL resource) {
    model = Location.of(requireNonNull(resource, "the model's resource was not found"));
    return self();
  }

  /** Names the model's Hugging Face {@code tokenizer.json}. */
  public B tokenizer(Path file) {
    tokenizer = Location.of(file);
    return self();
  }

  /** Names a {@code tokenizer.json} that is a resource. */
  public B tokenizer(URL resource) {
    tokenizer = Location.of(requireNonNull(resource, "the tokenizer's resource was not found"));
    return self();
  }

  /** Runs the model on a runtime that the caller closes, in place of one of its own. */
  public B runtime(FusionRuntime shared) {
    runtime = requireNonNull(shared, "runtime");
    return self();
  }

  /** Gives the settings of the model's own runtime. A shared runtime keeps its settings. */
  public B settings(Settings own) {
    settings = requireNonNull(own, "settings");
    return self();
  }

  /**
   * Bounds the tokens that the model sees at once, its start and end marks included. The default is
   * the length at which the tokenizer's file truncates, or else 512.
   */
  public B maximumTokens(int tokens) {
    if (tokens < TextTokenizer.FEWEST_TOKENS) {
      throw new IllegalArgumentException(
          "maximumTokens must be at least " + TextTokenizer.FEWEST_TOKENS + ", got " + tokens);
    }
    maximumTokens = tokens;
    return self();
  }

  /** Opens the parts and assembles them, and closes them again if that fails. */
  <T> T open(boolean truncates, BiFunction<TextTokenizer, SequenceModel, T> assemble) {
    if (model == null || tokenizer == null) {
      throw new IllegalStateException("both a model and its tokenizer.json must be given");
    }
    TextTokenizer opened = new TextTokenizer(tokenizer, maximumTokens, truncates);
    SequenceModel loaded = null;
    try {
      loaded = SequenceModel.open(model, runtime, settings, opened.maximumTokens());
      return assemble.apply(opened, loaded);
    } catch (RuntimeException | Error failure) {
      if (loaded != null) {
        loaded.close();
      }
      opened.close();
      throw failure;
    }
  }
}
