package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.management.ThreadMXBean;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import dev.jfuser.launch.internal.runtime.Hooks;
import java.lang.management.ManagementFactory;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.Callable;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;

/** Runtimes, fusions and threads that the runtime's tests share. */
final class Fixtures {
  /** Far above what anything takes; it only turns a hang into a failure. */
  static final Duration PATIENCE = Duration.ofSeconds(120);

  private Fixtures() {}

  static DefaultFusionRuntime open(String spec) {
    return open(spec, Hooks.NONE);
  }

  static DefaultFusionRuntime open(String spec, Hooks hooks) {
    Settings settings = Settings.parse(spec);
    return new DefaultFusionRuntime(
        spec.contains("cacheDir") ? settings : settings.toBuilder().noDiskCache().build(), hooks);
  }

  /** {@code y = relu(a + b)} on vectors. */
  static Fusion addRelu() {
    return Fusion.define(
        f -> f.output("y", f.input("a", F32, "n").add(f.input("b", F32, "n")).relu()));
  }

  /** {@code y = x * factor}: a different kernel for each factor. */
  static Fusion scale(double factor) {
    return Fusion.define(f -> f.output("y", f.input("x", F32, "n").mul(factor)));
  }

  /** Layers of {@code relu(x w + bias)} with constant weights. */
  static Fusion mlp(int... widths) {
    return Fusion.define(
        f -> {
          Value x = f.input("x", F32, "batch", widths[0]);
          for (int i = 1; i < widths.length; i++) {
            Value weight = f.constant(random(i, widths[i - 1], widths[i]));
            x = x.matmul(weight).add(f.constant(random(-i, widths[i]))).relu();
          }
          f.output("y", x);
        });
  }

  static Tensor vector(float... values) {
    return Tensor.of(values);
  }

  /** 0, 1, 2 and so on. */
  static Tensor ramp(long... shape) {
    float[] values = new float[(int) Arrays.stream(shape).reduce(1, (a, b) -> a * b)];
    for (int i = 0; i < values.length; i++) {
      values[i] = i;
    }
    return Tensor.of(values, shape);
  }

  /** Values from -1, 0 and 1, whose sums and products are exact in any order. */
  static Tensor random(long seed, long... shape) {
    double[] values =
        new SplittableRandom(seed)
            .ints(Arrays.stream(shape).reduce(1, (a, b) -> a * b), -1, 2)
            .asDoubleStream()
            .toArray();
    return Tensor.of(values, shape).cast(F32);
  }

  static Tensor[] tensors(Tensor... tensors) {
    return tensors;
  }

  static float[] first(List<Tensor> outputs) {
    return outputs.getFirst().toFloatArray();
  }

  static List<Tensor> interpret(Fusion fusion, Tensor... inputs) {
    return Interpreter.run(fusion, List.of(inputs), 0, 0);
  }

  /** Returns the fewest bytes that a thousand runs allocate, once the JVM has compiled them. */
  static long leastAllocated(Runnable call) {
    ThreadMXBean threads = (ThreadMXBean) ManagementFactory.getThreadMXBean();
    long least = Long.MAX_VALUE;
    for (int round = 0; round < 200 && least > 0; round++) {
      long before = threads.getCurrentThreadAllocatedBytes();
      for (int i = 0; i < 1000; i++) {
        call.run();
      }
      least = Math.min(least, threads.getCurrentThreadAllocatedBytes() - before);
    }
    return least;
  }

  /** What one of several threads does. */
  interface Work<T> {
    T run(int thread) throws Exception;
  }

  /** Starts threads together, every other one virtual, and returns their results. */
  static <T> List<T> together(int threads, Work<T> work) throws Exception {
    CyclicBarrier start = new CyclicBarrier(threads);
    ExecutorService platform =
        Executors.newThreadPerTaskExecutor(Thread.ofPlatform().daemon().factory());
    ExecutorService virtual = Executors.newVirtualThreadPerTaskExecutor();
    List<Future<T>> futures = new ArrayList<>();
    for (int i = 0; i < threads; i++) {
      int thread = i;
      Callable<T> task =
          () -> {
            start.await();
            return work.run(thread);
          };
      futures.add((i % 2 == 0 ? platform : virtual).submit(task));
    }
    List<T> results = new ArrayList<>();
    for (Future<T> future : futures) {
      results.add(await(future));
    }
    return results;
  }

  static <T> T await(Future<T> future) throws Exception {
    return future.get(PATIENCE.toSeconds(), TimeUnit.SECONDS);
  }

  static void eventually(BooleanSupplier condition) throws InterruptedException {
    long end = System.nanoTime() + PATIENCE.toNanos();
    while (!condition.getAsBoolean()) {
      assertThat(System.nanoTime() - end).as("the wait for a condition").isNegative();
      Thread.sleep(2);
    }
  }
}
