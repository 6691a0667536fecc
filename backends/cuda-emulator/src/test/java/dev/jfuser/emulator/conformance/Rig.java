package dev.jfuser.emulator.conformance;

import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeFalse;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.BackendOptions;
import dev.jfuser.cuda.internal.CudaProvider;
import dev.jfuser.emulator.DeviceProperties;
import dev.jfuser.emulator.Emulator;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.Runner;
import dev.jfuser.testkit.Workloads;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * Opens CUDA runtimes on the emulator, or on the machine's GPU under {@code -Djfuser.gpu=real}.
 * After each test it closes them, and checks that no rule was broken and nothing leaked.
 */
final class Rig implements BeforeEachCallback, AfterEachCallback {
  static final boolean REAL = "real".equals(System.getProperty("jfuser.gpu"));

  /** Asks for the full counts, which take many minutes. */
  static final boolean FULL = Boolean.getBoolean("jfuser.cuda.full");

  private static final String EXACT_ALLOCATIONS = "jfuser.cuda.exactAllocations";

  private final Deque<AutoCloseable> opened = new ArrayDeque<>();
  private boolean faultExpected;

  @Override
  public void beforeEach(ExtensionContext context) {
    System.setProperty(EXACT_ALLOCATIONS, "true");
    if (!REAL) {
      // Code for sm_80 and later must fit the least shared memory that any such device has.
      Emulator.install().reset(DeviceProperties.of(90).withSharedBytes(99 << 10));
    }
  }

  @Override
  public void afterEach(ExtensionContext context) throws Exception {
    System.clearProperty(EXACT_ALLOCATIONS);
    while (!opened.isEmpty()) {
      opened.pop().close();
    }
    if (!REAL) {
      Emulator emulator = emulator();
      // The thread that reclaims a runtime's last kernel closes its device, and may be another.
      for (int waits = 0; emulator.liveContexts() > 0 && waits < 1000; waits++) {
        Thread.sleep(10);
      }
      assertThat(emulator.brokenRules()).as("broken rules").hasSize(faultExpected ? 1 : 0);
      assertThat(emulator.liveAllocations()).as("device allocations").isZero();
      assertThat(emulator.liveHostAllocations()).as("pinned allocations").isZero();
      assertThat(emulator.liveModules()).as("modules").isZero();
      assertThat(emulator.liveGraphs()).as("graphs").isZero();
      assertThat(emulator.liveEvents()).as("events").isZero();
      assertThat(emulator.liveStreams()).as("streams").isZero();
      assertThat(emulator.liveContexts()).as("contexts").isZero();
    }
  }

  /** Returns the emulator, or ends a test that needs it if the device is real. */
  Emulator emulator() {
    assumeFalse(REAL, "needs the emulator");
    return Emulator.install();
  }

  /** Lets devices that open from now on reuse memory, as they do outside tests. */
  void usePool() {
    System.clearProperty(EXACT_ALLOCATIONS);
  }

  void expectFault() {
    faultExpected = true;
  }

  FusionRuntime open(String... settings) {
    return open(Hooks.NONE, settings);
  }

  /** Opens a runtime. The emulator runs only PTX, so that is the default there. */
  FusionRuntime open(Hooks hooks, String... settings) {
    Settings.Builder builder = Settings.parse("device=cuda,cacheDir=none,ptx=" + !REAL).toBuilder();
    for (String setting : settings) {
      String[] parts = setting.split("=", 2);
      builder.set(parts[0], parts[1]);
    }
    return closeLater(new DefaultFusionRuntime(builder.build(), hooks));
  }

  /** Opens the back end with no runtime around it. */
  Backend backend() {
    return closeLater(
        new CudaProvider().open(new BackendOptions(null, 1, Map.of("ptx", String.valueOf(!REAL)))));
  }

  <T extends AutoCloseable> T closeLater(T resource) {
    opened.push(resource);
    return resource;
  }

  /** Returns a runner that takes and gives tensors on the host. */
  static Runner runner(FusionRuntime runtime) {
    return (fusion, inputs, seed, offset) -> {
      try (CompiledFusion compiled = runtime.compile(fusion)) {
        List<Tensor> outputs =
            compiled.call(new RandomState(seed, offset), inputs.toArray(Tensor[]::new));
        return outputs.stream().map(Rig::toHost).toList();
      }
    };
  }

  static Tensor toHost(Tensor tensor) {
    try (tensor) {
      return Tensor.empty(tensor.type(), tensor.shape()).copyFrom(tensor);
    }
  }

  /** Checks a workload against the interpreter, and returns how it was compiled. */
  static Explanation agree(FusionRuntime runtime, Fusion fusion, Map<String, Long> sizes) {
    return agree(runtime, Workloads.example(fusion, sizes, 7));
  }

  static Explanation agree(FusionRuntime runtime, Example example) {
    Agreement.Coverage coverage = Agreement.check(example, runner(runtime));
    assertThat(coverage.unbounded())
        .as("elements with no bound")
        .isLessThanOrEqualTo(coverage.elements() / 100);
    try (CompiledFusion compiled = runtime.compile(example.fusion())) {
      return compiled.explain(example.inputs().toArray(Tensor[]::new));
    }
  }

  static Explanation agree(FusionRuntime runtime, Fusion fusion, Tensor... inputs) {
    return agree(runtime, new Example("given inputs", fusion, List.of(inputs), 11, 3));
  }

  /** Returns a file, given its path from the repository's root. */
  static Path inCheckout(String file) {
    Path root = Path.of("").toAbsolutePath();
    while (!Files.exists(root.resolve(file))) {
      root = requireNonNull(root.getParent(), file);
    }
    return root.resolve(file);
  }

  static Map<String, Long> sizes(long batch, long seq) {
    return Map.of("batch", batch, "seq", seq);
  }

  /** Returns what {@code explain} says of the launches of a fusion that is one kernel. */
  static String launchOf(Explanation explanation) {
    assertThat(explanation.kernels()).hasSize(1);
    return String.join("\n", explanation.kernels().getFirst().launch());
  }
}
