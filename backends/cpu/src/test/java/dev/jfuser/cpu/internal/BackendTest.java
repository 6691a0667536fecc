package dev.jfuser.cpu.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.BackendProvider;
import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.ServiceLoader;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class BackendTest {
  @Test
  void isFoundAsTheCpuDevice() {
    assertThat(ServiceLoader.load(BackendProvider.class))
        .extracting(BackendProvider::device)
        .contains("cpu");
  }

  @Test
  void anUnknownArchIsRefusedByName() {
    assertThatThrownBy(() -> Machines.open("sm_90", 1))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll("'arch'", "sm_90", "x86-64-v3");
  }

  @Test
  void codeForAnotherProcessorIsNotRun() {
    Backend foreign = Machines.of(HostProcessor.isa().isX86() ? Isa.NEON : Isa.AVX2);
    assertThatThrownBy(foreign::device)
        .isInstanceOf(MissingPrerequisiteException.class)
        .hasMessageContaining("compiled here but not run");
  }

  @Test
  void theFingerprintCoversTheProcessorButNotTheThreads() {
    assertThat(
            Stream.of("x86-64-v2", "x86-64-v3", "haswell", "x86-64-v4", "aarch64")
                .map(arch -> Machines.open(arch, 1).fingerprint()))
        .doesNotHaveDuplicates()
        .contains(Machines.open("avx2", 8).fingerprint());
  }

  @Test
  void theThreadCountChangesNoBit() {
    float[] values = new float[300 * 700];
    SplittableRandom random = new SplittableRandom(1);
    IntStream.range(0, values.length).forEach(i -> values[i] = (float) random.nextGaussian());
    List<Tensor> inputs = List.of(Tensor.of(values, 300, 700));
    Set<List<Integer>> results = new HashSet<>();
    try (Fusion fusion =
        Fusion.define(
            f -> {
              var x = f.input("x", DataType.F32, 300, 700);
              f.output("product", x.matmul(x.transpose(0, 1)));
              f.output("sum", x.exp().sum(0));
            })) {
      for (int threads : new int[] {1, 5}) {
        try (Backend backend = Machines.open("host", threads)) {
          results.add(
              Pipeline.run(backend, IndexWidth.BITS_32, fusion, inputs).stream()
                  .map(t -> Arrays.hashCode(t.toFloatArray()))
                  .toList());
        }
      }
    }
    assertThat(results).hasSize(1);
  }
}
