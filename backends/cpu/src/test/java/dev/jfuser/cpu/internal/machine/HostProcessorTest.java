package dev.jfuser.cpu.internal.machine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import java.util.List;
import org.junit.jupiter.api.Test;

class HostProcessorTest {
  private static final String V2 = "cx16 popcnt ssse3 sse4_1 sse4_2";
  private static final String V3 = V2 + " avx avx2 bmi1 bmi2 f16c fma movbe";

  private static Isa isa(String flags) {
    return HostProcessor.fromFlags(List.of(flags.split(" ")));
  }

  @Test
  void aNamedInstructionSetIsBelievedWhereTheSystemListsNoFlags() {
    assertThat(HostProcessor.runs(Isa.AVX512, true, List.of())).isTrue();
    assertThat(HostProcessor.runs(Isa.NEON, false, List.of())).isFalse();
    assertThatThrownBy(() -> HostProcessor.fromFlags(List.of())).hasMessageContaining("'arch'");
  }

  @Test
  void eachWidthOfVnniNeedsItsOwnFlag() {
    List<String> alderLake =
        List.of(
            "cx16 popcnt ssse3 sse4_1 sse4_2 avx avx2 bmi1 bmi2 f16c fma movbe avx_vnni"
                .split(" "));
    assertThat(HostProcessor.runs(Isa.AVX2, true, alderLake)).isTrue();
    assertThat(HostProcessor.runs(Isa.AVX512, false, alderLake)).isFalse();
    assertThat(HostProcessor.runs(Isa.AVX2, true, alderLake.subList(0, alderLake.size() - 1)))
        .isFalse();
  }

  @Test
  void aLevelNeedsAllOfItsFeatures() {
    assertThat(isa(V2 + " avx avx2")).isEqualTo(Isa.SSE4);
    assertThat(isa(V3)).isEqualTo(Isa.AVX2);
    assertThat(isa(V3 + " avx512f avx512cd")).isEqualTo(Isa.AVX2);
    assertThat(isa(V3 + " avx512f avx512cd avx512bw avx512dq avx512vl")).isEqualTo(Isa.AVX512);
    assertThatThrownBy(() -> isa("sse2")).hasMessageContaining("x86-64-v2");
  }

  @Test
  void anUnsupportedSystemIsNamed() {
    assertThat(Platform.of("Linux", "aarch64")).isEqualTo(Platform.LINUX_ARM64);
    assertThatThrownBy(() -> Platform.of("Windows 11", "amd64"))
        .isInstanceOf(MissingPrerequisiteException.class)
        .hasMessageContaining("does not support Windows 11 on amd64");
    assertThatThrownBy(() -> Platform.of("Linux", "riscv64")).hasMessageContaining("riscv64");
  }
}
