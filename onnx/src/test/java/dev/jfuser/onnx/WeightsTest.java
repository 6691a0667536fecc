package dev.jfuser.onnx;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.testkit.onnx.Sketch.with;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import dev.jfuser.testkit.onnx.Proto;
import dev.jfuser.testkit.onnx.Sketch;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Each way of storing a tensor, and the files that external data may and may not name. */
class WeightsTest {
  private static final Tensor WEIGHTS = Data.floats(100);

  @TempDir private Path root;

  private Path folder;

  @BeforeEach
  void makeFolder() throws IOException {
    folder = Files.createDirectory(root.resolve("model"));
  }

  private static byte[] holding(Proto tensor) {
    Sketch sketch = new Sketch(13);
    return sketch.model(sketch.node("Identity", sketch.initializer(tensor)));
  }

  private static Tensor result(Fusion fusion) {
    try (FusionRuntime runtime = FusionRuntime.from("cacheDir=none")) {
      return runtime.compile(fusion).call().getFirst().copy();
    }
  }

  private static byte[] external(String... entries) {
    Proto tensor = Sketch.header(F32, 100).integer(14, 1);
    for (int i = 0; i < entries.length; i += 2) {
      tensor.message(13, new Proto().text(1, entries[i]).text(2, entries[i + 1]));
    }
    return holding(tensor);
  }

  private Fusion load(byte[] model) throws IOException {
    return Onnx.load(Files.write(folder.resolve("model.onnx"), model));
  }

  @ParameterizedTest
  @CsvSource({
    "BOOL, 5, 2, 1",
    "I8, 5, -3, -3",
    "U8, 5, 200, 200",
    "I32, 5, -70000, -70000",
    "I64, 7, -8589934592, -8589934592",
    "F16, 5, 49152, -2",
    "BF16, 5, 16448, 3"
  })
  void integerFieldsMayBePackedOrNot(DataType type, int field, long stored, double value) {
    Proto tensor =
        Sketch.header(type, 3)
            .integer(field, stored)
            .message(field, new Proto().varint(0).varint(stored));
    Tensor actual = Interpreter.run(Onnx.load(holding(tensor))).getFirst();
    assertThat(actual.type()).isEqualTo(type);
    assertThat(actual.toDoubleArray()).containsExactly(value, 0, value);
  }

  @Test
  void aRuntimeCachesAFileButNotOneWithExternalData() throws IOException {
    Path inside = Files.write(folder.resolve("inside.onnx"), holding(Sketch.tensor(WEIGHTS)));
    Path outside = Files.write(folder.resolve("outside.onnx"), external("location", "data"));
    Settings settings = Settings.builder().cacheDir(root.resolve("cache")).build();
    for (Tensor data : List.of(WEIGHTS, Data.uniform(F32, 0, 1, 100))) {
      Files.deleteIfExists(folder.resolve("data"));
      Files.write(folder.resolve("data"), Sketch.bytes(data));
      try (FusionRuntime runtime = FusionRuntime.from(settings)) {
        new Closeness(0, 0).check(runtime.compile(inside).call(), List.of(WEIGHTS));
        new Closeness(0, 0).check(runtime.compile(outside).call(), List.of(data));
      }
    }
  }

  @Test
  void doubleField() {
    Proto tensor =
        Sketch.header(DataType.F64, 2).bytes(10, Sketch.bytes(Tensor.of(new double[] {0.1, -7})));
    assertThat(Interpreter.run(Onnx.load(holding(tensor))).getFirst().toDoubleArray())
        .containsExactly(0.1, -7);
  }

  @Test
  void sparseConstantsTakePositionsOrCoordinates() {
    for (Tensor indices :
        List.of(Tensor.of(new long[] {1, 5}), Tensor.of(new long[] {0, 1, 1, 2}, 2, 2))) {
      Proto sparse =
          new Proto()
              .message(1, Sketch.tensor(Tensor.of(new float[] {7, 8})))
              .message(2, Sketch.tensor(indices))
              .integer(3, 2)
              .integer(3, 3);
      Sketch sketch = new Sketch(13);
      byte[] model =
          sketch.model(
              sketch.node("Constant", with("sparse_value", new Proto().message(22, sparse))));
      assertThat(Interpreter.run(Onnx.load(model)).getFirst().toFloatArray())
          .containsExactly(0, 7, 0, 0, 0, 8);
    }
  }

  @Test
  void aStreamMayBeLongerThanItsChunks() throws IOException {
    Tensor large = Data.floats(700_001);
    Fusion fusion = Onnx.load(new ByteArrayInputStream(holding(Sketch.tensor(large))));
    assertThat(Sketch.bytes(result(fusion))).isEqualTo(Sketch.bytes(large));
  }

