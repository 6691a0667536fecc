package dev.jfuser.jmh;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;

/** An ONNX model: a resource of a test dependency, or a file that make_models.py has written. */
record ModelSource(String name) {
  static final ModelSource MINI_LM = new ModelSource("all-minilm-l6-v2");
  static final ModelSource MINI_LM_INT8 = new ModelSource("all-minilm-l6-v2-q");

  private static final Path FOLDER =
      Path.of(System.getProperty("jfuser.models", "jmh/target/models"));

  boolean exists() {
    return ModelSource.class.getResource("/" + name + ".onnx") != null || Files.exists(made());
  }

  private Path made() {
    return FOLDER.resolve(name + ".onnx");
  }

  /** Returns a file that lasts as long as this process. */
  Path file() throws IOException {
    try (InputStream resource = ModelSource.class.getResourceAsStream("/" + name + ".onnx")) {
      if (resource == null) {
        return made();
      }
      Path copy = Files.createTempFile("jfuser-model", ".onnx");
      copy.toFile().deleteOnExit();
      Files.copy(resource, copy, StandardCopyOption.REPLACE_EXISTING);
      return copy;
    }
  }
}
