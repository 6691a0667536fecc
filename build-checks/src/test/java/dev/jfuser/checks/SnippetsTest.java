package dev.jfuser.checks;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Compiles the manual's Java examples as they stand, and runs them in a JVM of their own. In {@code
 * snippets.txt}, a line such as {@code @serving 2} stands for that page's second example, and the
 * lines around it supply what the example takes for granted and check what it does.
 */
class SnippetsTest {
  private static final Pattern JAVA_BLOCK = Pattern.compile("(?ms)^```java\\R(.*?)^```");
  private static final Pattern PLACE = Pattern.compile("(?m)^ *@([\\w-]+) (\\d+)$");

  /** Their examples need the CUDA emulator, or a model, and so are run by those modules' tests. */
  private static final List<String> RUN_ELSEWHERE = List.of("cuda", "cuda-emulator", "generation");

  @TempDir Path folder;

  private static List<String> examples(String page) {
    Path file = Project.ROOT.resolve(page.equals("README") ? "README.md" : "docs/" + page + ".md");
    try {
      return JAVA_BLOCK
          .matcher(Files.readString(file))
          .results()
          .map(block -> block.group(1))
          .toList();
    } catch (IOException e) {
      throw new AssertionError(e);
    }
  }

  private static String template() throws IOException {
    return Files.readString(Path.of("src/test/resources/snippets.txt"));
  }

  @Test
  void everyExampleHasAPlace() throws IOException {
    List<String> expected = new ArrayList<>();
    try (Stream<Path> docs = Files.list(Project.ROOT.resolve("docs"))) {
      Stream.concat(Stream.of("README.md"), docs.map(file -> file.getFileName().toString()))
          .filter(name -> name.endsWith(".md"))
          .map(name -> name.replace(".md", ""))
          .filter(page -> !RUN_ELSEWHERE.contains(page))
          .forEach(page -> examples(page).forEach(_ -> expected.add(page)));
    }
    assertThat(PLACE.matcher(template()).results().map(place -> place.group().strip()).distinct())
        .map(place -> place.substring(1, place.indexOf(' ')))
        .containsExactlyInAnyOrderElementsOf(expected);
  }

  @Test
  void theExamplesRunAndDoWhatTheySay() throws IOException, InterruptedException {
    String program =
        PLACE
            .matcher(template())
            .replaceAll(
                place ->
                    Matcher.quoteReplacement(
                        examples(place.group(1)).get(Integer.parseInt(place.group(2)) - 1)));
    Path source = Files.writeString(folder.resolve("Examples.java"), program);
    Path models = Files.createDirectories(folder.resolve("examples/models"));
    for (String model : List.of("mlp.onnx", "classifier.fusion")) {
      Files.copy(Project.ROOT.resolve("examples/models/" + model), models.resolve(model));
    }
    Path log = folder.resolve("log");
    ProcessBuilder command =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "--enable-native-access=ALL-UNNAMED",
                "-XX:TieredStopAtLevel=1",
                "-Dcheckout=" + Project.ROOT,
                "-cp",
                System.getProperty("java.class.path"),
                source.toString())
            .directory(folder.toFile())
            .redirectErrorStream(true)
            .redirectOutput(log.toFile());
    // As for a new user: no kernels on disk, and no native library unpacked.
    command.environment().put("XDG_CACHE_HOME", folder.resolve("cache").toString());
    Process process = command.start();
    try {
      boolean succeeded = process.waitFor(5, TimeUnit.MINUTES) && process.exitValue() == 0;
      assertThat(succeeded)
          .withFailMessage("an example failed:%n%s", Files.readString(log))
          .isTrue();
    } finally {
      process.destroyForcibly();
    }
  }
}
