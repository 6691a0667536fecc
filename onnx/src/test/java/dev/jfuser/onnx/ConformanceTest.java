package dev.jfuser.onnx;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;
import static org.junit.jupiter.api.parallel.ExecutionMode.CONCURRENT;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.onnx.internal.format.ModelReader;
import dev.jfuser.onnx.internal.format.Source;
import dev.jfuser.onnx.internal.format.Weights;
import dev.jfuser.testkit.OnRequest;
import dev.jfuser.testkit.onnx.Proto;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;
import org.junit.jupiter.api.parallel.Execution;

/**
 * Runs folders of a model, its inputs and its right outputs, through compiled kernels: ONNX's own
 * cases from Debian's libonnx-testdata 1.12, its current ones, and ours.
 *
 * <p>{@code jfuser.onnx.cases} names the folder of current node cases, and {@code
 * jfuser.onnx.exported} one that export_models.py has filled. {@code jfuser.onnx.filter} keeps the
 * cases in whose names it finds a match, and {@code jfuser.onnx.interpret} runs them on the
 * interpreter. Most cases are one kernel, so they run side by side to fill the compile workers.
 */
class ConformanceTest {
  private static final Path DATA =
      Path.of(System.getProperty("jfuser.onnx.testdata", "/usr/share/libonnx-testdata/data"));
  private static final Path RESOURCES = Path.of("src/test/resources/dev/jfuser/onnx");
  private static final Pattern FILTER =
      Pattern.compile(System.getProperty("jfuser.onnx.filter", ""));

  /** For whole models, whose results near 0 are differences of much larger terms. */
  private static final Closeness MODELS = new Closeness(1e-4, 1e-5);

  @AutoClose private static final FusionRuntime RUNTIME = FusionRuntime.from("cacheDir=none");

  @TestFactory
  @Execution(CONCURRENT)
  Stream<DynamicTest> node() throws IOException {
    return suite("node", 841);
  }

  @TestFactory
  @Execution(CONCURRENT)
  Stream<DynamicTest> simple() throws IOException {
    return suite("simple", 15);
  }

  @TestFactory
  @Execution(CONCURRENT)
  Stream<DynamicTest> pytorchConverted() throws IOException {
    return suite("pytorch-converted", 59);
  }

  @TestFactory
  @Execution(CONCURRENT)
  Stream<DynamicTest> pytorchOperator() throws IOException {
    return suite("pytorch-operator", 24);
  }

  @TestFactory
  @Execution(CONCURRENT)
  @OnRequest("jfuser.onnx.cases")
  Stream<DynamicTest> current() throws IOException {
    String folder = System.getProperty("jfuser.onnx.cases");
    return suite("current", Path.of(folder), 1377, Closeness.ONNX);
  }

  @TestFactory
  @Execution(CONCURRENT)
  @OnRequest("jfuser.onnx.exported")
  Stream<DynamicTest> exported() throws IOException {
    String folder = System.getProperty("jfuser.onnx.exported");
    return children(Path.of(folder), "").stream()
        .filter(ConformanceTest::isWanted)
        .map(model -> test(model, MODELS));
  }

  /** Small models that rebuild faults of other runtimes, and exports from PyTorch. */
  @TestFactory
  @Execution(CONCURRENT)
  Stream<DynamicTest> faults() throws IOException {
    return suite("faults", RESOURCES.resolve("cases"), 31, MODELS);
  }

  private static Stream<DynamicTest> suite(String name, int count) throws IOException {
    String absent = "ONNX's test data is not in " + DATA + "; install libonnx-testdata";
    if (System.getenv("CI") != null) {
      assertThat(DATA).as(absent).isDirectory();
    }
    assumeTrue(Files.isDirectory(DATA), absent);
    return suite(name, DATA.resolve(name), count, Closeness.ONNX);
  }

  private static Stream<DynamicTest> suite(String name, Path root, int count, Closeness closeness)
      throws IOException {
    List<String> leftOut =
        Files.readAllLines(RESOURCES.resolve("left-out.txt")).stream()
            .map(line -> line.split(" ", 3))
            .filter(words -> name.matches(words[0]))
            .map(words -> words[1])
            .toList();
    List<DynamicTest> tests = new ArrayList<>();
    for (Path folder : children(root, "")) {
      String title = folder.getFileName().toString();
      if (isWanted(folder) && leftOut.stream().noneMatch(title::matches) && isSupported(folder)) {
        tests.add(test(folder, closeness));
      }
    }
    int found = tests.size();
    if (FILTER.pattern().isEmpty()) {
      tests.add(DynamicTest.dynamicTest("count", () -> assertThat(found).isEqualTo(count)));
    }
    return tests.stream();
  }

  private static boolean isWanted(Path folder) {
    return FILTER.matcher(folder.getFileName().toString()).find();
  }

  private static DynamicTest test(Path folder, Closeness closeness) {
    return DynamicTest.dynamicTest(folder.getFileName().toString(), () -> run(folder, closeness));
  }

  private static boolean isSupported(Path folder) throws IOException {
    try {
      Onnx.load(folder.resolve("model.onnx")).close();
      return true;
    } catch (IllegalArgumentException refusal) {
      return !refusal.getMessage().contains("model.onnx: unsupported ");
    }
  }

  private static void run(Path folder, Closeness closeness) throws IOException {
    try (Fusion fusion = Onnx.load(folder.resolve("model.onnx"))) {
      List<Path> dataSets = children(folder, "test_data_set_");
      assertThat(dataSets).isNotEmpty();
      for (Path dataSet : dataSets) {
        Tensor[] inputs = tensors(dataSet, "input_").toArray(Tensor[]::new);
        closeness.check(outputs(fusion, inputs), tensors(dataSet, "output_"));
      }
    }
  }

  private static List<Tensor> outputs(Fusion fusion, Tensor[] inputs) {
    if (Boolean.getBoolean("jfuser.onnx.interpret")) {
      return Interpreter.run(fusion, inputs);
    }
    try (CompiledFusion compiled = RUNTIME.compile(fusion)) {
      return compiled.call(inputs);
    }
  }

  private static List<Tensor> tensors(Path dataSet, String prefix) throws IOException {
    List<Tensor> tensors = new ArrayList<>();
    for (int i = 0; i < children(dataSet, prefix).size(); i++) {
      // A model whose graph has the file's message as its one initializer.
      byte[] tensor = Files.readAllBytes(dataSet.resolve(prefix + i + ".pb"));
      try (Source source =
              Source.of(new Proto().message(7, new Proto().bytes(5, tensor)).toBytes());
          Weights weights = new Weights(source, null)) {
        tensors.add(weights.read(ModelReader.model(source).graph().initializers().getFirst()));
      }
    }
    return tensors;
  }

  private static List<Path> children(Path folder, String prefix) throws IOException {
    try (Stream<Path> paths = Files.list(folder)) {
      return paths.filter(p -> p.getFileName().toString().startsWith(prefix)).sorted().toList();
    }
  }
}
