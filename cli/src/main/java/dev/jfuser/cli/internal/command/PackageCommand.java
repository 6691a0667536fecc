package dev.jfuser.cli.internal.command;

import dev.jfuser.cli.internal.common.CompileProgress;
import dev.jfuser.cli.internal.common.Report;
import dev.jfuser.cli.internal.common.ReportingCommand;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.cli.internal.model.LoadedFusion;
import dev.jfuser.launch.FusionPackage;
import dev.jfuser.launch.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Writes a package. */
@Command(
    name = "package",
    description = "Compiles a model for ranges of sizes, into one file that needs no compiler.")
public final class PackageCommand extends ReportingCommand {
  private static final Pattern DIM =
      Pattern.compile("(.+)=([0-9]{1,18})(?:\\.\\.([0-9]{1,18}))?", Pattern.DOTALL);

  @Parameters(paramLabel = "MODEL", description = "A .fusion, .onnx or .jfp file.")
  Path file = Path.of("");

  @Option(
      names = "--output",
      paramLabel = "FILE.jfp",
      required = true,
      description = "The package to write.")
  Path output = Path.of("");

  @Option(
      names = "--dim",
      paramLabel = "NAME=MIN..MAX",
      description = "The range of a named size, or its one value. Any other may have any value.")
  List<String> dims = new ArrayList<>();

  @Option(
      names = "--arch",
      paramLabel = "ARCH",
      description = "A target, such as x86-64-v3. Default: that of --config.")
  List<String> architectures = new ArrayList<>();

  record Result(
      String file,
      long bytes,
      List<String> targets,
      Map<String, FusionPackage.Range> ranges,
      double compileMillis)
      implements Report {
    @Override
    public String text() {
      return Text.format(
          "wrote %s, %s, in %s\ntargets: %s\nsizes: %s",
          file,
          Text.bytes(bytes),
          Text.time(compileMillis),
          String.join(" and ", targets),
          ranges.isEmpty()
              ? "any"
              : ranges.entrySet().stream().map(Object::toString).collect(Collectors.joining(", ")));
    }
  }

  @Override
  protected Report run(Settings settings) throws IOException {
    LoadedFusion model = LoadedFusion.load(file);
    if (Files.exists(output) && Files.isSameFile(file, output) && model.packaged() == null) {
      throw new IllegalArgumentException("--output: " + output + " is the model itself");
    }
    FusionPackage.Builder builder = FusionPackage.builder(model.fusion()).settings(settings);
    architectures.forEach(builder::arch);
    Map<String, FusionPackage.Range> ranges = new LinkedHashMap<>(model.ranges());
    ranges.putAll(ranges());
    ranges.forEach((name, range) -> builder.range(name, range.min(), range.max()));
    long start = System.nanoTime();
    try (var line = new CompileProgress(errors(), CompileProgress.isTerminal())) {
      builder.progress(line::show).write(output);
    }
    double millis = (System.nanoTime() - start) / 1e6;
    try (FusionPackage written = FusionPackage.open(output)) {
      return new Result(
          output.toString(), Files.size(output), written.targets(), written.ranges(), millis);
    }
  }

  private Map<String, FusionPackage.Range> ranges() {
    Map<String, FusionPackage.Range> ranges = new LinkedHashMap<>();
    for (String dim : dims) {
      Matcher parts = DIM.matcher(dim);
      if (!parts.matches()) {
        throw new IllegalArgumentException("--dim: expected NAME=MIN..MAX, got '" + dim + "'");
      }
      long min = Long.parseLong(parts.group(2));
      long max = parts.group(3) == null ? min : Long.parseLong(parts.group(3));
      if (max < min) {
        throw new IllegalArgumentException("--dim: the range in '" + dim + "' is empty");
      }
      if (ranges.put(parts.group(1), new FusionPackage.Range(min, max)) != null) {
        throw new IllegalArgumentException("--dim: '" + parts.group(1) + "' is given twice");
      }
    }
    return ranges;
  }
}
