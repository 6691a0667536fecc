package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.interpret;
import static dev.jfuser.launch.Fixtures.random;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class PackageTest {
  private static final Settings NO_DISK = Settings.builder().noDiskCache().build();

  @TempDir static Path folder;
  private static Path file;
  private final Probe probe = new Probe();

  /** A product, sums along both named sizes, a broadcast left to dispatch, and an append. */
  private static Fusion model() {
    return Fusion.define(
        f -> {
          Value x = f.input("x", F32, "rows", "length", 2);
          Value y = x.matmul(f.constant(random(1, 2, 3))).add(f.input("bias", F32, "k", 1, 1));
          f.output("sums", y.sum(1));
          f.output("longer", x.concat(1, x.slice(1, 0, 1).neg()));
        });
  }

  @BeforeAll
  static void write() throws IOException {
    file = folder.resolve("model.jfp");
    FusionPackage.builder(model())
        .settings(NO_DISK)
        .range("rows", 1, 3)
        .range("k", 1, 3)
        .range("length", 1, 300)
        .write(file);
  }

  private FusionRuntime withoutCompiler(String spec) {
    probe.beforeCompile =
        () -> {
          throw new MissingPrerequisiteException("LLVM is missing", null);
        };
    return probe.open(spec);
  }

  private static void assertRight(CompiledFusion loaded, Fusion fusion, Tensor... inputs) {
    List<Tensor> expected = interpret(fusion, inputs);
    List<Tensor> actual = loaded.call(inputs);
    for (int i = 0; i < expected.size(); i++) {
      assertThat(actual.get(i).shape()).isEqualTo(expected.get(i).shape());
      assertThat(actual.get(i).toFloatArray()).isEqualTo(expected.get(i).toFloatArray());
    }
  }

  @Test
  void everyShapeInTheRangesRunsWithNoPassOfTheCompiler() throws IOException {
    Fusion fusion = model();
    try (FusionRuntime runtime = withoutCompiler("")) {
      CompiledFusion loaded = runtime.load(file);
      for (int rows = 1; rows <= 3; rows++) {
        for (int length : new int[] {1, 2, 3, 64, 256, 257, 300}) {
          assertRight(loaded, fusion, random(length, rows, length, 2), random(2, 1, 1, 1));
          assertRight(loaded, fusion, random(length, rows, length, 2), random(2, rows, 1, 1));
          assertRight(loaded, fusion, random(length, 1, length, 2), random(2, rows, 1, 1));
        }
      }
      assertThat(probe.emits).hasValue(0);
      assertThat(loaded.explain(Map.of("rows", 2L, "k", 1L, "length", 5L)).kernels()).isNotEmpty();
    }
  }

  @Test
  void withNoCompilerStridedTensorsAreCopiedAndOtherSizesAreRefused() throws IOException {
    try (FusionRuntime runtime = withoutCompiler("")) {
      CompiledFusion loaded = runtime.load(file);
      assertRight(loaded, model(), random(1, 2, 9, 4).slice(2, 0, 4, 2), random(2, 1, 1, 1));
      Tensor[] huge = {random(1, 1, 1, 2).expand(1L << 20, 1L << 20, 2), random(2, 1, 1, 1)};
      assertThatThrownBy(() -> loaded.warmUp(huge))
          .isInstanceOf(DeviceUnavailableException.class)
          .hasMessageContainingAll("rows=1..3", "rows = 1048576", "LLVM is missing");
    }
  }

  @Test
  void anotherTargetIsCompiledFromTheGraphOrElseNamed() throws IOException {
    Tensor[] inputs = {random(1, 2, 3, 2), random(2, 1, 1, 1)};
    try (FusionRuntime runtime = withoutCompiler("fuse=false")) {
      CompiledFusion loaded = runtime.load(file);
      assertThatThrownBy(() -> loaded.call(inputs))
          .isInstanceOf(DeviceUnavailableException.class)
          .hasMessageContainingAll("has no code for", "fuse=false", "LLVM is missing");
      probe.beforeCompile = () -> {};
      assertRight(loaded, model(), inputs);
    }
  }

  @Test
  void theBestTargetThatRunsHereIsChosen() throws IOException {
    assumeTrue(System.getProperty("os.arch").equals("amd64"), "needs an x86 processor");
    Path several = folder.resolve("several.jfp");
    FusionPackage.builder(Fixtures.scale(2))
        .settings(NO_DISK)
        .range("n", 1, 8)
        .arch("aarch64")
        .arch("x86-64-v2")
        .write(several);
    try (FusionRuntime runtime = withoutCompiler("");
        FusionPackage opened = FusionPackage.open(several)) {
      assertThat(opened.targets())
          .containsExactly("device=cpu,arch=aarch64", "device=cpu,arch=x86-64-v2");
      assertThat(first(runtime.load(opened).call(vector(1, 2)))).containsExactly(2, 4);
      assertThat(runtime.statistics().kernelsCompiled()).isZero();
    }
  }

  /** The fusion of the sample, with a loop, a branch and a size from data. */
  private static Fusion sample() {
    return Fusion.define(
        f -> {
          Value x = f.input("x", F32, "n");
          Value step = f.constant(vector(1, 2, 3));
          Value kept = x.compress(0, x.gt(0));
          Value sum =
              f.loop(
                      3,
                      List.of(kept),
                      (i, h) -> Iteration.carrying(h.getFirst().add(step.gather(0, i))))
                  .getFirst();
          f.output(
              "y",
              f.branch(x.sum().gt(0), () -> List.of(sum), () -> List.of(sum.neg())).getFirst());
        });
  }

  @Test
  void controlFlowIsPackaged() throws IOException {
    Path flow = folder.resolve("flow.jfp");
    FusionPackage.builder(sample()).settings(NO_DISK).range("n", 0, 64).write(flow);
    try (FusionRuntime runtime = withoutCompiler("")) {
      CompiledFusion loaded = runtime.load(flow);
      assertThat(first(loaded.call(vector(1, -1, 2)))).containsExactly(7, 8);
      assertThat(first(loaded.call(vector(1, -9)))).containsExactly(-7);
      assertThat(first(loaded.call(vector()))).isEmpty();
    }
  }

  @Test
  void theSampleOfVersion1StillOpens() throws Exception {
    Path sample = Path.of(PackageTest.class.getResource("/package-v1.jfp").toURI());
    try (FusionRuntime runtime = Fixtures.open("");
        FusionPackage opened = FusionPackage.open(sample)) {
      assertThat(opened.ranges()).isEqualTo(Map.of("n", new FusionPackage.Range(0, 64)));
      assertThat(opened.inputs())
          .containsExactly(new FusionPackage.Input("x", F32, List.of(Size.of("n"))));
      assertThat(first(runtime.load(opened).call(vector(1, -1, 2)))).containsExactly(7, 8);
    }
  }

  @Test
  void everyPrimitiveOfVersion1KeepsItsNameAndItsFields() throws Exception {
    Path sample = Path.of(PackageTest.class.getResource("/primitives-v1.jfp").toURI());
    try (FusionPackage opened = FusionPackage.open(sample);
        Fusion stored = opened.fusion();
        Fusion source = Fusion.read(sample.resolveSibling("primitives-v1.fusion"))) {
      assertThat(stored.print()).isEqualTo(source.print());
    }
  }

  @Test
  void anyDamageIsRefusedOnOpening() throws IOException {
    byte[] whole = Files.readAllBytes(file);
    Path bad = folder.resolve("bad.jfp");
    for (int at = 0; at < whole.length; at += at < 40 || at > whole.length - 600 ? 1 : 499) {
      byte[] flipped = whole.clone();
      flipped[at] ^= 4;
      for (byte[] bytes : List.of(flipped, Arrays.copyOf(whole, at))) {
        Files.write(bad, bytes);
        assertThatThrownBy(() -> FusionPackage.open(bad))
            .isInstanceOf(IOException.class)
            .hasMessageMatching(".*bad.jfp: .*(empty|not a jfuser|truncated|damaged|version).*");
      }
    }
  }

  @Test
  void badRangesLeaveNoFile() throws IOException {
    Path none = Files.createDirectory(folder.resolve("none")).resolve("none.jfp");
    assertThatThrownBy(() -> FusionPackage.builder(model()).range("row", 1, 2).write(none))
        .hasMessageContaining("did you mean 'rows'");
    assertThatThrownBy(
            () ->
                FusionPackage.builder(model())
                    .settings(NO_DISK)
                    .range("rows", 2, 3)
                    .range("k", 4, 5)
                    .write(none))
        .hasMessageContaining("accepts no sizes");
    assertThat(none.getParent()).isEmptyDirectory();
  }
}
