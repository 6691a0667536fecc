package dev.jfuser.cli.internal.stress;

import dev.jfuser.cli.internal.common.Report;
import dev.jfuser.cli.internal.common.ReportingCommand;
import dev.jfuser.cli.internal.model.ModelOptions;
import dev.jfuser.cli.internal.model.Workload;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import java.io.IOException;
import java.lang.ref.Reference;
import java.time.Duration;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Hammers one runtime and checks every result. */
@Command(name = "stress", description = "Hammers one runtime and checks every result.")
public final class StressCommand extends ReportingCommand {
  private static final Duration PATIENCE = Duration.ofMinutes(2);

  @Mixin ModelOptions model = new ModelOptions();

  @Option(
      names = "--threads",
      paramLabel = "N",
      description = "The number of callers. Default: ${DEFAULT-VALUE}.")
  int threads = 16;

  @Option(
      names = "--seconds",
      paramLabel = "S",
      description = "How long they call. Default: ${DEFAULT-VALUE}.")
  double seconds = 10;

  @Override
  protected Report run(Settings given) throws IOException, InterruptedException {
    requireBetween("--threads", threads, 1, 4096);
    requireBetween("--seconds", seconds, 0.001, 1e8);
    Workload workload = model.load();
    long seed = seed(given);
    var length = Duration.ofNanos((long) (seconds * 1e9));
    var findings = new Findings();
    progress("jfuser: preparing cases, and checking them against the interpreter");
    List<Case> cases;
    int kernels;
    Settings calm =
        given.toBuilder()
            .set("maximumKernels", "none")
            .set("maximumBytes", "none")
            .set("trace", "none")
            .build();
    try (var runtime = FusionRuntime.from(calm);
        CompiledFusion reference = workload.model().compile(runtime)) {
      cases =
          new Cases(workload, seed, findings)
              .prepare(
                  reference,
                  workload.model().tolerance(given),
                  Duration.ofMillis((long) (Math.min(seconds / 4, 20) * 1000)));
      kernels = (int) runtime.statistics().kernelMisses();
    }
    // Unless the user says otherwise, the model's kernels just fit, and those of its extended
    // copies cause evictions.
    Settings settings =
        isGiven(given, "maximumKernels")
            ? given
            : given.toBuilder().maximumKernels(kernels + 2L).build();
    try {
      return new StressRun(
              FusionRuntime.from(settings),
              cases,
              new StressRun.Load(threads, length, PATIENCE, seed),
              findings)
          .run(workload.model(), this::progress);
    } finally {
      // Freeing these early would hide a leak.
      Reference.reachabilityFence(cases);
      Reference.reachabilityFence(workload);
    }
  }
}
