package dev.jfuser.cuda.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeFalse;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.BackendOptions;
import dev.jfuser.compile.internal.backend.BackendProvider;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.cuda.internal.nvrtc.Architecture;
import dev.jfuser.cuda.internal.nvrtc.FunctionResources;
import java.lang.foreign.Arena;
import java.lang.foreign.SymbolLookup;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.ServiceLoader;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What the back end does with no GPU and no driver. */
class CompilerTest {
  private static final String CROWDED =
      """
      extern "C" __global__ void light(float* p) { *p = 1; }
      extern "C" __global__ void __launch_bounds__(1024, 2) crowded(volatile float* p) {
        __shared__ volatile float some[25];
        float all[80];
        some[threadIdx.x] = p[0];
        #pragma unroll
        for (int i = 0; i < 80; i++) all[i] = p[i];
        #pragma unroll
        for (int i = 0; i < 80; i++) p[i] = all[79 - i] + some[0];
      }
      """;

  private static final String TOO_MANY_PREDICATES =
      """
      extern "C" __global__ void f(const unsigned short* p, uint4* out, int n) {
        #pragma unroll 1
        for (int i = threadIdx.x * 8; i < n; i += 64) {
          unsigned short sum[8] = {};
          #pragma unroll
          for (int side = 0; side < 2; side++) {
            unsigned mask = 0;
            #pragma unroll
            for (int e = 0; e < 8; e++) mask |= (unsigned)(side ? i + e < 64 : 63 < i + e) << e;
            unsigned short run[8];
            const unsigned short* from = p + i + side * n;
            if (mask == 255 && (unsigned long long)from % 16 == 0) {
              uint4 w = __ldg((const uint4*)from);
              memcpy(run, &w, 16);
            } else {
              #pragma unroll
              for (int e = 0; e < 8; e++) run[e] = mask >> e & 1 ? __ldg(from + e) : 0;
            }
            #pragma unroll
            for (int e = 0; e < 8; e++) sum[e] = side && 63 < i + e ? sum[e] : run[e];
          }
          uint4 w;
          memcpy(&w, sum, 16);
          out[i] = w;
        }
      }
      """;

  private static Backend open(String arch, Map<String, String> extras) {
    BackendProvider provider = ServiceLoader.load(BackendProvider.class).findFirst().orElseThrow();
    assertThat(provider.device()).isEqualTo("cuda");
    return provider.open(new BackendOptions(arch, 1, extras));
  }

  @Test
  void theReportGivesEachFunctionsRegistersSpillsAndSharedMemory() {
    Map<String, FunctionResources> functions =
        FunctionResources.parse(open("sm_80", Map.of()).compile(CROWDED).report());
    assertThat(functions).containsOnlyKeys("light", "crowded");
    assertThat(functions.get("light").spillBytes()).isZero();
    assertThat(functions.get("light").sharedBytes()).isZero();
    assertThat(functions.get("crowded").registers()).isEqualTo(32);
    assertThat(functions.get("crowded").spillBytes()).isPositive();
    assertThat(functions.get("crowded").sharedBytes()).isEqualTo(100);
  }

  @Test
  void aKernelOnWhichTheOptimiserGivesUpStillCompiles() {
    assertThat(open("sm_80", Map.of()).compile(TOO_MANY_PREDICATES).report())
        .startsWith("not optimised")
        .contains("registers");
  }

  @Test
  void everyListedArchitectureCompiles() {
    for (Architecture architecture : Architecture.all()) {
      Binary ptx =
          open(architecture.toString(), Map.of("ptx", "true")).compile("__global__ void f() {}");
      assertThat(new String(ptx.code(), StandardCharsets.UTF_8))
          .contains(".target " + architecture)
          .doesNotContain("\0");
    }
  }

  @Test
  void aFailedCompileGivesTheCompilersLog() {
    assertThatThrownBy(() -> open("sm_80", Map.of()).compile("__global__ void f() { missing(); }"))
        .isInstanceOf(DeviceException.class)
        .hasMessageContainingAll("sm_80", "missing");
  }

  @Test
  void runningSaysThatTheDriverIsMissing() {
    assumeFalse(hasDriver(), "needs a machine with no driver");
    try (Backend backend = open(null, Map.of())) {
      assertThat(backend.fingerprint()).contains("sm_80");
      for (int attempt = 0; attempt < 2; attempt++) {
        assertThatThrownBy(backend::device)
            .isInstanceOf(MissingPrerequisiteException.class)
            .hasMessageContainingAll("driver is missing", "libcuda.so.1");
      }
    }
  }

  @SuppressWarnings("restricted")
  private static boolean hasDriver() {
    try (Arena arena = Arena.ofConfined()) {
      return SymbolLookup.libraryLookup("libcuda.so.1", arena).find("cuInit").isPresent();
    } catch (IllegalArgumentException absent) {
      return false;
    }
  }

  @Test
  void whateverChangesASourcesBinaryChangesTheFingerprint() {
    assertThat(
            Stream.of(
                    open("sm_90", Map.of()),
                    open("sm_100", Map.of()),
                    open("sm_90", Map.of("ptx", "true")))
                .map(Backend::fingerprint))
        .doesNotHaveDuplicates();
  }

  @ParameterizedTest
  @CsvSource({
    "arch, sm_61",
    "arch, haswell",
    "deviceIndex, -1",
    "deviceIndex, 99999999999",
    "ptx, yes",
    "tma, ''"
  })
  void aBadSettingIsNamed(String key, String value) {
    assertThatThrownBy(() -> open(key.equals("arch") ? value : null, Map.of(key, value)))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll("'" + key + "'", "'" + value + "'");
  }

  @ParameterizedTest
  @CsvSource({
    "80, 86, true, true",
    "86, 80, false, false",
    "80, 90, false, true",
    "100, 120, false, true"
  })
  void cubinsLastOneMajorVersionAndPtxForGood(int built, int device, boolean cubin, boolean ptx) {
    assertThat(new Architecture(built).runsOn(device, false)).isEqualTo(cubin);
    assertThat(new Architecture(built).runsOn(device, true)).isEqualTo(ptx);
  }
}
