package dev.jfuser.cli.internal.stress;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import dev.jfuser.cli.internal.Invocation;
import dev.jfuser.cli.internal.model.LoadedFusion;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import dev.jfuser.launch.Settings;
import java.lang.reflect.Proxy;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StressTest {
  @TempDir Path folder;

  @Test
  void aModelWithMoreKernelsThanTheCacheHoldsPasses() {
    Settings settings = Settings.builder().maximumKernels(2).cacheDir(folder).build();
    JsonObject report =
        Invocation.of(
                "stress",
                Invocation.MODELS.resolve("classifier.fusion"),
                "--threads",
                8,
                "--seconds",
                1,
                "--config",
                settings,
                "--json")
            .json();
    assertThat(report.get("ok").getAsBoolean()).isTrue();
    assertThat(report.get("calls").getAsLong()).isGreaterThanOrEqualTo(8);
    assertThat(report.get("evictions").getAsLong()).isPositive();
  }

  /** Runs against a runtime that passes the outputs of every call through a fault. */
  private StressReport runWith(Consumer<List<Tensor>> fault, Duration patience) throws Exception {
    LoadedFusion model =
        LoadedFusion.load(Invocation.model(folder, "input x: i32[4]", "output y = neg(x)"));
    var call =
        new Case(
            "the case",
            new Tensor[] {Tensor.of(new int[] {1, 2, 3, 4})},
            new RandomState(0, 0),
            List.of(Tensor.of(new int[] {-1, -2, -3, -4})));
    try (FusionRuntime real = FusionRuntime.from("cacheDir=none")) {
      FusionRuntime faulty =
          after(
              FusionRuntime.class,
              real,
              (method, made, _) ->
                  !method.equals("compile")
                      ? made
                      : after(
                          CompiledFusion.class,
                          (CompiledFusion) made,
                          (name, result, arguments) -> {
                            if (name.equals("callInto")) {
                              fault.accept(List.of((Tensor[]) arguments[2]));
                            } else if (name.equals("call")) {
                              fault.accept(
                                  ((List<?>) result).stream().map(Tensor.class::cast).toList());
                            }
                            return result;
                          }));
      return new StressRun(
              faulty,
              List.of(call),
              new StressRun.Load(4, Duration.ofMillis(100), patience, 1),
              new Findings())
          .run(model, _ -> {});
    }
  }

  private interface Filter {
    Object apply(String method, Object result, Object[] arguments);
  }

  private static <T> T after(Class<T> type, T real, Filter filter) {
    return type.cast(
        Proxy.newProxyInstance(
            type.getClassLoader(),
            new Class<?>[] {type},
            (_, method, arguments) -> {
              try {
                return filter.apply(method.getName(), method.invoke(real, arguments), arguments);
              } catch (java.lang.reflect.InvocationTargetException e) {
                throw e.getCause();
              }
            }));
  }

  @Test
  void aWrongElementIsFound() throws Exception {
    StressReport report =
        runWith(outputs -> outputs.getFirst().setLong(0, 3), Duration.ofMinutes(1));
    assertThat(report.passed()).isFalse();
    assertThat(report.text()).contains("wrong result: ", "the case", "FAILED");
  }

  @Test
  void anErrorIsFound() throws Exception {
    StressReport report =
        runWith(
            outputs -> {
              outputs.forEach(Tensor::close);
              throw new AssertionError("injected");
            },
            Duration.ofMinutes(1));
    assertThat(report.errors()).isPositive();
    assertThat(report.text()).contains("injected", "FAILED");
  }

  @Test
  void aLeakIsFound() throws Exception {
    var kept = new ConcurrentLinkedQueue<Tensor>();
    StressReport report =
        runWith(
            _ -> {
              if (kept.isEmpty()) {
                kept.add(Tensor.empty(DataType.U8, 64 << 20));
              }
            },
            Duration.ofMinutes(1));
    kept.forEach(Tensor::close);
    assertThat(report.leakedBytes()).isGreaterThan(32 << 20);
    assertThat(report.passed()).isFalse();
  }

  @Test
  void aHangIsFound() throws Exception {
    var released = new CompletableFuture<Void>();
    try {
      StressReport report = runWith(_ -> released.join(), Duration.ofMillis(100));
      assertThat(report.hungThreads()).isPositive();
      assertThat(report.text()).contains("hang: caller-", "FAILED");
    } finally {
      released.complete(null);
    }
  }

  @Test
  void steadyGrowthIsALeakAndWarmingUpIsNot() {
    Function<IntFunction<Integer>, Optional<String>> verdict =
        mebibytes ->
            MemoryWatch.growth(
                IntStream.rangeClosed(1, 12)
                    .mapToObj(
                        i ->
                            new MemoryWatch.Sample(
                                50 * i, 0, 0, 0, (long) mebibytes.apply(i) << 20))
                    .toList());
    assertThat(verdict.apply(i -> 200 + 10 * i))
        .contains("resident memory grew steadily, from 210.0 MiB to 300.0 MiB");
    assertThat(verdict.apply(i -> 200 + 50 * Math.min(i, 4))).isEmpty();
  }
}
