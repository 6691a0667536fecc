package dev.jfuser.spring;

import dev.jfuser.embeddings.LongTexts;
import dev.jfuser.embeddings.Pooling;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;

/**
 * The properties under {@code jfuser}.
 *
 * @param settings the runtime's settings, such as {@code jfuser.settings.cache-dir}
 * @param embedding the embedding model
 */
@ConfigurationProperties("jfuser")
record JfuserProperties(
    @DefaultValue Map<String, String> settings, @DefaultValue EmbeddingProperties embedding) {

  /**
   * The properties under {@code jfuser.embedding}.
   *
   * @param model a file's path, or a resource such as {@code classpath:model.onnx}
   * @param tokenizer where the model's {@code tokenizer.json} is, in the same forms
   * @param warmUp whether to compile for every length before the application is ready
   */
  record EmbeddingProperties(
      @Nullable String model,
      @Nullable String tokenizer,
      @DefaultValue("mean") Pooling pooling,
      @DefaultValue("true") boolean normalize,
      @Nullable Integer maximumTokens,
      @DefaultValue("truncate") LongTexts longTexts,
      @DefaultValue("true") boolean warmUp) {}
}
