package dev.jfuser.cli.internal.check;

import dev.jfuser.cli.internal.common.Comparison;
import dev.jfuser.cli.internal.common.CompileProgress;
import dev.jfuser.cli.internal.common.Problems;
import dev.jfuser.cli.internal.common.Report;
import dev.jfuser.cli.internal.common.ReportingCommand;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.cli.internal.model.LoadedFusion;
import dev.jfuser.cli.internal.model.ModelOptions;
import dev.jfuser.cli.internal.model.Workload;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.DeviceUnavailableException;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionException;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.ArgGroup;
import picocli.CommandLine.Command;

/** Compares the configured device with the interpreter. */
@Command(
    name = "check",
    description = "Compares the device with the interpreter, on a model or on a built-in set.")
public final class CheckCommand extends ReportingCommand {
  private static final int TIMED_CALLS = 3;

  @ArgGroup(exclusive = false)
  @Nullable ModelOptions model;

  /**
   * One comparison.
   *
   * @param error null where it is not finite, as when integers or shapes differ
   * @param problem what the device threw, if anything
   */
  record Row(
      String name,
      boolean ok,
      List<String> schedules,
      @Nullable Double error,
      double tolerance,
      double compileMillis,
      double callMillis,
      @Nullable String problem) {
    @Override
    public String toString() {
      return Text.format(
          "%-4s %-28s %9s %10s %10s  %s",
          ok ? "ok" : "FAIL",
          name,
          error == null ? "differs" : Text.format("%.1e", error),
          Text.time(compileMillis),
          Text.time(callMillis),
          problem != null ? problem : String.join("; ", schedules));
    }
  }

  record Result(boolean ok, String device, Map<String, String> platform, List<Row> checks)
      implements Report {
    @Override
    public String text() {
      StringBuilder text = new StringBuilder();
      platform.forEach((name, value) -> text.append(Text.format("%-10s %s\n", name, value)));
      text.append(
          Text.format(
              "\n%-4s %-28s %9s %10s %10s  %s\n",
              "", "check", "error", "compile", "call", "schedules"));
      checks.forEach(row -> text.append(row).append('\n'));
      long failed = checks.stream().filter(row -> !row.ok).count();
      return text.append(
              ok
                  ? Text.format("\n%s agrees with the interpreter", device)
                  : Text.format(
                      "\n%s differs from the interpreter in %s",
                      device, Text.count(failed, "check")))
          .toString();
    }

    @Override
    public boolean passed() {
      return ok;
    }
  }

  @Override
  protected Report run(Settings settings) throws IOException {
    long seed = seed(settings);
    List<Workload> workloads = model != null ? List.of(model.load()) : BuiltInChecks.all();
    try (var runtime = FusionRuntime.from(settings)) {
      runtime.synchronize(); // With no device there is nothing to compare.
      List<Row> rows = new ArrayList<>();
      for (Workload workload : workloads) {
        Tensor[] inputs = workload.inputs(workload.defaultSizes(this::progress), seed);
        rows.add(check(runtime, workload.model(), inputs, new RandomState(seed, 0)));
      }
      boolean ok = rows.stream().allMatch(Row::ok);
      return new Result(ok, settings.get("device"), platform(runtime), rows);
    }
  }

  private Row check(
      FusionRuntime runtime, LoadedFusion loaded, Tensor[] inputs, RandomState random) {
    String name = String.valueOf(loaded.file().getFileName());
    double tolerance = loaded.tolerance(runtime.settings());
    List<Tensor> expected =
        Interpreter.run(loaded.fusion(), List.of(inputs), random.seed(), random.offset());
    try (CompiledFusion compiled = loaded.compile(runtime)) {
      long start = System.nanoTime();
      Explanation explanation =
          CompileProgress.during(runtime, errors(), () -> compiled.explain(inputs));
      double compileMillis = (System.nanoTime() - start) / 1e6;
      // A repeated call may go another way, as a replayed CUDA graph does, so each is compared.
      double error = 0;
      double millis = Double.MAX_VALUE;
      for (int call = 0; call < TIMED_CALLS; call++) {
        start = System.nanoTime();
        List<Tensor> actual = compiled.call(random, inputs);
        millis = Math.min(millis, (System.nanoTime() - start) / 1e6);
        error = Math.max(error, Comparison.error(expected, actual));
        actual.forEach(Tensor::close);
      }
      List<String> schedules =
          explanation.kernels().stream().map(Explanation.Kernel::schedule).distinct().toList();
      Double finite = Double.isFinite(error) ? error : null;
      return new Row(
          name, error <= tolerance, schedules, finite, tolerance, compileMillis, millis, null);
    } catch (DeviceUnavailableException missing) {
      throw missing;
    } catch (FusionException | IndexOutOfBoundsException failure) {
      return new Row(name, false, List.of(), null, tolerance, 0, 0, Problems.describe(failure));
    } finally {
      expected.forEach(Tensor::close);
    }
  }

  private static Map<String, String> platform(FusionRuntime runtime) {
    Map<String, String> platform = new LinkedHashMap<>();
    platform.put("target", ((DefaultFusionRuntime) runtime).describeTarget());
    platform.put(
        "system",
        Stream.of("os.name", "os.version", "os.arch")
            .map(System::getProperty)
            .collect(Collectors.joining(" ")));
    platform.put("threads", runtime.settings().get("threads"));
    platform.put("java", Runtime.version() + " " + System.getProperty("java.vendor"));
    return platform;
  }
}