  @ParameterizedTest
  @ValueSource(ints = {100, 700_001})
  void theModelFileIsNotNeededAfterLoading(int count) throws IOException {
    Tensor weights = Data.floats(count);
    Fusion fusion = load(holding(Sketch.tensor(weights)));
    Files.write(folder.resolve("model.onnx"), new byte[0]);
    System.gc();
    assertThat(Sketch.bytes(result(fusion))).isEqualTo(Sketch.bytes(weights));
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 3, 4096})
  void externalDataAtAnyOffset(int offset) throws IOException {
    byte[] bytes = new byte[offset + 409];
    System.arraycopy(Sketch.bytes(WEIGHTS), 0, bytes, offset, 400);
    Files.write(Files.createDirectory(folder.resolve("data")).resolve("w 1.bin"), bytes);
    Fusion fusion =
        load(external("location", "./data/w 1.bin", "offset", "" + offset, "length", "400"));
    System.gc();
    assertThat(result(fusion).toFloatArray()).isEqualTo(WEIGHTS.toFloatArray());
  }

  @Test
  void linksThatStayInsideAreFollowed() throws IOException {
    Files.createSymbolicLink(
        folder.resolve("w"), Files.write(folder.resolve("real"), Sketch.bytes(WEIGHTS)));
    Files.write(folder.resolve("model.onnx"), external("location", "w"));
    Path alias = Files.createSymbolicLink(root.resolve("alias"), folder);
    assertThat(result(Onnx.load(alias.resolve("model.onnx"))).toFloatArray())
        .isEqualTo(WEIGHTS.toFloatArray());
  }

  @Test
  void externalDataStaysInsideTheFolder() throws IOException {
    Path outside = Files.write(root.resolve("model-other"), Sketch.bytes(WEIGHTS));
    Files.createSymbolicLink(folder.resolve("link"), outside);
    Files.createSymbolicLink(folder.resolve("up"), root);
    for (String location :
        List.of(
            "../model-other",
            outside.toString(),
            "a/../../model-other",
            "link",
            "up/model-other",
            "../absent")) {
      assertThatThrownBy(() -> load(external("location", location)))
          .isInstanceOf(IllegalArgumentException.class)
          .hasMessageContainingAll("'" + location + "'", "outside the model's folder");
    }
  }

  @ParameterizedTest
  @CsvSource({
    "absent, 0, 400, is missing",
    "., 0, 400, not a regular file",
    "w, 4, 400, is truncated",
    "w, 999999999999999999, 400, is truncated",
    "w, -4, 400, not a number of bytes",
    "w, 0, 396, needs 400 bytes"
  })
  void badExternalEntries(String location, String offset, String length, String cause)
      throws IOException {
    Files.write(folder.resolve("w"), Sketch.bytes(WEIGHTS));
    assertThatThrownBy(
            () -> load(external("location", location, "offset", offset, "length", length)))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll("model.onnx: tensor 'c0'", cause);
  }

  @Test
  void theHuggingFaceCacheMayLinkToItsBlobsAndNowhereElse() throws IOException {
    Path blobs = Files.createDirectories(root.resolve("models--a--b/blobs"));
    Path snapshot = Files.createDirectories(blobs.resolveSibling("snapshots/1f2e/onnx"));
    Path model = Files.write(blobs.resolve("aa"), external("location", "w"));
    Path data = Files.write(blobs.resolve("bb"), Sketch.bytes(WEIGHTS));
    Path link =
        Files.createSymbolicLink(snapshot.resolve("model.onnx"), snapshot.relativize(model));
    Files.createSymbolicLink(snapshot.resolve("w"), snapshot.relativize(data));
    assertThat(Interpreter.run(Onnx.load(link)).getFirst().toFloatArray())
        .isEqualTo(WEIGHTS.toFloatArray());

    Path other = Files.createDirectories(root.resolve("models--c--d/blobs")).resolve("bb");
    Files.delete(snapshot.resolve("w"));
    Files.createSymbolicLink(snapshot.resolve("w"), Files.copy(data, other));
    Files.createSymbolicLink(folder.resolve("w"), data);
    for (Path refused :
        List.of(link, Files.createSymbolicLink(folder.resolve("model.onnx"), model))) {
      assertThatThrownBy(() -> Onnx.load(refused))
          .hasMessageContaining("links to outside the model's folder");
    }
  }

  @Test
  void aFileIsUnmappedWhenTheLastUserOfItsModelCloses() throws IOException {
    Path maps = Path.of("/proc/self/maps");
    assumeTrue(Files.isReadable(maps), "the system does not list a process's mappings");
    String file = Files.write(folder.resolve("w"), Sketch.bytes(WEIGHTS)).toRealPath().toString();
    try (FusionRuntime runtime = FusionRuntime.from("cacheDir=none")) {
      CompiledFusion compiled;
      try (Fusion model = load(external("location", "w"))) {
        compiled = runtime.compile(model);
      }
      assertThat(compiled.call().getFirst().toFloatArray()).isEqualTo(WEIGHTS.toFloatArray());
      assertThat(Files.readString(maps)).contains(file);
      compiled.close();
      assertThat(Files.readAllLines(maps)).noneMatch(line -> line.contains(file));
    }
  }

  @Test
  void externalDataNeedsAPath() {
    assertThatThrownBy(() -> Onnx.load(external("location", "w")))
        .hasMessageContaining("load the model from a path");
  }
}
