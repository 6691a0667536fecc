package dev.jfuser.stress;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import dev.jfuser.launch.internal.runtime.Hooks;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.stream.IntStream;

/** A shipped runtime over a {@link WatchedBackend}, and fusions whose results are easy to check. */
final class Rig {
  static final String RIGHT = "right";
  static final String CLOSED = "closed";
  static final String CLEAN = "clean";

  final DefaultFusionRuntime engine;
  WatchedBackend backend;

  Rig(String settings) {
    this(settings, _ -> {});
  }

  /** Starts a runtime that names each step of the compiler and the allocator before taking it. */
  Rig(String settings, Consumer<String> beforeStep) {
    String spec =
        (settings.contains("cacheDir") ? "" : "cacheDir=none" + (settings.isEmpty() ? "" : ","))
            + settings;
    // A day passes at each look at the clock, so expiry takes whatever was not just called.
    AtomicLong clock = new AtomicLong();
    engine =
        new DefaultFusionRuntime(
            Settings.parse(spec),
            Hooks.NONE
                .withBackend(real -> backend = new WatchedBackend(real, beforeStep))
                .withBeforeAllocation(_ -> beforeStep.accept("allocate"))
                .withClock(() -> clock.addAndGet(TimeUnit.DAYS.toNanos(1))));
  }

  /**
   * Starts a runtime that shares its kernels with the other races' JVMs, which then need no LLVM.
   */
  static Rig cached(String settings) {
    return new Rig("cacheDir=kernels," + settings);
  }

  /** Compiles {@code 2 * x + addend}, which is another kernel for each addend. */
  CompiledFusion compile(int addend) {
    try (Fusion fusion =
        Fusion.define(f -> f.output("y", f.input("x", DataType.F32, "n").mul(2).add(addend)))) {
      return engine.compile(fusion);
    }
  }

  /** As {@link #compile}, with a plan in place for one size. */
  CompiledFusion warm(int addend, int size) {
    CompiledFusion fusion = compile(addend);
    assertThat(call(fusion, addend, size)).isEqualTo(RIGHT);
    return fusion;
  }

  static Tensor input(int size) {
    float[] values = new float[size];
    for (int i = 0; i < size; i++) {
      values[i] = i + size;
    }
    return Tensor.of(values, size);
  }

  String callSlowly(CompiledFusion fusion, int addend, int size) {
    backend.lingerNanos = 100_000;
    return call(fusion, addend, size);
  }

  static String call(CompiledFusion fusion, int addend, int size) {
    try (Tensor input = input(size)) {
      return call(fusion, addend, input);
    }
  }

  /** Returns {@link #RIGHT}, {@link #CLOSED}, or words for a wrong result. */
  static String call(CompiledFusion fusion, int addend, Tensor input) {
    try (Tensor output = fusion.call(input).getFirst()) {
      return output.elementCount() == input.elementCount() ? judge(output, addend) : "wrong";
    } catch (IllegalStateException e) {
      if (!String.valueOf(e.getMessage()).endsWith("is closed")) {
        throw e;
      }
      return CLOSED;
    }
  }

  /** Returns {@link #RIGHT} if this is the result for the {@link #input} of its size. */
  static String judge(Tensor output, int addend) {
    float[] values = output.toFloatArray();
    boolean right =
        IntStream.range(0, values.length)
            .allMatch(i -> values[i] == 2 * (i + values.length) + addend);
    return right ? RIGHT : "wrong";
  }

  /** Closes the runtime, waits for its back end to close, and returns {@link #CLEAN} or faults. */
  String finish() {
    engine.close();
    backend.closed.copy().orTimeout(30, TimeUnit.SECONDS).join();
    return backend.violations.isEmpty() ? CLEAN : Set.copyOf(backend.violations).toString();
  }
}
