package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.ModelImporter;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ModelCacheTest {
  private static final AtomicInteger IMPORTS = new AtomicInteger();

  /** Runs once, at the start of the next import. */
  private static final AtomicReference<Runnable> DURING_IMPORT = new AtomicReference<>(() -> {});

  @TempDir Path folder;

  /**
   * A model is one number, by which it multiplies a vector of two; its fallback takes any length.
   * An "external" one reads another file, and a "sparse" one has far more weights than bytes.
   */
  public static final class Scaler implements ModelImporter {
    @Override
    public Imported load(Path file) throws IOException {
      IMPORTS.incrementAndGet();
      DURING_IMPORT.getAndSet(() -> {}).run();
      String text = Files.readString(file);
      float factor = Float.parseFloat(text.replaceAll("[a-z]", ""));
      Tensor weights = Tensor.empty(F32, text.contains("sparse") ? 30_000 : 2).fill(factor);
      Fusion usual =
          Fusion.define(
              f -> f.output("y", f.input("x", F32, 2).mul(f.constant(weights).narrow(0, 0, 2))));
      Internals.graph(usual).fallback(() -> Internals.graph(Fixtures.scale(factor)));
      return new Imported(usual, !text.contains("external"));
    }
  }

  /** What one process's start gave and did. */
  private record Start(float result, int imports, int emits) {}

  private Start start(String spec, String model) throws IOException {
    Probe probe = new Probe();
    IMPORTS.set(0);
    try (FusionRuntime runtime = probe.open("cacheDir=" + folder.resolve("cache") + spec)) {
      float result = first(runtime.compile(write(model)).call(vector(1, 10)))[1];
      return new Start(result, IMPORTS.get(), probe.emits.get());
    }
  }

  private Path write(String model) throws IOException {
    Path file = Files.writeString(folder.resolve("model"), model);
    return Files.setLastModifiedTime(file, FileTime.fromMillis(0));
  }

  private List<Path> entries() throws IOException {
    try (Stream<Path> files = Files.list(folder.resolve("cache"))) {
      return files.filter(path -> path.toString().endsWith(".model")).toList();
    }
  }

  @Test
  void onlyTheSameBytesSkipTheImport() throws IOException {
    assertThat(start("", "2")).isEqualTo(new Start(20, 1, 1));
    assertThat(start("", "2")).isEqualTo(new Start(20, 0, 0));
    assertThat(start("", "3")).isEqualTo(new Start(30, 1, 1));
    assertThat(start("", "2")).isEqualTo(new Start(20, 0, 0));
    assertThat(start(",fuse=false", "2")).isEqualTo(new Start(20, 0, 1));
  }

  @Test
  void aDamagedEntryIsReplaced() throws IOException {
    start("", "2");
    Path entry = entries().getFirst();
    byte[] bytes = Files.readAllBytes(entry);
    bytes[bytes.length / 2] ^= 1;
    Files.write(entry, bytes);
    assertThat(start("", "2")).isEqualTo(new Start(20, 1, 0));
    assertThat(start("", "2").imports).isZero();
  }

  @Test
  void aModelThatReadsOtherFilesOrIsTooLargeIsNotStored() throws IOException {
    assertThat(start("", "2 external").result).isEqualTo(20);
    assertThat(start(",diskBytes=100000", "2" + " ".repeat(60_000)).result).isEqualTo(20);
    assertThat(entries()).isEmpty();
  }

  @Test
  void aSmallFileWithLargeWeightsDoesNotEmptyTheFolder() throws IOException {
    start(",diskBytes=100000", "2");
    assertThat(start(",diskBytes=100000", "3 sparse").result).isEqualTo(30);
    assertThat(start(",diskBytes=100000", "2")).isEqualTo(new Start(20, 0, 0));
  }

  @Test
  void aFileThatChangesDuringItsImportIsNotStored() throws IOException {
    Path other = Files.writeString(folder.resolve("other"), "3");
    DURING_IMPORT.set(() -> other.toFile().renameTo(folder.resolve("model").toFile()));
    assertThat(start("", "2").result).isEqualTo(30);
    assertThat(start("", "2").result).isEqualTo(20);
  }

  @Test
  void aRuntimeThatClosesDuringAnImportGivesNoFusion() {
    FusionRuntime runtime = Fixtures.open("cacheDir=" + folder.resolve("cache"));
    DURING_IMPORT.set(runtime::close);
    assertThatIllegalStateException()
        .isThrownBy(() -> runtime.compile(write("2")))
        .withMessage("the runtime is closed");
  }

  @Test
  void aFallbackThatCouldNotBeReadIsTriedAgain() throws IOException {
    try (FusionRuntime runtime = Fixtures.open("cacheDir=" + folder.resolve("cache"))) {
      CompiledFusion model = runtime.compile(write("2"));
      Tensor three = vector(1, 2, 3);
      Files.delete(folder.resolve("model"));
      assertThatThrownBy(() -> model.call(three))
          .hasMessageContaining("input 'x'")
          .hasStackTraceContaining("NoSuchFileException");
      write("2");
      DURING_IMPORT.set(Thread.currentThread()::interrupt);
      assertThatThrownBy(() -> model.call(three)).isInstanceOf(CancellationException.class);
      assertThat(Thread.interrupted()).isTrue();
      DURING_IMPORT.set(
          () -> {
            throw new OutOfMemoryError("no room");
          });
      assertThatThrownBy(() -> model.call(three)).hasMessage("no room");
      assertThat(first(model.call(three))).containsExactly(2, 4, 6);
    }
  }

  @Test
  void theFallbackComesFromTheFileAsItWas() throws IOException {
    try (FusionRuntime runtime = Fixtures.open("cacheDir=" + folder.resolve("cache"))) {
      assertThat(first(runtime.compile(write("2")).call(vector(1, 2, 3)))).containsExactly(2, 4, 6);
      CompiledFusion outdated = runtime.compile(write("2"));
      write("3");
      assertThat(first(outdated.call(vector(1, 2)))).containsExactly(2, 4);
      assertThatThrownBy(() -> outdated.call(vector(1, 2, 3)))
          .hasMessageContaining("input 'x'")
          .hasStackTraceContaining("has changed since it was compiled");
    }
  }
}
