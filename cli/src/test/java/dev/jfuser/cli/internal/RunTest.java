package dev.jfuser.cli.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.gson.JsonObject;
import dev.jfuser.cli.internal.npy.Npy;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.testkit.onnx.Sketch;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RunTest {
  @TempDir Path folder;
  private Path out;

  @BeforeEach
  void nameTheOutputFolder() {
    out = folder.resolve("the results").resolve("today");
  }

  private String input(String name, Tensor tensor) throws IOException {
    Path file = Files.createTempFile(folder, "a=b ", ".npy");
    Npy.write(tensor, file);
    return "--input=" + name + "=" + file;
  }

  private Tensor output(String name) throws IOException {
    return Npy.read(out.resolve(name + ".npy"));
  }

  private Path sum() throws IOException {
    return Invocation.model(
        folder, "input a: f32[n, 2]", "input b: f32[n, 2]", "output y = relu(add(a, b))");
  }

  @Test
  void givenInputsDecideTheSizesAndTheResult() throws IOException {
    JsonObject report =
        Invocation.of(
                "run",
                sum(),
                input("a", Tensor.of(new float[] {1, -2, 3, 4}, 2, 2)),
                input("b", Tensor.of(new float[] {1, 1, 1, -1}, 2, 2)),
                "--output",
                out,
                "--repeat",
                3,
                "--json")
            .json();
    assertThat(output("y").toFloatArray()).containsExactly(2, 0, 4, 3);
    assertThat(report.get("sizes")).hasToString("{\"n\":2}");
    assertThat(report.get("segments").getAsInt()).isEqualTo(1);
    assertThat(report.get("kernelsCompiled").getAsInt()).isEqualTo(1);
    assertThat(report.get("compileMillis").getAsDouble()).isPositive();
    assertThat(out.toFile().list()).containsExactly("y.npy");
  }

  @Test
  void anOnnxModelGivesWhatNumPyComputes() throws IOException {
    Invocation.of(
            "run",
            Invocation.MODELS.resolve("mlp.onnx"),
            input("x", Tensor.zeros(DataType.F32, 1, 16).fill(1)),
            "--output",
            out)
        .text();
    assertThat(output("y").toDoubleArray())
        .containsExactly(
            new double[] {0.10755017, 0.09460684, 0.13948949, 0.6583535}, within(1e-6));
  }

  @Test
  void axesThatAnOnnxModelNamesAlikeMayDifferWhereItsNodesAllow() throws IOException {
    Sketch sketch = new Sketch(18);
    sketch.named(
        List.of("y"),
        "Concat",
        sketch.input("a", DataType.F32, "n"),
        sketch.input("b", DataType.F32, "n"),
        Sketch.with("axis", 0));
    Path model = Files.write(folder.resolve("joined.onnx"), sketch.model("y"));
    Invocation.of(
            "run",
            model,
            input("a", Tensor.of(new float[] {1})),
            input("b", Tensor.of(new float[] {2, 3})),
            "--output",
            out)
        .text();
    assertThat(output("y").toFloatArray()).containsExactly(1, 2, 3);
  }

  @Test
  void randomInputsFollowTheSeed() throws IOException {
    List<float[]> results = new ArrayList<>();
    for (int seed : new int[] {1, 1, 2}) {
      Invocation run =
          Invocation.of("run", sum(), "--output", out, "--config", "cacheDir=none,seed=" + seed);
      assertThat(run.err()).contains("using n=8");
      results.add(output("y").toFloatArray());
    }
    assertThat(results.get(0)).hasSize(16).isEqualTo(results.get(1)).isNotEqualTo(results.get(2));
  }

  @Test
  void aFreeSizeTakesAValueThatTheModelAccepts() throws IOException {
    Path model =
        Invocation.model(
            folder,
            "input x: f32[n]",
            "input m: f32[2*k + 1]",
            "require 20 <= n",
            "output y = add(x, sum(m))");
    assertThat(
            Invocation.of("run", model, input("m", Tensor.zeros(DataType.F32, 7)), "--json")
                .json()
                .get("sizes"))
        .hasToString("{\"n\":20,\"k\":3}");
  }

  @Test
  void randomIndicesCoverTheirTableAndStayInside() throws IOException {
    Path model =
        Invocation.model(
            folder,
            "input table: f32[rows]",
            "input plain: i64[2000]",
            "input scaled: i32[2000]",
            "input mask: i64[2000]",
            "output y = mul(add(gather(table, 0, plain), gather(table, 0, add(mul(scaled, 3), 5))),"
                + " mask)",
            "output p = add(plain, 0)",
            "output s = add(scaled, 0)",
            "output m = add(mask, 0)");
    Invocation.of("run", model, "--dim", "rows=30", "--output", out).text();
    for (var largest : Map.of("p", 29L, "s", 8L, "m", 1L).entrySet()) {
      var values = Arrays.stream(output(largest.getKey()).toLongArray()).summaryStatistics();
      assertThat(List.of(values.getMin(), values.getMax())).containsExactly(0L, largest.getValue());
    }
  }

  @Test
  void namesThatCollideLoseNothing() throws IOException {
    Path model =
        Invocation.model(
            folder,
            "input \"x=1\": i32[1]",
            "output \"a/b\" = add(\"x=1\", 1)",
            "output a_b = add(\"x=1\", 2)",
            "output \"a b\" = add(\"x=1\", 3)",
            "output \"a_b-2\" = add(\"x=1\", 4)",
            "output \"../\u00e9\" = add(\"x=1\", 5)",
            "output " + "n".repeat(300) + " = add(\"x=1\", 6)");
    Invocation.of("run", model, input("x=1", Tensor.of(new int[] {0})), "--output", out).text();
    var expected =
        Map.of("a_b-3", 1, "a_b", 2, "a_b-4", 3, "a_b-2", 4, "..__", 5, "n".repeat(240), 6);
    for (var file : expected.entrySet()) {
      assertThat(output(file.getKey()).toIntArray()).containsExactly(file.getValue());
    }
    assertThat(out.toFile().list()).hasSize(6);
  }

  @Test
  void f32FilesStandInForBf16() throws IOException {
    Path model = Invocation.model(folder, "input x: bf16[2]", "output y = neg(x)");
    Invocation.of("run", model, input("x", Tensor.of(new float[] {1, 1.005f})), "--output", out)
        .text();
    assertThat(output("y").type()).isEqualTo(DataType.F32);
    assertThat(output("y").toFloatArray()).containsExactly(-1, -1.0078125f);
  }

  @Test
  void anEmptyBatchGivesAnEmptyFile() throws IOException {
    Invocation.of("run", sum(), "--dim", "n=0", "--output", out).text();
    assertThat(output("y")).hasToString("f32[0, 2]");
  }

  @Test
  void numbersReadTheSameInEveryLocale() throws IOException {
    Locale before = Locale.getDefault();
    Locale.setDefault(Locale.GERMANY);
    try {
      Path model = Invocation.model(folder, "input x: f32[1]", "output y = neg(x)");
      assertThat(Invocation.of("run", model, input("x", Tensor.of(new float[] {1.5f}))).text())
          .contains("y: f32[1] = [-1.50000]");
    } finally {
      Locale.setDefault(before);
    }
  }

  @Test
  void badInputIsNamedAndWritesNothing() throws IOException {
    Path model = sum();
    Map<String, String> causes = new LinkedHashMap<>();
    causes.put(
        input("a", Tensor.zeros(DataType.F64, 3, 2)),
        "input 'a': expected f32[n, 2], got f64[3, 2]");
    causes.put(
        input("a", Tensor.zeros(DataType.F32, 3, 5)),
        "input 'a': expected f32[n, 2], got f32[3, 5]");
    causes.put(input("c", Tensor.zeros(DataType.F32, 3, 2)), "unknown input 'c'");
    causes.put("--input=a=missing.npy", "missing.npy: no such file");
    causes.put("--input=a=" + model, "my model.fusion: it is not an .npy file");
    causes.put("--input=a", "expected NAME=FILE.npy");
    causes.put("--dim=rows=3", "unknown size 'rows'");
    causes.put("--dim=n=-1", "--dim n: expected a whole number");
    causes.put("--dim=n=9999999999999", "of memory");
    causes.put("--repeat=0", "--repeat: expected a number from 1");
    causes.put("--repaet=2", "Unknown option");
    causes.forEach(
        (argument, cause) ->
            Invocation.of("run", model, argument, "--output", out, "--json").isRefusedWith(cause));
    Invocation.of(
            "run",
            model,
            "--dim=n=4",
            input("a", Tensor.zeros(DataType.F32, 3, 2)),
            "--output",
            out)
        .isRefusedWith("input 'a'", "n is 4");
    Invocation.of("run", model, "--dim=n=4", "--dim=n=5").isRefusedWith("'n' is given twice");
    Invocation.of("run", model, "--output", out, "--config", "maximumKernals=3")
        .isRefusedWith("did you mean 'maximumKernels'");
    Invocation.of("run", model, "--output", out, "--config", "device=tpu").isRefusedWith("tpu");
    Invocation.of("run", model, "--output", model).isRefusedWith("my model.fusion is not a folder");
    Invocation.of("run", folder, "--output", out).isRefusedWith("it is a folder");
    Invocation.of(
            "run", Files.writeString(folder.resolve("bad.onnx"), "not a model"), "--output", out)
        .isRefusedWith("bad.onnx");
    Invocation.of(
            "run",
            Invocation.model(folder, "input x: f32[2]", "output y = rleu(x)"),
            "--output",
            out)
        .isRefusedWith("my model.fusion: line 3", "rleu");
    Invocation.of(
            "run",
            Invocation.model(
                folder, "input t: f32[2]", "input i: i64[1]", "output y = gather(t, 0, i)"),
            input("i", Tensor.of(new long[] {2})),
            "--output",
            out)
        .isRefusedWith("out of range");
    Invocation.of().isRefusedWith("run", "explain");
    assertThat(out.getParent()).doesNotExist();
  }

  @Test
  void oneOutputThatCannotBeWrittenKeepsTheOthersAsTheyWere() throws IOException {
    Files.createDirectories(out.resolve("z.npy"));
    Files.writeString(out.resolve("y.npy"), "earlier");
    Invocation.of(
            "run",
            Invocation.model(folder, "input x: f32[2]", "output y = neg(x)", "output z = abs(x)"),
            "--output",
            out)
        .isRefusedWith("z.npy");
    assertThat(out.resolve("y.npy")).hasContent("earlier");
    assertThat(out.toFile().list()).containsExactlyInAnyOrder("y.npy", "z.npy");
  }

  @Test
  void aModelUnderAnotherExtensionIsToldHowItWasRead() throws IOException {
    Path model = Files.copy(Invocation.MODELS.resolve("mlp.onnx"), folder.resolve("model.bin"));
    Invocation.of("run", model).isRefusedWith("model.bin", "neither .onnx nor .jfp");
  }
}
