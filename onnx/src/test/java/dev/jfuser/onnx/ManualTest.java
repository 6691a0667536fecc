package dev.jfuser.onnx;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.onnx.internal.operators.Operators;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Holds the manual's list of operators to the truth. */
class ManualTest {
  /** Returns the operators that the manual lists. */
  static List<String> operators() {
    try {
      String manual = Files.readString(Path.of("../docs/onnx.md"));
      String[] parts = manual.split("## Operators\n", -1)[1].split("```", -1);
      return Stream.concat(
              Stream.of(parts[1].strip().split("\\s+")),
              Stream.of(parts[3].strip().split("\\s+")).map(name -> "com.microsoft." + name))
          .toList();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  @Test
  void everyListedOperatorIsSupported() {
    assertThat(operators())
        .hasSize(218)
        .doesNotHaveDuplicates()
        .allMatch(name -> Operators.find(name) != null);
  }
}
