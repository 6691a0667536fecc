package dev.jfuser.examples.spark;

import dev.jfuser.embeddings.TextEmbedder;
import dev.jfuser.launch.FusionRuntime;
import java.nio.file.Path;
import org.apache.spark.SparkFiles;
import org.jspecify.annotations.Nullable;

/** An executor's one runtime and model. All its tasks share them until the process ends. */
record ExecutorModel(FusionRuntime runtime, TextEmbedder embedder) {
  static final String PACKAGE = "embedding.jfp";
  static final String VOCABULARY = "tokenizer.json";

  private static @Nullable ExecutorModel instance;

  /** Returns the model, which the first task makes from the files that the driver shipped. */
  static synchronized ExecutorModel get(String settings) {
    if (instance == null) {
      FusionRuntime runtime = FusionRuntime.from(settings);
      TextEmbedder.Builder builder = TextEmbedder.builder().runtime(runtime);
      instance =
          new ExecutorModel(
              runtime, builder.model(shipped(PACKAGE)).tokenizer(shipped(VOCABULARY)).build());
    }
    return instance;
  }

  private static Path shipped(String name) {
    return Path.of(SparkFiles.get(name));
  }
}
