package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.U8;
import static dev.jfuser.launch.Fixtures.open;
import static dev.jfuser.launch.Fixtures.random;
import static dev.jfuser.launch.Fixtures.scale;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.cache.internal.trace.Trace;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.stream.IntStream;
import jdk.jfr.Recording;
import jdk.jfr.consumer.RecordedEvent;
import jdk.jfr.consumer.RecordingFile;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ReportTest {
  @Test
  void anExplanationFollowsTheDataThroughTheKernels() {
    try (FusionRuntime runtime = open("")) {
      CompiledFusion layers =
          runtime.compile(
              Fusion.define(
                  f -> {
                    Value x = f.input("x", F32, "batch", 8);
                    Value h = x.matmul(f.constant(random(1, 8, 6))).add(f.constant(random(2, 6)));
                    f.output("y", h.flip(0).matmul(f.constant(random(3, 6, 4))));
                  }));
      Explanation explanation = layers.explain(Map.of("batch", 5L));
      assertThat(explanation.sizes()).isEqualTo(Map.of("batch", 5L));
      assertThat(explanation.kernels()).hasSize(2);
      Explanation.Kernel hidden = explanation.kernels().getFirst();
      Explanation.Kernel last = explanation.kernels().getLast();
      assertThat(last.inputs()).containsAll(hidden.outputs());
      assertThat(last.outputs().getFirst()).hasToString("y: f32[5, 4]");
      assertThat(hidden.primitives()).anyMatch(primitive -> primitive.contains("matmul"));
      assertThat(hidden.bytesMoved()).isEqualTo(4 * (5 * 8 + 8 * 6 + 6 + 5 * 6));
      assertThat(hidden.flops()).isEqualTo(2 * 5 * 8 * 6);
      assertThat(hidden.indexBits()).isEqualTo(32);
      assertThat(hidden.time()).isEmpty();
      assertThat(explanation.summary()).contains("2 segments", "batch = 5", "  cut  ");
      assertThat(explanation.toString()).contains(hidden.source().strip());
      assertThat(layers.profile(random(1, 5, 8)).kernels())
          .allMatch(kernel -> kernel.time().orElseThrow().compareTo(Duration.ofMinutes(1)) < 0);
      assertThat(runtime.statistics().kernelsCompiled()).isEqualTo(2);
    }
  }

  @Test
  void aLargeShapeGetsTheWideKernelWithoutItsMemory() {
    try (FusionRuntime runtime = open("")) {
      CompiledFusion next =
          runtime.compile(Fusion.define(f -> f.output("y", f.input("x", U8, "n").add(1))));
      assertThat(next.explain(Map.of("n", 1L << 33)).kernels().getFirst().indexBits())
          .isEqualTo(64);
      assertThat(runtime.statistics().kernelsCompiled()).isOne();
      assertThat(next.explain(Map.of("n", 8L)).kernels().getFirst().indexBits()).isEqualTo(32);
    }
  }

  @Test
  void onlyTheRowsThatAreGatheredCountAsMoved() {
    try (FusionRuntime runtime = open("")) {
      Fusion lookUp =
          Fusion.define(
              f ->
                  f.output(
                      "y",
                      f.input("table", F32, 1000, 8).gather(0, f.input("i", DataType.I64, 2))));
      assertThat(runtime.compile(lookUp).explain(Map.of()).kernels().getFirst().bytesMoved())
          .isEqualTo(2 * (8 + 32 + 32));
    }
  }

  @Test
  void aNameCannotForgeALine() {
    try (FusionRuntime runtime = open("")) {
      Fusion fusion = Fusion.define(f -> f.output("y\nsegment 7", f.input("x", F32, 1).neg()));
      assertThat(runtime.compile(fusion).explain(Map.of()).summary()).contains("y?segment 7");
    }
  }

  @Test
  void metersEventsAndTheTraceFollowTheCalls(@TempDir Path folder) throws IOException {
    SimpleMeterRegistry registry = new SimpleMeterRegistry();
    Path trace = folder.resolve("trace");
    Path flight = folder.resolve("flight.jfr");
    try (Recording recording = new Recording()) {
      recording.start();
      try (FusionRuntime runtime = open("trace=" + trace)) {
        new FusionMetrics(runtime).bindTo(registry);
        CompiledFusion twice = runtime.compile(scale(2));
        IntStream.range(0, 5).forEach(i -> twice.call(vector(i)));
        assertThat(registry.get("jfuser.plan.hits").functionCounter().count()).isEqualTo(4);
        assertThat(registry.get("jfuser.kernels").tag("device", "cpu").gauge().value()).isOne();
        assertThat(registry.get("jfuser.compile").functionTimer().count()).isOne();
      }
      recording.dump(flight);
    }
    assertThat(RecordingFile.readAllEvents(flight))
        .map(RecordedEvent::getEventType)
        .map(type -> type.getName())
        .containsOnlyOnce("dev.jfuser.Compile", "dev.jfuser.Plan", "dev.jfuser.Unload");
    assertThat(Trace.read(trace).accesses()).isPositive();
  }
}
