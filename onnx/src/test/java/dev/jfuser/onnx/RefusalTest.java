package dev.jfuser.onnx;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.testkit.onnx.Sketch.with;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.testkit.onnx.Proto;
import dev.jfuser.testkit.onnx.Sketch;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.charset.StandardCharsets;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Models that cannot run are refused at load, with the cause. */
class RefusalTest {
  private final Sketch sketch = new Sketch(13);

  private static void refuses(byte[] model, String... phrases) {
    assertThatThrownBy(() -> Onnx.load(model))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll(phrases);
  }

  private String x() {
    return sketch.input("x", F32, 2, 3);
  }

  @Test
  void oneListHasEveryUnsupportedOperatorAndType() {
    Sketch branch = new Sketch(13, "b");
    String x = x();
    String words = sketch.input("words", 8, 1);
    String foreign = sketch.node("com.example.Relu", sketch.node("Det", words));
    String spectrum =
        sketch.node("MelWeightMatrix", x, sketch.initializer(new Proto().integer(2, 17)));
    String chosen =
        sketch.node("If", x, with("then_branch", branch.returning(branch.node("Multinomial", x))));
    sketch.node("MaxRoiPool", x, sketch.initializer(new Proto().integer(2, 4)));
    refuses(
        sketch.model(
            foreign, spectrum, chosen, sketch.node("Gelu", sketch.node("Cast", x, with("to", 5)))),
        "unsupported operators: Det, Gelu of opset 13 (supported from 20), MelWeightMatrix,"
            + " Multinomial, com.example.Relu; unsupported types: float8e4m3fn, int16, string");
  }

  @Test
  void opsetsOutsideTheRange() {
    Sketch old = new Sketch(6);
    String x = old.input("x", F32, 1);
    refuses(
        old.model(old.node("Add", old.node("Relu", x), x)),
        "operators: Add of opset 6 (supported from 7)");
  }

  @Test
  void anAttributeOfAnotherVersion() {
    refuses(
        sketch.model(sketch.node("ReduceSum", x(), with("axes", List.of(0)))),
        "no attribute 'axes' in opset 13");
  }

  @Test
  void anInputOfAnotherVersion() {
    refuses(sketch.model(sketch.node("ReduceMax", x(), sketch.ints(0))), "no input 1 in opset 13");
  }

  @Test
  void mixedTypes() {
    refuses(
        sketch.model(sketch.node("Add", x(), sketch.ints(1))),
        "Add node that makes 'v1'",
        "f32[2, 3] and i64[1] differ");
  }

  @Test
  void aConstantIndexOutOfRange() {
    refuses(sketch.model(sketch.node("Gather", x(), sketch.ints(-3))), "index -3 is out of range");
  }

  @Test
  void cycles() {
    sketch.named(List.of("a"), "Add", x(), "b").named(List.of("b"), "Relu", "a");
    refuses(sketch.model("x"), "cycle through 'a'");
  }

  @Test
  void nodesMayComeInAnyOrder() {
    sketch.named(List.of("b"), "Neg", "a").named(List.of("a"), "Abs", sketch.input("x", I64, 1));
    assertThat(
            Interpreter.run(Onnx.load(sketch.model("b")), Tensor.of(new long[] {-4}))
                .getFirst()
                .toLongArray())
        .containsExactly(-4);
  }

  @Test
  void aNameDefinedTwice() {
    refuses(sketch.named(List.of("x"), "Relu", x()).model("x"), "'x' is defined twice");
  }

  @Test
  void aNameNeverDefinedStaysPlainText() {
    refuses(
        sketch.model(sketch.node("Relu", "\033[2Jgone")), "reads '?[2Jgone', which nothing makes");
  }

  @Test
  void anInputWithNoType() {
    sketch.graph().message(11, new Proto().text(1, "x"));
    refuses(sketch.model("x"), "input 'x' must declare its type");
  }

  @Test
  void aHugeShapeWithFewBytesAllocatesNothing() {
    for (Proto tensor :
        List.of(
            Sketch.header(F32, 1L << 20, 1L << 20).bytes(9, new byte[4]),
            Sketch.header(F32, 1L << 20, 1L << 20).real(4, 1),
            Sketch.header(F32, 1L << 62, 4),
            Sketch.header(F32, -1),
            Sketch.header(F32, 2).real(4, 1),
            Sketch.header(F32, 1).real(4, 1).real(4, 2))) {
      Sketch holder = new Sketch(13);
      refuses(holder.model(holder.initializer(tensor)), "tensor 'c0'", "shape");
    }
  }

  @Test
  void everyTruncationIsRefused() {
    byte[] model = sketch.model(sketch.node("Add", x(), sketch.constant(Data.floats(3))));
    for (int length = 1; length < model.length; length++) {
      byte[] cut = Arrays.copyOf(model, length);
      refuses(cut, "truncated");
      assertThatThrownBy(() -> Onnx.load(new ByteArrayInputStream(cut)))
          .hasMessageContaining("truncated");
    }
  }

  @Test
  void deepNesting() {
    Sketch outer = sketch;
    for (int depth = 0; depth < 500; depth++) {
      Sketch inner = outer;
      outer = new Sketch(13);
      outer.node("If", with("then_branch", inner));
    }
    refuses(outer.model("v0"), "nested more than 64 deep");
  }

  @Test
  void millionsOfEmptyNodes() {
    for (int i = 0; i < 1_000_000; i++) {
      sketch.graph().bytes(1, new byte[0]);
    }
    refuses(sketch.model("x"), "too large", "128 MiB");
  }

  @Test
  void sizeExpressionsThatDouble() {
    String size =
        sketch.node("Add", sketch.node("Shape", sketch.input("x", F32, "n")), sketch.ints(1));
    for (int i = 0; i < 200; i++) {
      size = sketch.node("Mul", size, size);
    }
    // They are not followed. The call computes the size, and reads it back.
    Fusion fusion = Onnx.load(sketch.model(sketch.node("ConstantOfShape", size)));
    assertThat(Interpreter.run(fusion, Data.floats(0)).getFirst().shape()).containsExactly(1);
  }

  @Test
  void aLargeDecidingInput() {
    String axes = sketch.node("ReduceMax", sketch.input("ids", I64, 5000));
    refuses(
        sketch.model(sketch.node("Unsqueeze", x(), axes)), "input 'ids'", "at most 4096 elements");
  }

  @Test
  void filesThatAreNoModels(@TempDir Path folder) throws IOException {
    refuses(new byte[0], "empty");
    refuses(
        "version https://git-lfs.github.com/spec/v1\n".getBytes(StandardCharsets.UTF_8),
        "git lfs pull");
    Map.of("<!doctype html>", "a web page", "{\"error\": 404}", "JSON text", "JFUSERPK", ".jfp")
        .forEach((start, cause) -> refuses(start.getBytes(StandardCharsets.UTF_8), cause));
    Path huge = folder.resolve("huge.onnx");
    assertThatThrownBy(() -> Onnx.load(huge)).isInstanceOf(NoSuchFileException.class);
    assertThatThrownBy(() -> Onnx.load(folder)).hasMessageContaining("not a regular file");
    try (RandomAccessFile file = new RandomAccessFile(huge.toFile(), "rw")) {
      file.write(8);
      file.setLength(3L << 30);
    }
    assertThatThrownBy(() -> Onnx.load(huge)).hasMessageStartingWith(huge + ": too large");
  }
}
