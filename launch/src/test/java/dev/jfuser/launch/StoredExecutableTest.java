package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.interpret;
import static dev.jfuser.launch.Fixtures.ramp;
import static dev.jfuser.launch.Fixtures.random;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.internal.store.BuildId;
import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.jar.JarEntry;
import java.util.jar.JarOutputStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StoredExecutableTest {
  @TempDir Path folder;

  /** What one process's start gave. */
  private record Start(int emits, long compiles) {}

  private static Fusion model(Tensor weights) {
    return Fusion.define(
        f -> {
          Value x = f.input("x", F32, "rows", 16).matmul(f.constant(weights));
          f.output(
              "y",
              f.loop(2, List.of(x), (_, h) -> Iteration.carrying(h.getFirst().add(1)))
                  .getFirst()
                  .sum(0));
        });
  }

  private Start start(String spec, Fusion fusion, Tensor input) {
    Probe probe = new Probe();
    try (FusionRuntime runtime = probe.open("cacheDir=" + folder + spec)) {
      assertThat(first(runtime.compile(fusion).call(input)))
          .isEqualTo(first(interpret(fusion, input)));
      return new Start(probe.emits.get(), runtime.statistics().kernelsCompiled());
    }
  }

  @Test
  void aWarmStartRunsNoPassAndGrowsWhenItMust() throws IOException {
    Fusion fusion = model(random(1, 16, 32));
    Start warm = new Start(0, 0);
    assertThat(start("", fusion, ramp(2, 16)).compiles).isPositive();
    assertThat(start(",threads=1", model(random(1, 16, 32)), ramp(5, 16))).isEqualTo(warm);
    assertThat(start("", fusion, random(2, 300, 16))).isEqualTo(new Start(1, 1));
    assertThat(start("", fusion, random(2, 400, 16))).isEqualTo(warm);

    try (Stream<Path> entries = Files.list(folder)) {
      for (Path entry : entries.filter(path -> path.toString().endsWith(".kernel")).toList()) {
        Files.delete(entry);
      }
    }
    assertThat(start("", fusion, ramp(2, 16)).compiles).isPositive();
  }

  @Test
  void anotherWeightOrSettingIsAMiss() {
    start("", model(random(1, 16, 32)), ramp(2, 16));
    float[] changed = random(1, 16, 32).toFloatArray();
    changed[changed.length - 1] += 1;
    Start other = start("", model(Tensor.of(changed, 16, 32)), ramp(2, 16));
    assertThat(other.emits).isPositive();
    assertThat(other.compiles).isZero();
    assertThat(start(",fuse=false", model(random(1, 16, 32)), ramp(2, 16)).emits).isPositive();
  }

  @Test
  void theBuildIsToldByItsContentsWhereverTheyLie() throws Exception {
    String name = Probe.Gate.class.getName();
    String entry = name.replace('.', '/') + ".class";
    byte[] code;
    try (InputStream in = Probe.class.getResourceAsStream("/" + entry)) {
      code = in.readAllBytes();
    }
    List<OptionalLong> ids = new ArrayList<>();
    for (String contents : List.of("a", "b")) {
      Path classes = folder.resolve(contents);
      Path jar = folder.resolve(contents + ".jar");
      try (var out = new JarOutputStream(Files.newOutputStream(jar))) {
        for (var file :
            Map.of(entry, code, "dev/jfuser/launch/x.ll", contents.getBytes(UTF_8)).entrySet()) {
          out.putNextEntry(new JarEntry(file.getKey()));
          out.write(file.getValue());
          Files.createDirectories(classes.resolve(file.getKey()).getParent());
          Files.write(classes.resolve(file.getKey()), file.getValue());
        }
      }
      for (Path place : List.of(classes, jar)) {
        try (var loader = new URLClassLoader(new URL[] {place.toUri().toURL()}, null)) {
          ids.add(BuildId.of(loader.loadClass(name)));
        }
      }
    }
    assertThat(ids.get(0)).isPresent().isEqualTo(ids.get(1)).isNotEqualTo(ids.get(2));
    assertThat(ids.get(2)).isEqualTo(ids.get(3));
  }
}
