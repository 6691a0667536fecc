package dev.jfuser.onnx.internal.format;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.jfuser.ir.DataType;
import dev.jfuser.memory.internal.Storage;
import dev.jfuser.testkit.onnx.Sketch;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SpoolTest {
  private static final int BYTES = 300_001;

  @TempDir private Path folder;

  private final byte[] bytes = new byte[BYTES + 3];
  private Path model;

  @BeforeEach
  void writeModel() throws IOException {
    new SplittableRandom(1).nextBytes(bytes);
    model = Files.write(folder.resolve("model"), bytes);
  }

  @Test
  void copiesAreAlignedNamelessAndOutliveTheirSource() throws IOException {
    assumeTrue(folder.toFile().getUsableSpace() > 2L << 30, "the temporary folder is nearly full");
    List<Storage> copies = new ArrayList<>();
    try (Spool spool = new Spool(folder);
        FileChannel source = FileChannel.open(model)) {
      for (int offset = 0; offset < 4; offset++) {
        copies.add(spool.copy(source, new Wire.Span(offset, BYTES)));
      }
      assertThat(folder.toFile().list()).containsExactly("model");
    }
    Files.write(model, new byte[0]);
    for (int offset = 0; offset < 4; offset++) {
      assertThat(copies.get(offset).address() % 64).isZero();
      byte[] copied =
          Sketch.bytes(Weights.within(copies.get(offset), 0, DataType.I8, new long[] {BYTES}));
      assertThat(copied).isEqualTo(Arrays.copyOfRange(bytes, offset, offset + BYTES));
      copies.get(offset).letGo();
    }
  }

  @Test
  void anyFailureLeavesTheBytesToBeReadIntoMemory() throws IOException {
    try (Spool missing = new Spool(folder.resolve("missing"));
        Spool notAFolder = new Spool(model);
        Spool cutShort = new Spool(folder);
        FileChannel source = FileChannel.open(model)) {
      assertThat(missing.copy(source, new Wire.Span(0, BYTES))).isNull();
      assertThat(notAFolder.copy(source, new Wire.Span(0, BYTES))).isNull();
      assertThat(cutShort.copy(source, new Wire.Span(9, BYTES))).isNull();
    }
  }
}
