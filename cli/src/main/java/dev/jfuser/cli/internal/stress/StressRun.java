package dev.jfuser.cli.internal.stress;

import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.cli.internal.model.LoadedFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Statistics;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.HdrHistogram.Recorder;

/** One run of many callers against one runtime. */
final class StressRun {
  private static final int MOST_SAMPLES = 12;
  private static final int HOT_CASES = 8;
  private static final int SETTLING_ROUNDS = 50;

  /**
   * How hard and how long to run.
   *
   * @param patience how long a call may go on after the end, before it counts as hung
   */
  record Load(int threads, Duration length, Duration patience, long seed) {}

  private final FusionRuntime runtime;
  private final List<Case> cases;
  private final Load load;
  private final Findings findings;
  private final Recorder latencies = new Recorder(3);
  private final MemoryWatch memory = new MemoryWatch();
  private volatile boolean stopping;

  /** Makes a run, which closes the runtime at its end unless a call hangs. */
  StressRun(FusionRuntime runtime, List<Case> cases, Load load, Findings findings) {
    this.runtime = runtime;
    this.cases = cases;
    this.load = load;
    this.findings = findings;
  }

  StressReport run(LoadedFusion model, Consumer<String> progress)
      throws IOException, InterruptedException {
    long baseline = settledNativeBytes(0, 3);
    var actions = new Actions(runtime, model);
    var seeds = new SplittableRandom(load.seed());
    List<Thread> callers = new ArrayList<>();
    long start = System.nanoTime();
    try {
      for (int i = 0; i < load.threads(); i++) {
        SplittableRandom random = seeds.split();
        callers.add(
            Thread.ofPlatform()
                .daemon()
                .name("caller-" + i)
                .start(() -> callUntilStopped(actions, random)));
      }
      watch(start, progress);
    } finally {
      stopping = true;
    }
    int hung = await(callers);
    double seconds = (System.nanoTime() - start) / 1e9;
    Statistics statistics = runtime.statistics();
    if (hung == 0) {
      hung =
          await(List.of(Thread.ofPlatform().daemon().name("closer").start(() -> close(actions))));
    }
    long leaked =
        hung > 0 ? 0 : Math.max(0, settledNativeBytes(baseline, SETTLING_ROUNDS) - baseline);
    if (leaked > 0) {
      findings.note(
          "leak: "
              + Text.bytes(leaked)
              + " of native memory is in use after everything was closed");
    }
    MemoryWatch.growth(memory.samples()).ifPresent(growth -> findings.note("leak: " + growth));
    var nanos = latencies.getIntervalHistogram();
    return new StressReport(
        findings.problems().isEmpty(),
        load.threads(),
        seconds,
        cases.size(),
        nanos.getTotalCount(),
        nanos.getTotalCount() / seconds,
        StressReport.Latency.of(nanos),
        findings.wrongResults(),
        findings.errors(),
        hung,
        leaked,
        statistics.kernelsCompiled(),
        statistics.diskHits(),
        statistics.evictions(),
        memory.samples(),
        findings.problems());
  }

  private void callUntilStopped(Actions actions, SplittableRandom random) {
    do {
      Case call =
          cases.get(
              random.nextInt(
                  random.nextBoolean() ? cases.size() : Math.min(HOT_CASES, cases.size())));
      Actions.Kind kind = Actions.Kind.draw(random);
      long start = System.nanoTime();
      try {
        if (!actions.perform(kind, call, random)) {
          findings.wrong(kind + " of " + call.description());
        }
      } catch (RuntimeException | Error e) {
        findings.error(kind + " of " + call.description(), e);
      }
      latencies.recordValue(System.nanoTime() - start);
    } while (!stopping);
  }

  private void watch(long start, Consumer<String> progress)
      throws IOException, InterruptedException {
    int samples = Math.clamp(load.length().toSeconds() / 2, 1, MOST_SAMPLES);
    for (int i = 1; i <= samples; i++) {
      TimeUnit.NANOSECONDS.sleep(start + load.length().toNanos() / samples * i - System.nanoTime());
      var sample = memory.sample((System.nanoTime() - start) / 1e9, runtime.statistics());
      progress.accept(
          Text.format(
              "jfuser: %.0f s, %s, %s",
              sample.seconds(),
              Text.count(findings.wrongResults(), "wrong result"),
              Text.count(findings.errors(), "error")));
    }
  }

  /** Returns how many of the threads did not end in time. */
  private int await(List<Thread> threads) throws InterruptedException {
    long deadline = System.nanoTime() + load.patience().toNanos();
    int hung = 0;
    for (Thread thread : threads) {
      if (!thread.join(Duration.ofNanos(deadline - System.nanoTime())) && hung++ == 0) {
        findings.note(
            "hang: "
                + thread.getName()
                + Arrays.stream(thread.getStackTrace())
                    .map(frame -> "\n\tat " + frame)
                    .collect(Collectors.joining()));
      }
    }
    return hung;
  }

  private void close(Actions actions) {
    try (runtime) {
      actions.close();
    } catch (RuntimeException | Error e) {
      findings.error("closing", e);
    }
  }

  /**
   * Returns the native memory in use, once it is down to the goal or the collector has had its
   * rounds.
   */
  private long settledNativeBytes(long goal, int rounds) throws InterruptedException {
    for (int round = 0; round < rounds && runtime.statistics().nativeBytes() > goal; round++) {
      System.gc();
      Thread.sleep(50);
    }
    return runtime.statistics().nativeBytes();
  }
}
