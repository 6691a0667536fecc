package dev.jfuser.jmh;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.BackendOptions;
import dev.jfuser.compile.internal.backend.BackendProvider;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.driver.Variants;
import dev.jfuser.compile.internal.lower.Lowering;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.segmenter.internal.Segmenter;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.ServiceLoader;
import java.util.function.BiFunction;

/** How compiling scales with workers, and with the size of the graph. */
final class CompilerRows {
  static final String GROUP = "Compiling";
  private static final int SEGMENTS = 24;
  private static final Map<String, Long> SIZES = Map.of("rows", 4096L);
  private static final String CUDA = "device=cuda,arch=sm_90";

  private CompilerRows() {}

  static List<Row> all() {
    return List.of(
        Row.of(GROUP, "24 segments for the CPU, on 2 workers", () -> cold("device=cpu", 2))
            .beside("on 1 worker", () -> cold("device=cpu", 1)),
        Row.of(GROUP, "24 segments for sm_90, on 2 workers", () -> cold(CUDA, 2))
            .beside("on 1 worker", () -> cold(CUDA, 1))
            .beside("NVRTC alone, on 1 thread", CompilerRows::nvrtcAlone),
        growth(
            "a chain",
            (x, ops) -> {
              Value chain = x;
              for (int i = 0; i < ops; i += 2) {
                chain = chain.mul(x).add(i);
              }
              return chain;
            }),
        growth(
            "diamonds",
            (x, ops) -> {
              Value chain = x;
              for (int i = 0; i < ops; i += 3) {
                chain = chain.sin().add(chain.mul(i + 2));
              }
              return chain;
            }),
        growth(
            "a wide graph",
            (x, ops) -> {
              Value hub = x.exp();
              Deque<Value> branches = new ArrayDeque<>();
              for (int i = 0; i < ops; i += 3) {
                branches.add(hub.mul(i + 2).sin());
              }
              while (branches.size() > 1) {
                branches.add(branches.remove().add(branches.remove()));
              }
              return branches.remove();
            }));
  }

  /** Segments that all differ, because their rows do. */
  private static Fusion softmaxes() {
    return Fusion.define(
        f -> {
          for (int i = 0; i < SEGMENTS; i++) {
            f.output("y" + i, f.input("x" + i, F32, "rows", 200 + 24 * i).silu().softmax(-1));
          }
        });
  }

  private static List<Explanation.Kernel> compile(String device, int workers, Fusion fusion) {
    try (var runtime = FusionRuntime.from(device + ",cacheDir=none,compileThreads=" + workers);
        var compiled = runtime.compile(fusion)) {
      List<Explanation.Kernel> kernels = compiled.explain(SIZES).kernels();
      assertThat(runtime.statistics().kernelsCompiled()).isEqualTo(SEGMENTS);
      return kernels;
    }
  }

  private static Work cold(String device, int workers) {
    Fusion fusion = softmaxes();
    return () -> compile(device, workers, fusion);
  }

  private static Backend backend(String device, String arch) {
    return ServiceLoader.load(BackendProvider.class).stream()
        .map(ServiceLoader.Provider::get)
        .filter(provider -> provider.device().equals(device))
        .findFirst()
        .orElseThrow()
        .open(new BackendOptions(arch, 1, Map.of()));
  }

  private static Work nvrtcAlone() {
    List<Explanation.Kernel> kernels = compile(CUDA, 2, softmaxes());
    Backend backend = backend("cuda", "sm_90");
    return () -> kernels.forEach(kernel -> backend.compile(kernel.source()));
  }

  private static Row growth(String shape, BiFunction<Value, Integer, Value> body) {
    return Row.of(
            GROUP, "Segment and lower " + shape + " of 10,000 ops", () -> lowering(body, 10_000))
        .beside("100,000 ops", () -> lowering(body, 100_000));
  }

  private static Work lowering(BiFunction<Value, Integer, Value> body, int ops) {
    Graph graph =
        Internals.graph(
            Fusion.define(f -> f.output("y", body.apply(f.input("x", F32, "rows", 64), ops))));
    Target target = backend("cpu", null).target();
    return () -> {
      try (Segmenter segmenter = Segmenter.of(graph, SegmentOptions.FUSED)) {
        for (Segment segment :
            segmenter.segment(SIZES::get).actions().stream()
                .map(Step.class::cast)
                .map(Step::segment)
                .distinct()
                .toList()) {
          Variants variants = Variants.of(segment, target);
          Lowering.lower(
              segment,
              variants
                  .guards()
                  .select(new long[] {SIZES.get("rows")}, null, variants::prefersColumns),
              target);
        }
      }
    };
  }
}
