package dev.jfuser.spring;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.testkit.text.TinyModels;
import io.micrometer.core.instrument.MeterRegistry;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.ai.document.Document;
import org.springframework.ai.embedding.EmbeddingModel;
import org.springframework.ai.embedding.EmbeddingOptions;
import org.springframework.ai.embedding.EmbeddingRequest;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.context.ConfigurableApplicationContext;

class BootTest {
  @EnableAutoConfiguration
  static class Application {}

  @TempDir Path folder;

  private static ConfigurableApplicationContext start(String... properties) {
    return new SpringApplicationBuilder(Application.class)
        .properties("spring.main.banner-mode=off", "jfuser.settings.cache-dir=none")
        .run(Stream.of(properties).map(property -> "--" + property).toArray(String[]::new));
  }

  @Test
  void startsFromPropertiesEmbedsShowsMetersAndLeavesNoThread() throws IOException {
    try (var context =
        start(
            "jfuser.embedding.model=" + TinyModels.encoder(folder),
            "jfuser.embedding.tokenizer=classpath:dev/jfuser/testkit/text/tokenizer.json ",
            "jfuser.embedding.pooling=first-token",
            "jfuser.embedding.normalize=false",
            "jfuser.embedding.maximum-tokens=5",
            "jfuser.settings.maximumkernels=77 ")) {
      EmbeddingModel model = context.getBean(EmbeddingModel.class);
      assertThat(model.embed("a b c d")).containsExactly(2, 5);
      assertThat(model.embed(new Document("a"))).containsExactly(2, 3);
      assertThat(
              model
                  .embedForResponse(List.of("a", "a b"))
                  .getMetadata()
                  .getUsage()
                  .getPromptTokens())
          .isEqualTo(3);
      EmbeddingOptions wider = EmbeddingOptions.builder().dimensions(3).build();
      assertThatThrownBy(() -> model.call(new EmbeddingRequest(List.of("a"), wider)))
          .hasMessageContaining("asks for 3 dimensions");
      assertThat(context.getBean(FusionRuntime.class).settings().get("maximumKernels"))
          .isEqualTo("77");
      assertThat(context.getBean(MeterRegistry.class).get("jfuser.kernels").gauge().value())
          .isPositive();
    }
    assertThat(Thread.getAllStackTraces().keySet())
        .extracting(Thread::getName)
        .noneMatch(name -> name.startsWith("jfuser"));
  }

  @Test
  void withNoModelThereIsOnlyARuntime() {
    try (var context = start()) {
      assertThat(context.getBeansOfType(FusionRuntime.class)).hasSize(1);
      assertThat(context.getBeansOfType(EmbeddingModel.class)).isEmpty();
    }
  }

  @Test
  void mistakesAreNamed() {
    assertThatThrownBy(() -> start("jfuser.settings.threds=2"))
        .rootCause()
        .hasMessageContaining("did you mean 'threads'");
    assertThatThrownBy(() -> start("jfuser.embedding.model=absent.onnx"))
        .rootCause()
        .hasMessage("jfuser.embedding.model: absent.onnx does not exist");
  }
}
