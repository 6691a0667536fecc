package dev.jfuser.spring;

import dev.jfuser.embeddings.TextEmbedder;
import dev.jfuser.launch.FusionMetrics;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.settings.Setting;
import dev.jfuser.memory.internal.Cleanup;
import java.io.IOException;
import java.net.URL;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.boot.io.ApplicationResourceLoader;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.core.io.Resource;
import org.springframework.core.io.ResourceLoader;

/**
 * Gives a Boot application a {@link FusionRuntime}, its meters, and an embedding model if {@code
 * jfuser.embedding.model} is set. The context closes them when it stops.
 */
@AutoConfiguration
@EnableConfigurationProperties(JfuserProperties.class)
public final class JfuserAutoConfiguration {
  JfuserAutoConfiguration() {}

  @Bean
  @ConditionalOnMissingBean
  FusionRuntime jfuserRuntime(JfuserProperties properties) {
    Settings.Builder settings = Settings.builder();
    // A properties file keeps the spaces at the end of a line.
    properties.settings().forEach((key, value) -> settings.set(settingName(key), value.strip()));
    return FusionRuntime.from(settings.build());
  }

  /** Boot's names are in kebab case, and in lower case when they come from the environment. */
  private static String settingName(String key) {
    String letters = key.replaceAll("[-_.]", "");
    return Setting.all().stream()
        .map(Setting::name)
        .filter(letters::equalsIgnoreCase)
        .findFirst()
        .orElse(key);
  }

  @Bean
  @ConditionalOnMissingBean
  @ConditionalOnProperty("jfuser.embedding.model")
  JfuserSpringEmbeddingModel jfuserEmbeddingModel(
      JfuserProperties properties, FusionRuntime runtime, ResourceLoader context)
      throws IOException {
    JfuserProperties.EmbeddingProperties given = properties.embedding();
    ResourceLoader resources = ApplicationResourceLoader.get(context, true);
    TextEmbedder.Builder builder =
        TextEmbedder.builder()
            .runtime(runtime)
            .model(find(resources, "model", given.model()))
            .tokenizer(find(resources, "tokenizer", given.tokenizer()))
            .pooling(given.pooling())
            .normalize(given.normalize())
            .longTexts(given.longTexts());
    if (given.maximumTokens() != null) {
      builder.maximumTokens(given.maximumTokens());
    }
    TextEmbedder embedder = builder.build();
    if (given.warmUp()) {
      Cleanup.ifFails(embedder::warmUp, embedder::close);
    }
    return new JfuserSpringEmbeddingModel(embedder);
  }

  private static URL find(ResourceLoader resources, String property, @Nullable String location)
      throws IOException {
    Resource resource = location == null ? null : resources.getResource(location.strip());
    if (resource == null || !resource.exists()) {
      throw new IllegalArgumentException(
          "jfuser.embedding."
              + property
              + (location == null ? " is not set" : ": " + location + " does not exist"));
    }
    return resource.getURL();
  }

  @Configuration(proxyBeanMethods = false)
  @ConditionalOnClass(name = "io.micrometer.core.instrument.binder.MeterBinder")
  static final class Meters {
    @Bean
    @ConditionalOnMissingBean
    FusionMetrics jfuserMetrics(FusionRuntime runtime) {
      return new FusionMetrics(runtime);
    }
  }
}
