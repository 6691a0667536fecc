package dev.jfuser.examples.spark;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.embeddings.TextEmbedder;
import dev.jfuser.examples.embedding.MiniLm;
import dev.jfuser.launch.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Submits the packaged job to a cluster of two executor processes on loopback. */
class EmbedJobTest {
  private static final Path TARGET = Path.of("target").toAbsolutePath();
  private static final String BRIEF_JVM = "-XX:TieredStopAtLevel=1";
  private static final String SETTINGS = "threads=1,cacheDir=none";
  private static final int PARTITIONS = 4;
  private static final int LINES_EACH = 45;

  @TempDir Path folder;

  @Test
  void twoExecutorsCompileNothingAndAgreeWithOneProcess() throws Exception {
    Path input = Files.createDirectory(folder.resolve("input"));
    List<String> lines = new ArrayList<>();
    for (int partition = 0; partition < PARTITIONS; partition++) {
      List<String> part = lines(partition);
      Files.write(input.resolve("part-" + partition), part);
      lines.addAll(part);
    }
    Path output = folder.resolve("output");

    List<String> reports = submit(input, output, SETTINGS);

    assertThat(reports)
        .hasSize(2)
        .allMatch(line -> line.matches("executor \\d \\(process \\d+\\): 0 compiled"))
        .extracting(line -> line.split("[()]")[1])
        .doesNotHaveDuplicates();
    List<String> written = new ArrayList<>();
    for (Path part : list(output, "part-")) {
      written.addAll(Files.readAllLines(part));
    }
    assertThat(list(output, "part-")).hasSizeGreaterThanOrEqualTo(PARTITIONS);
    assertThat(written).hasSameSizeAs(lines);
    Set<String> expected = inOneProcess();
    assertThat(
            written.stream()
                .filter(line -> !expected.remove(line))
                .map(line -> line.split("\t", 2)[1]))
        .as("lines whose embedding differs in some bit")
        .isEmpty();
  }

  private static List<String> lines(int partition) {
    List<String> words =
        List.of("rain", "fell on", "the quiet", "café,", "and\tthen", "trains", "left");
    SplittableRandom random = new SplittableRandom(partition);
    return IntStream.range(0, LINES_EACH)
        .mapToObj(
            line ->
                random
                    .ints(line == 0 ? 40 * partition : random.nextInt(16), 0, words.size())
                    .mapToObj(words::get)
                    .collect(Collectors.joining(" ", partition + "." + line + " ", "")))
        .toList();
  }

  /** Embeds each partition in one call, as a task does, so that the batches are the same. */
  private static Set<String> inOneProcess() {
    Set<String> written = new HashSet<>();
    try (TextEmbedder embedder = MiniLm.F32.builder().settings(Settings.parse(SETTINGS)).build()) {
      for (int partition = 0; partition < PARTITIONS; partition++) {
        List<String> lines = lines(partition);
        List<float[]> embeddings = embedder.embedAll(lines).vectors();
        for (int i = 0; i < lines.size(); i++) {
          written.add(Arrays.toString(embeddings.get(i)) + "\t" + lines.get(i));
        }
      }
    }
    return written;
  }

  /** Does what {@code spark-submit} does, and returns the lines that the job prints. */
  private List<String> submit(Path input, Path output, String settings) throws Exception {
    Path home = TARGET.resolve("spark-home");
    Files.writeString(home.resolve("RELEASE"), "");
    String libraries =
        list(TARGET.resolve("lib"), "").stream()
            .map(Path::toString)
            .collect(Collectors.joining(","));
    Path printed = folder.resolve("printed");
    Path log = folder.resolve("log");
    ProcessBuilder command =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                BRIEF_JVM,
                "--enable-native-access=ALL-UNNAMED",
                "--add-opens=java.base/sun.nio.ch=ALL-UNNAMED",
                "--add-opens=java.base/java.nio=ALL-UNNAMED",
                "-cp",
                home.resolve("jars/*").toString(),
                "org.apache.spark.deploy.SparkSubmit",
                "--master=local-cluster[2,1,1024]",
                "--conf=spark.executor.extraJavaOptions=" + BRIEF_JVM,
                "--conf=spark.ui.enabled=false",
                "--conf=spark.cores.max=2",
                "--conf=spark.scheduler.minRegisteredResourcesRatio=1",
                "--conf=spark.scheduler.maxRegisteredResourcesWaitingTime=200s",
                "--jars=" + libraries,
                TARGET.resolve("spark.jar").toString(),
                input.toString(),
                output.toString(),
                settings)
            .redirectOutput(printed.toFile())
            .redirectError(log.toFile());
    command
        .environment()
        .putAll(
            Map.of(
                "JAVA_HOME", System.getProperty("java.home"),
                "SPARK_HOME", home.toString(),
                "SPARK_SCALA_VERSION", "2.13",
                "SPARK_LOCAL_IP", "127.0.0.1",
                "SPARK_LOCAL_HOSTNAME", "127.0.0.1"));
    Process driver = command.start();
    try {
      boolean succeeded = driver.waitFor(10, TimeUnit.MINUTES) && driver.exitValue() == 0;
      assertThat(succeeded).withFailMessage("the job failed:%n%s", Files.readString(log)).isTrue();
    } finally {
      driver.descendants().forEach(ProcessHandle::destroyForcibly);
      driver.destroyForcibly();
    }
    return Files.readAllLines(printed);
  }

  private static List<Path> list(Path folder, String prefix) throws IOException {
    try (Stream<Path> files = Files.list(folder)) {
      return files
          .filter(file -> file.getFileName().toString().startsWith(prefix))
          .sorted()
          .toList();
    }
  }
}
