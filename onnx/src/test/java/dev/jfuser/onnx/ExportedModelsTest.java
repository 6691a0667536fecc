package dev.jfuser.onnx;

import static org.assertj.core.api.Assertions.assertThatCode;

import ai.onnxruntime.OrtException;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/**
 * Compares with ONNX Runtime whole blocks and idioms, written as exporters write them. In {@code
 * exported.txt} each starts with {@code == name; opsets; sizes; more sizes}, and is a {@link
 * Script}.
 */
class ExportedModelsTest {
  private static final Closeness CLOSE = new Closeness(1e-4, 2e-5);
  private static final Closeness HALF = new Closeness(1e-2, 1e-2);

  @AutoClose private static final FusionRuntime RUNTIME = FusionRuntime.from("cacheDir=none");

  @TestFactory
  List<DynamicTest> exportedBlocks() throws IOException {
    return tests("exported.txt", true);
  }

  @TestFactory
  List<DynamicTest> controlFlow() throws IOException {
    return tests("control.txt", Boolean.getBoolean("jfuser.onnx.compileAll"));
  }

  @TestFactory
  List<DynamicTest> fusedOperators() throws IOException {
    return tests("fused.txt", Boolean.getBoolean("jfuser.onnx.compileAll"));
  }

  private List<DynamicTest> tests(String resource, boolean compile) throws IOException {
    List<DynamicTest> tests = new ArrayList<>();
    try (InputStream file = getClass().getResourceAsStream(resource)) {
      String[] sections = new String(file.readAllBytes(), StandardCharsets.UTF_8).split("(?m)^== ");
      for (String section : List.of(sections).subList(1, sections.length)) {
        String[] parts = section.split("\n", 2);
        List<String> heading = List.of(parts[0].split("; "));
        for (String opset : heading.get(1).split(" ")) {
          tests.add(
              DynamicTest.dynamicTest(
                  heading.getFirst() + " in opset " + opset,
                  () ->
                      compare(
                          new Script(Integer.parseInt(opset), parts[1]),
                          heading.subList(2, heading.size()),
                          parts[1].contains("f16") ? HALF : CLOSE,
                          compile)));
        }
      }
    }
    return tests;
  }

  private static void compare(
      Script script, List<String> cases, Closeness closeness, boolean compile) throws OrtException {
    try (Peer peer = new Peer(script.model());
        Fusion model = Onnx.load(script.model());
        CompiledFusion compiled = compile ? RUNTIME.compile(model) : null) {
      for (String sizes : cases.isEmpty() ? List.of("") : cases) {
        List<Tensor> inputs = script.inputs(sizes(sizes));
        List<Tensor> expected = peer.run(inputs);
        Tensor[] given = inputs.toArray(Tensor[]::new);
        assertThatCode(
                () ->
                    closeness.check(
                        compile ? compiled.call(given) : Interpreter.run(model, given), expected))
            .as(sizes)
            .doesNotThrowAnyException();
      }
    }
  }

  private static Map<String, Integer> sizes(String text) {
    return Arrays.stream(text.split(" "))
        .map(pair -> pair.split("="))
        .filter(pair -> pair.length == 2)
        .collect(Collectors.toMap(pair -> pair[0], pair -> Integer.valueOf(pair[1])));
  }
}
