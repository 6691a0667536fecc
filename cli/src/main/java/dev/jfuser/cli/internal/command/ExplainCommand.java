package dev.jfuser.cli.internal.command;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cli.internal.common.CompileProgress;
import dev.jfuser.cli.internal.common.OutputFolder;
import dev.jfuser.cli.internal.common.Problems;
import dev.jfuser.cli.internal.common.Report;
import dev.jfuser.cli.internal.common.ReportingCommand;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.cli.internal.model.ModelOptions;
import dev.jfuser.cli.internal.model.Workload;
import dev.jfuser.cli.internal.page.ExplanationPage;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.DeviceUnavailableException;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Says what a model compiles to. */
@Command(
    name = "explain",
    description = "Shows segments, why each cut is there, schedules, index widths and source.")
public final class ExplainCommand extends ReportingCommand {
  @Mixin ModelOptions model = new ModelOptions();

  @Option(
      names = "--html",
      paramLabel = "FILE",
      description =
          "Writes a page with the graph, and with each kernel's time if the model can run here.")
  @Nullable Path html;

  record KernelRow(
      String name,
      String schedule,
      List<String> labels,
      List<String> primitives,
      List<String> inputs,
      List<String> outputs,
      List<Explanation.Cut> cuts,
      int indexBits,
      String indexReason,
      List<String> launch,
      long bytesMoved,
      long flops,
      double compileMillis,
      boolean fromDisk,
      @Nullable Double millis,
      String source) {
    static KernelRow of(Explanation.Kernel kernel) {
      return new KernelRow(
          kernel.name(),
          kernel.schedule(),
          kernel.labels(),
          kernel.primitives(),
          kernel.inputs().stream().map(Object::toString).toList(),
          kernel.outputs().stream().map(Object::toString).toList(),
          kernel.cuts(),
          kernel.indexBits(),
          kernel.indexReason(),
          kernel.launch(),
          kernel.bytesMoved(),
          kernel.flops(),
          Text.millis(kernel.compileTime()),
          kernel.fromDisk(),
          kernel.time().map(Text::millis).orElse(null),
          kernel.source());
    }
  }

  record Result(
      String device,
      Map<String, Long> sizes,
      int segments,
      List<KernelRow> kernels,
      @Nullable String html,
      @Nullable String summary)
      implements Report {
    @Override
    public String text() {
      return requireNonNull(summary).stripTrailing() + (html == null ? "" : "\n\nwrote " + html);
    }
  }

  @Override
  protected Report run(Settings settings) throws IOException {
    Consumer<String> page = html == null ? null : OutputFolder.textFile(html);
    Workload workload = model.load();
    Map<String, Long> sizes = workload.defaultSizes(this::progress);
    try (var runtime = FusionRuntime.from(settings);
        CompiledFusion compiled = workload.model().compile(runtime)) {
      Explanation explanation =
          CompileProgress.during(runtime, errors(), () -> workload.explain(compiled, sizes));
      if (page != null) {
        try {
          explanation = compiled.profile(workload.inputs(sizes, seed(settings)));
        } catch (DeviceUnavailableException
            | IllegalArgumentException
            | IndexOutOfBoundsException
            | OutOfMemoryError e) {
          progress(
              "jfuser: the page has no times, since the model did not run: "
                  + Problems.describe(e));
        }
        page.accept(
            ExplanationPage.of(String.valueOf(workload.model().file().getFileName()), explanation));
      }
      return new Result(
          explanation.device(),
          sizes,
          explanation.kernels().size(),
          explanation.kernels().stream().map(KernelRow::of).toList(),
          html == null ? null : html.toString(),
          isJson() ? null : html == null ? explanation.toString() : explanation.summary());
    }
  }
}
