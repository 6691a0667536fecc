package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.launch.Fixtures.addRelu;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.interpret;
import static dev.jfuser.launch.Fixtures.mlp;
import static dev.jfuser.launch.Fixtures.open;
import static dev.jfuser.launch.Fixtures.ramp;
import static dev.jfuser.launch.Fixtures.random;
import static dev.jfuser.launch.Fixtures.scale;
import static dev.jfuser.launch.Fixtures.tensors;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.memory.internal.Collector;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class CacheTest {
  private final Probe probe = new Probe();

  @Test
  void batchSizesShareKernelsAndPackedWeights() {
    Fusion fusion = mlp(96, 96, 8);
    List<Long> allocations = new ArrayList<>();
    try (FusionRuntime runtime =
        open("maximumPlans=16", probe.hooks().withBeforeAllocation(allocations::add))) {
      CompiledFusion layers = runtime.compile(fusion);
      Tensor x = random(1, 512, 96);
      Tensor y = Tensor.empty(F32, 512, 8);
      float[] expected = first(interpret(fusion, x));
      for (int batch = 1; batch <= 512; batch++) {
        layers.callInto(tensors(x.slice(0, 0, batch)), y.slice(0, 0, batch));
        assertThat(y.slice(0, 0, batch).toFloatArray())
            .isEqualTo(Arrays.copyOf(expected, 8 * batch));
      }
      assertThat(runtime.statistics().kernelsCompiled()).isLessThanOrEqualTo(4);
      assertThat(probe.packs).hasValueBetween(1, 2);
      assertThat(allocations.stream().filter(bytes -> bytes < 1 << 18)).hasSizeLessThanOrEqualTo(2);
    }
  }

  @Test
  void plansAreBoundedAndTheHotOneStays() {
    try (FusionRuntime runtime = open("maximumPlans=8")) {
      CompiledFusion twice = runtime.compile(scale(2));
      Tensor x = ramp(300);
      for (int round = 1; round <= 2; round++) {
        for (int size = 1; size <= 200; size++) {
          twice.call(x);
          twice.call(x.slice(0, 0, size));
        }
      }
      assertThat(runtime.statistics().planMisses()).isBetween(1 + 400L - 8, 1 + 400L);
      assertThat(runtime.statistics().planHits()).isGreaterThanOrEqualTo(399);
    }
  }

  @Test
  void plansThatWereHotOnceGiveWay() {
    try (FusionRuntime runtime = open("maximumPlans=8")) {
      CompiledFusion twice = runtime.compile(scale(2));
      for (int firstSize : new int[] {1, 101}) {
        IntStream.range(0, 200).forEach(i -> twice.call(ramp(firstSize + i % 7)));
      }
      assertThat(runtime.statistics().planMisses()).isBetween(14L, 28L);
    }
  }

  @Test
  void segmentsThatPackOneWeightAlikeShareTheCopy() {
    Tensor weight = random(1, 512, 512);
    Fusion fusion =
        Fusion.define(
            f -> {
              var shared = f.constant(weight);
              f.output("y", f.input("x", F32, 1, 512).matmul(shared).relu().matmul(shared).neg());
            });
    try (FusionRuntime runtime = probe.open("")) {
      Tensor x = random(2, 1, 512);
      float[] expected = first(interpret(fusion, x));
      Collector.collect();
      long before = runtime.statistics().nativeBytes();
      CompiledFusion compiled = runtime.compile(fusion);
      assertThat(first(compiled.call(x))).isEqualTo(expected);
      assertThat(probe.packs).hasValue(2);
      assertThat(runtime.statistics().nativeBytes() - before).isLessThan(3 << 19);
      compiled.close();
    }
  }

  @Test
  void evictionLearnsFromCachedCalls() {
    try (FusionRuntime runtime = open("maximumKernels=3")) {
      CompiledFusion hot = runtime.compile(scale(-1));
      for (int cold = 2; cold < 14; cold++) {
        hot.call(vector(1));
        hot.call(vector(1));
        runtime.compile(scale(cold)).call(vector(1));
      }
      assertThat(runtime.statistics().evictions()).isEqualTo(10);
      assertThat(runtime.statistics().kernelsCompiled()).isEqualTo(13);
    }
  }

  @Test
  void aFusionRunsThoughItsKernelsDoNotFit() {
    Fusion fusion = mlp(4, 5, 6);
    try (FusionRuntime runtime = open("maximumKernels=0")) {
      CompiledFusion layers = runtime.compile(fusion);
      for (int round = 0; round < 2; round++) {
        Tensor x = random(round, 3, 4);
        assertThat(first(layers.call(x))).isEqualTo(first(interpret(fusion, x)));
        assertThat(runtime.statistics().kernels()).isZero();
      }
    }
  }

  @Test
  void idleKernelsExpire() {
    AtomicLong now = new AtomicLong();
    try (var runtime = open("expireAfterAccess=1h", Hooks.NONE.withClock(now::get))) {
      CompiledFusion used = runtime.compile(scale(2));
      CompiledFusion idle = runtime.compile(scale(3));
      idle.call(vector(1));
      for (int round = 0; round < 3; round++) {
        used.call(vector(1));
        now.addAndGet(Duration.ofMinutes(40).toNanos());
        runtime.expireIdleKernels();
      }
      assertThat(runtime.statistics().kernels()).isOne();
      assertThat(first(idle.call(vector(1)))).containsExactly(3);
      assertThat(runtime.statistics().kernelsCompiled()).isEqualTo(3);
    }
  }

  @Test
  void explainFillsADiskCacheThatAnyThreadCountReads(@TempDir Path folder) throws IOException {
    String disk = "cacheDir=" + folder;
    try (FusionRuntime runtime = open(disk + ",threads=1")) {
      runtime.compile(addRelu()).explain(Map.of("n", 3L));
    }
    Tensor large = Tensor.empty(F32, 1 << 22).fill(1);
    try (FusionRuntime runtime = open(disk + ",threads=2")) {
      CompiledFusion compiled = runtime.compile(addRelu());
      assertThat(compiled.call(large, large).getFirst().getFloat((1 << 22) - 1)).isEqualTo(2);
      assertThat(compiled.explain(large, large).kernels().getFirst().launch().toString())
          .contains("2 threads");
      assertThat(runtime.statistics().diskHits()).isOne();
      assertThat(runtime.statistics().kernelsCompiled()).isZero();
    }
    try (Stream<Path> entries = Files.list(folder)) {
      for (Path entry : entries.toList()) {
        try (FileChannel file = FileChannel.open(entry, StandardOpenOption.WRITE)) {
          file.truncate(file.size() / 2);
        }
      }
    }
    try (FusionRuntime runtime = open(disk)) {
      assertThat(first(runtime.compile(addRelu()).call(vector(1), vector(2)))).containsExactly(3);
      assertThat(runtime.statistics().kernelsCompiled()).isOne();
    }
  }

  @Test
  void anEntryForAnotherProcessorIsAMiss(@TempDir Path folder) {
    String other = System.getProperty("os.arch").equals("aarch64") ? "x86-64-v4" : "aarch64";
    try (FusionRuntime runtime = open("cacheDir=" + folder + ",arch=" + other)) {
      runtime.compile(scale(2)).explain(Map.of("n", 1L));
    }
    try (FusionRuntime runtime = open("cacheDir=" + folder)) {
      assertThat(first(runtime.compile(scale(2)).call(vector(1)))).containsExactly(2);
      assertThat(runtime.statistics().diskHits()).isZero();
    }
  }

  @Test
  void intermediatesShareMemory() {
    List<Long> allocations = new ArrayList<>();
    Fusion fusion = mlp(64, 64, 64, 64, 64, 64, 64, 64);
    try (FusionRuntime runtime = open("", Hooks.NONE.withBeforeAllocation(allocations::add))) {
      Tensor x = random(1, 1, 64).expand(8192, 64).copy();
      Tensor y = runtime.compile(fusion).call(x).getFirst();
      assertThat(y.slice(0, 8191, 8192).toFloatArray())
          .isEqualTo(first(interpret(fusion, x.slice(0, 0, 1))));
      assertThat(Collections.max(allocations)).isLessThan(3 * 4 * x.elementCount());
    }
  }
}
