package dev.jfuser.stress;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Statistics;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import dev.jfuser.memory.internal.Collector;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.DirectoryNotEmptyException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.SplittableRandom;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A fault fails the calls that meet it, with its cause, and leaves the runtime whole. */
@Timeout(value = 20, unit = TimeUnit.MINUTES, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class FaultInjectionTest {
  private static final int WIDTH = 64;
  private static final int ROWS = 2100;

  private static final class Fault extends Error {
    Fault(String step) {
      super("injected into " + step);
    }
  }

  private static boolean isInjected(Throwable thrown) {
    return Stream.iterate(thrown, Objects::nonNull, Throwable::getCause)
        .anyMatch(Fault.class::isInstance);
  }

  /** Several kernels, packed weights, and a workspace too large for a call's own frame. */
  private static Fusion model() {
    return Fusion.define(
        f -> {
          Value weight = f.constant(Tensor.empty(DataType.F32, WIDTH, WIDTH).fill(1));
          Value hidden = f.input("x", DataType.F32, "n", WIDTH).matmul(weight);
          f.output("y", hidden.relu().matmul(weight).sum(0));
          f.output("z", hidden.sum(1));
        });
  }

  private static void callAndCheck(CompiledFusion fusion, Tensor ones) {
    List<Tensor> outputs = fusion.call(ones);
    try (Tensor y = outputs.get(0);
        Tensor z = outputs.get(1)) {
      assertThat(y.toFloatArray()).containsOnly(ROWS * WIDTH * WIDTH);
      assertThat(z.toFloatArray()).containsOnly(WIDTH * WIDTH);
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"emit", "compile", "load", "bind", "pack", "allocate"})
  void aFaultAtEachOccurrenceOfAStepFailsOneCallAndLeaksNothing(String step) {
    try (Fusion model = model();
        Tensor ones = Tensor.empty(DataType.F32, ROWS, WIDTH).fill(1)) {
      // A thread keeps the scratch memory of its first call, which is no leak.
      try (DefaultFusionRuntime unharmed = new Rig("").engine) {
        callAndCheck(unharmed.compile(model), ones);
      }
      for (int victim = 1; ; victim++) {
        AtomicInteger countdown = new AtomicInteger(victim);
        Rig rig =
            new Rig(
                "",
                name -> {
                  if (name.equals(step) && countdown.decrementAndGet() == 0) {
                    throw new Fault(name);
                  }
                });
        Collector.collect();
        long before = rig.engine.statistics().nativeBytes();
        CompiledFusion fusion = rig.engine.compile(model);
        Throwable thrown = catchThrowable(() -> callAndCheck(fusion, ones));
        boolean struck = countdown.getAndSet(-1) <= 0;
        assertThat(thrown)
            .as("occurrence %d", victim)
            .matches(struck ? FaultInjectionTest::isInjected : Objects::isNull);
        callAndCheck(fusion, ones);
        assertThat(rig.finish()).isEqualTo(Rig.CLEAN);
        assertThat(rig.engine.statistics().nativeBytes())
            .as("after occurrence %d", victim)
            .isLessThanOrEqualTo(before);
        if (!struck) {
          assertThat(victim).as("occurrences tried").isGreaterThan(1);
          return;
        }
      }
    }
  }

  @Test
  void callersStayRightAmidEvictionsRandomFaultsAndADamagedDisk(@TempDir Path folder)
      throws Exception {
    Path disk = folder.resolve("kernels");
    AtomicBoolean faulty = new AtomicBoolean(true);
    AtomicInteger steps = new AtomicInteger();
    Rig rig =
        new Rig(
            "maximumKernels=2,maximumPlans=8,cacheDir=" + disk,
            name -> {
              if (steps.incrementAndGet() % 37 == 0 && faulty.get()) {
                throw new Fault(name);
              }
            });
    List<CompiledFusion> fusions = IntStream.range(0, 6).mapToObj(rig::compile).toList();
    AtomicInteger failed = new AtomicInteger();
    int calls = Effort.of(300, 100_000);
    List<Callable<Void>> callers = new ArrayList<>();
    for (int seed = 0; seed < 8; seed++) {
      SplittableRandom random = new SplittableRandom(seed);
      boolean damages = seed == 0;
      callers.add(
          () -> {
            for (int i = 0; i < calls; i++) {
              int which = random.nextInt(fusions.size());
              try {
                assertThat(Rig.call(fusions.get(which), which, random.nextInt(1, 20)))
                    .isEqualTo(Rig.RIGHT);
              } catch (RuntimeException | Fault thrown) {
                assertThat(thrown).matches(FaultInjectionTest::isInjected);
                failed.incrementAndGet();
              }
              if (damages && i % 10 == 0) {
                damage(disk, i / 10 % 6, random);
              }
            }
            return null;
          });
    }
    try (ExecutorService threads = Executors.newCachedThreadPool()) {
      for (Future<Void> caller : threads.invokeAll(callers)) {
        caller.get();
      }
    }
    faulty.set(false);
    IntStream.range(0, 6)
        .forEach(i -> assertThat(Rig.call(fusions.get(i), i, 5)).isEqualTo(Rig.RIGHT));
    Statistics statistics = rig.engine.statistics();
    assertThat(rig.finish()).isEqualTo(Rig.CLEAN);
    assertThat(failed.get()).isBetween(1, 4 * calls);
    assertThat(
            List.of(statistics.evictions(), statistics.diskHits(), statistics.diskWriteFailures()))
        .doesNotContain(0L);
  }

  /** Truncates, flips a bit in, or deletes each entry; or puts a file where the folder was. */
  private static void damage(Path disk, int how, SplittableRandom random) {
    try {
      if (!Files.isDirectory(disk)) {
        Files.deleteIfExists(disk);
      } else if (how == 3) {
        Files.move(disk, disk.resolveSibling("gone-" + random.nextLong()));
        Files.createFile(disk);
      } else if (how < 3) {
        try (Stream<Path> entries = Files.list(disk)) {
          for (Path entry : entries.filter(path -> path.toString().endsWith(".kernel")).toList()) {
            byte[] bytes = Files.readAllBytes(entry);
            if (how == 0 || bytes.length == 0) {
              Files.delete(entry);
            } else {
              int at = random.nextInt(bytes.length);
              bytes[at] ^= 1;
              Files.write(entry, how == 1 ? bytes : Arrays.copyOf(bytes, at));
            }
          }
        }
      }
    } catch (FileAlreadyExistsException | DirectoryNotEmptyException _) {
      // A worker made the folder again first.
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
