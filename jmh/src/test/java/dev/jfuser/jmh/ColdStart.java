package dev.jfuser.jmh;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.ir.Fusion;
import dev.jfuser.launch.FusionPackage;
import dev.jfuser.launch.Settings;
import dev.jfuser.onnx.Onnx;
import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.function.IntFunction;
import java.util.function.ToDoubleFunction;
import java.util.jar.JarEntry;
import java.util.jar.JarOutputStream;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** From a process's start to MiniLM's first result, in fresh JVMs that take turns. */
final class ColdStart {
  static final String NAME = "Cold start";
  private static final int ROUNDS = 9;
  private static final String DEFAULTS = "-Xshare:auto";

  private record Start(double millis, double mebibytes, double element) {}

  private final Path folder;
  private final String classPath;

  private ColdStart(Path folder) throws IOException {
    this.folder = folder;
    // The JVM's ahead-of-time cache takes no folder on the class path.
    Path main = folder.resolve("main.jar");
    String entry = FirstResult.class.getName().replace('.', '/') + ".class";
    try (JarOutputStream jar = new JarOutputStream(Files.newOutputStream(main));
        InputStream code = FirstResult.class.getResourceAsStream("/" + entry)) {
      jar.putNextEntry(new JarEntry(entry));
      code.transferTo(jar);
    }
    this.classPath =
        Stream.concat(
                Stream.of(main.toString()),
                Stream.of(System.getProperty("java.class.path").split(File.pathSeparator)))
            .filter(path -> path.endsWith(".jar"))
            .collect(Collectors.joining(File.pathSeparator));
  }

  /** Returns the section of the page. */
  static String measure() throws IOException, InterruptedException {
    Path folder = Files.createTempDirectory("jfuser-cold-start");
    try {
      return new ColdStart(folder).section();
    } finally {
      try (Stream<Path> files = Files.walk(folder)) {
        files.sorted(Comparator.reverseOrder()).map(Path::toFile).forEach(File::delete);
      }
    }
  }

  private String section() throws IOException, InterruptedException {
    Path model = ModelSource.MINI_LM.file();
    Path packaged = folder.resolve("model.jfp");
    String settings = "cacheDir=" + folder.resolve("kernels");
    try (Fusion fusion = Onnx.load(model)) {
      FusionPackage.builder(fusion)
          .settings(Settings.parse("cacheDir=none"))
          .range("batch_size", 1, 32)
          .range("sequence_length", 1, 128)
          .write(packaged);
    }
    List<List<String>> ways =
        List.of(
            List.of(model.toString()),
            List.of(model.toString(), settings),
            List.of(model.toString(), settings, "import"),
            List.of(packaged.toString(), "cacheDir=none"));
    for (List<String> way : ways) {
      var _ = start(DEFAULTS, way);
    }
    for (int way = 0; way < ways.size(); way++) {
      var _ = start("-XX:AOTCacheOutput=" + aotCache(way), ways.get(way));
    }
    return """
    ### %s

    | MiniLM 1×16 | ONNX Runtime | jfuser, warm disk cache | the same, through `Onnx.load` | jfuser, package |
    |---|--:|--:|--:|--:|
    """
            .formatted(NAME)
        + lines("", ways, _ -> DEFAULTS)
        + lines(", with an AOT cache", ways, way -> "-XX:AOTCache=" + aotCache(way));
  }

  private Path aotCache(int way) {
    return folder.resolve(way + ".aot");
  }

  /** Starts each way in turn, the peer's first. */
  private String lines(String how, List<List<String>> ways, IntFunction<String> option)
      throws IOException, InterruptedException {
    List<List<Start>> starts = ways.stream().<List<Start>>map(_ -> new ArrayList<>()).toList();
    for (int round = 0; round < ROUNDS; round++) {
      for (int way = 0; way < ways.size(); way++) {
        Start start = start(option.apply(way), ways.get(way));
        starts.get(way).add(start);
        assertThat(start.element).isCloseTo(starts.getFirst().getLast().element, within(1e-4));
      }
    }
    return line("Process start to first result" + how, "ms", starts, Start::millis)
        + line("Peak resident memory" + how, "MiB", starts, Start::mebibytes);
  }

  private static String line(
      String name, String unit, List<List<Start>> starts, ToDoubleFunction<Start> cost) {
    List<Double> medians =
        starts.stream()
            .map(way -> Measurement.median(way.stream().map(cost::applyAsDouble)))
            .toList();
    StringBuilder line = new StringBuilder("| " + name);
    for (int way = 0; way < medians.size(); way++) {
      line.append(String.format(Locale.ROOT, " | %.0f %s", medians.get(way), unit));
      line.append(way == 0 ? "" : " (" + Table.times(medians.getFirst() / medians.get(way)) + ")");
    }
    return line + " |\n";
  }

  private Start start(String option, List<String> arguments)
      throws IOException, InterruptedException {
    String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
    List<String> command =
        new ArrayList<>(
            List.of(java, option, "-Xlog:disable", "--enable-native-access=ALL-UNNAMED"));
    command.addAll(List.of("-cp", classPath, FirstResult.class.getName()));
    command.addAll(arguments);
    ProcessBuilder builder =
        new ProcessBuilder(command).redirectError(ProcessBuilder.Redirect.INHERIT);
    builder.environment().put("ORT_DISABLE_TELEMETRY", "1");
    long start = System.nanoTime();
    Process process = builder.start();
    try (BufferedReader output = process.inputReader()) {
      String element = output.readLine();
      double millis = (System.nanoTime() - start) / 1e6;
      List<String> rest = output.readAllLines();
      assertThat(process.waitFor()).as("%s %s", element, rest).isZero();
      return new Start(
          millis, Double.parseDouble(rest.getFirst()) / 1024, Double.parseDouble(element));
    }
  }
}
