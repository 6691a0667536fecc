package dev.jfuser.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.testkit.RandomTensors;
import java.io.IOException;
import java.net.URISyntaxException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.SplittableRandom;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SafetensorsTest {
  @TempDir Path folder;
  private Path file;

  @BeforeEach
  void nameTheFile() {
    file = folder.resolve("my model.safetensors");
  }

  private static Path sample(String name) throws URISyntaxException {
    return Path.of(SafetensorsTest.class.getResource("/" + name + ".safetensors").toURI());
  }

  private static String describe(Tensor tensor) {
    return tensor.type()
        + Arrays.toString(tensor.shape())
        + (tensor.type().isFloat()
            ? Arrays.toString(tensor.toDoubleArray())
            : Arrays.toString(tensor.toLongArray()));
  }

  @Test
  void everyTypeShapeAndStrideComesBack() throws IOException {
    var random = new SplittableRandom(1);
    Map<String, Tensor> tensors = new LinkedHashMap<>();
    for (DataType type : DataType.values()) {
      for (long[] shape : new long[][] {{}, {0, 2}, {3, 5}}) {
        tensors.put(
            "\"é\\\n" + tensors.size(),
            RandomTensors.scatter(random, RandomTensors.values(random, type, 0.2, shape)));
      }
    }
    Safetensors.write(file, tensors);
    Map<String, Tensor> read = Safetensors.read(file);
    assertThat(read).containsOnlyKeys(tensors.keySet());
    tensors.forEach(
        (name, tensor) -> assertThat(describe(read.get(name))).isEqualTo(describe(tensor)));
  }

  @Test
  void versionOneIsReadAndIsWrittenWithTheFormatThatHuggingFaceNeeds() throws Exception {
    Map<String, Tensor> tensors = Safetensors.read(sample("version-1"));
    assertThat(tensors.values())
        .map(SafetensorsTest::describe)
        .containsExactly(
            "i64[][7]", "f32[2, 2][1.0, -2.0, 0.5, 4.0]", "bf16[1][1.5]", "bool[3][1, 0, 1]");
    Safetensors.write(file, tensors);
    assertThat(file).hasSameBinaryContentAs(sample("version-1-pt"));
    assertThat(Files.readString(file, StandardCharsets.ISO_8859_1)).contains("\"format\":\"pt\"");
  }

  @Test
  void aFileFromThePythonLibraryIsRead() throws Exception {
    assertThat(Safetensors.read(sample("from-python")).values())
        .map(SafetensorsTest::describe)
        .containsExactlyInAnyOrder(
            "f64[2, 1][0.1, -3.0]", "f16[2][0.5, -2.0]", "i8[1][-5]", "u8[1][200]", "i32[0, 3][]");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          {'a':{'dtype':'I16','shape':[2],'data_offsets':[0,4]}}                | has the type 'I16'
          {'a':{'dtype':'F32','shape':[2],'data_offsets':[0,4]}}                | takes 8 bytes
          {'a':{'dtype':'F32','shape':[2],'data_offsets':[0,8]}}                | truncated
          {'a':{'dtype':'U8','shape':[2],'data_offsets':[0,2]}}                 | too long
          {'a':{'dtype':'U8','shape':[2],'data_offsets':[2,4]}}                 | starts at offset 2
          {'a':{'dtype':'U8','shape':[-4],'data_offsets':[4,0]}}                | none negative
          {'a':{'dtype':'U8','shape':[4.5],'data_offsets':[0,4]}}               | damaged
          {'a':{'dtype':'U8','shape':[4294967296,4294967296],'data_offsets':[0,0]}} | too large
          {'a':{'dtype':'U8','shape':[1099511627776],'data_offsets':[0,1099511627776]}} | truncated
          {'a':{'dtype':'BOOL','shape':[4],'data_offsets':[0,4]}}               | neither 0 nor 1
          {'a':{'dtype':'U8','shape':[4]}}                                      | two data_offsets
          {'a':{'dtype':'U8','shape':[4],'data_offsets':[0,4]},'a':{}}          | 'a' twice
          {'__metadata__':{'jfuser.version':'2'}}                               | format version '2'
          {}{}                                                                  | damaged
          <html>                                                                | not a safetensors
          """)
  void aWrongHeaderIsRefused(String header, String cause) throws IOException {
    byte[] json = header.replace('\'', '"').getBytes(StandardCharsets.UTF_8);
    ByteBuffer bytes = ByteBuffer.allocate(json.length + 12).order(ByteOrder.LITTLE_ENDIAN);
    Files.write(file, bytes.putLong(json.length).put(json).putInt(2).array());
    assertThatThrownBy(() -> Safetensors.read(file))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll(file.toString(), cause);
  }

  @Test
  void everyTruncationIsRefused() throws Exception {
    byte[] whole = Files.readAllBytes(sample("version-1"));
    for (int length = 0; length < whole.length; length++) {
      Files.write(file, Arrays.copyOf(whole, length));
      assertThatThrownBy(() -> Safetensors.read(file))
          .hasMessageContainingAll(file.toString(), "truncated");
    }
  }

  @Test
  void damageEndsInTensorsOrInAMessageThatNamesTheFile() throws Exception {
    byte[] whole = Files.readAllBytes(sample("version-1"));
    byte[] likely = "0123456789-e.,:[]{}\"\\u".getBytes(StandardCharsets.UTF_8);
    var random = new SplittableRandom(3);
    for (int round = 0; round < 2000; round++) {
      byte[] bytes = whole.clone();
      for (int changes = random.nextInt(1, 4); changes > 0; changes--) {
        bytes[random.nextInt(bytes.length)] =
            random.nextBoolean() ? (byte) random.nextInt() : likely[random.nextInt(likely.length)];
      }
      Files.write(file, bytes);
      try {
        assertThat(Safetensors.read(file)).hasSize(4);
      } catch (IllegalArgumentException e) {
        assertThat(e).hasMessageStartingWith(file + ": ");
      }
    }
  }

  @Test
  void aFailedWriteLeavesTheOldFileAndNothingElse() throws IOException {
    Files.writeString(file, "old");
    Tensor closed = Tensor.zeros(DataType.U8, 2);
    closed.close();
    Tensor good = Tensor.zeros(DataType.F32, 2);
    assertThatThrownBy(() -> Safetensors.write(file, Map.of("a", good, "b", closed)))
        .isInstanceOf(IllegalStateException.class);
    assertThatThrownBy(() -> Safetensors.write(file, Map.of("__metadata__", good)))
        .isInstanceOf(IllegalArgumentException.class);
    assertThatThrownBy(() -> Safetensors.write(folder.resolve("no/such"), Map.of()))
        .hasMessageContainingAll("such", "its folder does not exist");
    assertThat(file).hasContent("old");
    assertThat(folder.toFile().list()).hasSize(1);
  }
}
