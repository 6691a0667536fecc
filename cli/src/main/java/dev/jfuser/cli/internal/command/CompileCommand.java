package dev.jfuser.cli.internal.command;

import dev.jfuser.cli.internal.common.CompileProgress;
import dev.jfuser.cli.internal.common.OutputFolder;
import dev.jfuser.cli.internal.common.Report;
import dev.jfuser.cli.internal.common.ReportingCommand;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.cli.internal.model.ModelOptions;
import dev.jfuser.cli.internal.model.Workload;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.Statistics;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Compiles a model without running it. */
@Command(
    name = "compile",
    description = "Compiles a model without running it, and fills the disk cache.")
public final class CompileCommand extends ReportingCommand {
  @Mixin ModelOptions model = new ModelOptions();

  @Option(
      names = "--output",
      paramLabel = "DIR",
      required = true,
      description = "Gets each kernel's source and binary.")
  Path output = Path.of("");

  record Result(
      String device,
      Map<String, Long> sizes,
      int segments,
      long kernelsCompiled,
      long diskHits,
      long diskWriteFailures,
      double compileMillis,
      List<String> files)
      implements Report {
    @Override
    public String text() {
      return files.stream().map(file -> file + "\n").collect(Collectors.joining())
          + Text.format(
              "%s for %s; %s compiled, %d read from disk, ready in %s",
              Text.count(segments, "segment"),
              device,
              Text.count(kernelsCompiled, "kernel"),
              diskHits,
              Text.time(compileMillis));
    }
  }

  @Override
  protected Report run(Settings settings) throws IOException {
    var folder = new OutputFolder(output);
    Workload workload = model.load();
    Map<String, Long> sizes = workload.defaultSizes(this::progress);
    try (var runtime = FusionRuntime.from(settings);
        CompiledFusion compiled = workload.model().compile(runtime)) {
      long start = System.nanoTime();
      Explanation explanation =
          CompileProgress.during(runtime, errors(), () -> workload.explain(compiled, sizes));
      double millis = (System.nanoTime() - start) / 1e6;
      List<OutputFolder.Item> items = new ArrayList<>();
      Set<String> names = new HashSet<>();
      for (Explanation.Kernel kernel : explanation.kernels()) {
        if (names.add(kernel.name())) {
          items.add(
              new OutputFolder.Item(
                  kernel.name(),
                  "." + kernel.sourceExtension(),
                  file -> Files.writeString(file, kernel.source())));
          items.add(
              new OutputFolder.Item(
                  kernel.name(),
                  "." + kernel.binaryExtension(),
                  file -> Files.write(file, kernel.binary())));
        }
      }
      List<String> files = folder.write(items).stream().map(Path::toString).toList();
      Statistics statistics = runtime.statistics();
      if (statistics.diskWriteFailures() > 0) {
        progress(
            "jfuser: warning: cacheDir '"
                + settings.get("cacheDir")
                + "' did not take "
                + Text.count(statistics.diskWriteFailures(), "kernel"));
      }
      return new Result(
          explanation.device(),
          sizes,
          explanation.kernels().size(),
          statistics.kernelsCompiled(),
          statistics.diskHits(),
          statistics.diskWriteFailures(),
          millis,
          files);
    }
  }
}
