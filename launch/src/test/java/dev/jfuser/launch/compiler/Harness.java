package dev.jfuser.launch.compiler;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.GuardedMemory;
import dev.jfuser.testkit.Runner;
import java.lang.reflect.Proxy;
import java.util.List;
import java.util.stream.IntStream;

/** Runs examples on the CPU with guard pages around every argument, against the interpreter. */
final class Harness {
  private Harness() {}

  /**
   * Opens a runtime. A tiny one has blocks so short that small tensors take the paths of huge ones:
   * rows walked in blocks, split among tasks, or too long for their locals.
   */
  static FusionRuntime runtime(int threads, SegmentOptions options, boolean tiny) {
    Hooks hooks = Hooks.NONE.withSegmentOptions(options);
    return new DefaultFusionRuntime(
        Settings.parse("cacheDir=none,threads=" + threads),
        tiny ? hooks.withBackend(Harness::tiny) : hooks);
  }

  private static Backend tiny(Backend backend) {
    Target real = backend.target();
    Target tiny =
        new Target(
            List.of(4, 8), 64, 256, 64, 16, real.tileSide(), real.products(), false, real.costs());
    return (Backend)
        Proxy.newProxyInstance(
            Backend.class.getClassLoader(),
            new Class<?>[] {Backend.class},
            (_, method, arguments) ->
                method.getName().equals("target") ? tiny : method.invoke(backend, arguments));
  }

  /** Checks a call into guarded outputs, whose axes may lie in memory in reverse order. */
  static Agreement.Coverage check(FusionRuntime runtime, Example example, boolean transposed) {
    try (GuardedMemory memory = new GuardedMemory(example.seed());
        CompiledFusion compiled = runtime.compile(example.fusion())) {
      return Agreement.check(
          example.guarded(memory),
          (fusion, inputs, seed, offset) -> {
            List<Tensor> expected = Runner.INTERPRETER.run(fusion, inputs, seed, offset);
            Tensor[] outputs =
                expected.stream()
                    .map(like -> guarded(memory, like, transposed))
                    .toArray(Tensor[]::new);
            compiled.callInto(
                new RandomState(seed, offset), inputs.toArray(Tensor[]::new), outputs);
            expected.forEach(Tensor::close);
            return List.of(outputs);
          });
    }
  }

  private static Tensor guarded(GuardedMemory memory, Tensor like, boolean transposed) {
    int[] order =
        IntStream.range(0, like.rank())
            .map(axis -> transposed ? like.rank() - 1 - axis : axis)
            .toArray();
    return memory
        .empty(like.type(), IntStream.of(order).mapToLong(like::size).toArray())
        .permute(order);
  }
}
