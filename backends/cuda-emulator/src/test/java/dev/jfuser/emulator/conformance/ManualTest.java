package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.emulator.DeviceProperties;
import dev.jfuser.emulator.Emulator;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Runs the examples of the two pages on CUDA, and holds that they are the pages' own text. */
class ManualTest {
  private static final String SOURCE =
      "backends/cuda-emulator/src/test/java/dev/jfuser/emulator/conformance/ManualTest.java";

  @RegisterExtension final Rig rig = new Rig();

  private final Fusion fusion = Fusion.define(f -> f.output("y", f.input("x", F32, 2).mul(2)));

  @Test
  void callingOnTheDevice() {

    Tensor input = Tensor.of(new float[] {1, 2}, 2);
    FusionRuntime runtime = rig.open();
    CompiledFusion block = runtime.compile(fusion);
    Tensor x = runtime.toDevice(input); // a host tensor also works, and is copied at each call
    Tensor y = block.call(x).getFirst(); // queued; y stays on the device
    float[] values = y.toFloatArray(); // waits, and copies back
    assertThat(values).containsExactly(2, 4);
  }

  @Test
  void usingTheEmulator() {
    rig.emulator();
    Tensor x = Tensor.of(new float[] {1, 2}, 2);
    Emulator emulator = Emulator.install(); // before anything looks for a CUDA driver
    emulator.reset(DeviceProperties.of(90).withMemory(1 << 20));
    try (var runtime = FusionRuntime.from("device=cuda,ptx=true,cacheDir=none")) {
      runtime.compile(fusion).call(x).getFirst().toFloatArray();
    }
    assertThat(emulator.brokenRules()).isEmpty();
    assertThat(emulator.counters().bankConflicts()).isZero();
  }

  @ParameterizedTest
  @ValueSource(strings = {"docs/cuda.md", "docs/cuda-emulator.md"})
  void thePagesShowThisCode(String page) throws IOException {
    String text = Files.readString(Rig.inCheckout(page));
    int start = text.indexOf("```java") + "```java".length();
    assertThat(lines(Files.readString(Rig.inCheckout(SOURCE))))
        .containsSubsequence(lines(text.substring(start, text.indexOf("```", start))));
  }

  private static List<String> lines(String code) {
    return code.strip().lines().map(line -> line.strip().replaceAll(" +", " ")).toList();
  }
}
