package dev.jfuser.cli.internal.command;

import dev.jfuser.cli.internal.common.CompileProgress;
import dev.jfuser.cli.internal.common.OutputFolder;
import dev.jfuser.cli.internal.common.Report;
import dev.jfuser.cli.internal.common.ReportingCommand;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.cli.internal.common.Timing;
import dev.jfuser.cli.internal.model.ModelOptions;
import dev.jfuser.cli.internal.model.Workload;
import dev.jfuser.cli.internal.npy.Npy;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.Statistics;
import dev.jfuser.launch.internal.runtime.DefaultCompiledFusion;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Runs a model. */
@Command(name = "run", description = "Runs a model.")
public final class RunCommand extends ReportingCommand {
  private static final int SHOWN_ELEMENTS = 4;

  @Mixin ModelOptions model = new ModelOptions();

  @Option(
      names = "--output",
      paramLabel = "DIR",
      description = "Writes DIR/NAME.npy for each output.")
  @Nullable Path output;

  @Option(
      names = "--repeat",
      paramLabel = "N",
      description = "Makes N whole calls into the same outputs.")
  int repeat = 1;

  record Output(String name, String type, long[] shape, String first, @Nullable String file) {
    @Override
    public String toString() {
      return name
          + ": "
          + type
          + Arrays.toString(shape)
          + " = "
          + first
          + (file == null ? "" : " -> " + file);
    }
  }

  record Result(
      String device,
      Map<String, Long> sizes,
      int segments,
      long kernelsCompiled,
      long diskHits,
      double compileMillis,
      int repeat,
      double firstCallMillis,
      @Nullable Double medianMillis,
      List<Output> outputs)
      implements Report {
    @Override
    public String text() {
      return outputs.stream().map(each -> each + "\n").collect(Collectors.joining())
          + Text.format(
              "%s on %s; %s compiled, %d read from disk, ready in %s\nfirst call %s",
              Text.count(segments, "segment"),
              device,
              Text.count(kernelsCompiled, "kernel"),
              diskHits,
              Text.time(compileMillis),
              Text.time(firstCallMillis))
          + (medianMillis == null
              ? ""
              : "; median of the other " + (repeat - 1) + ": " + Text.time(medianMillis));
    }
  }

  @Override
  protected Report run(Settings settings) throws IOException {
    requireBetween("--repeat", repeat, 1, Integer.MAX_VALUE);
    OutputFolder folder = output == null ? null : new OutputFolder(output);
    Workload workload = model.load();
    Map<String, Long> sizes = workload.defaultSizes(this::progress);
    Tensor[] inputs = workload.inputs(sizes, seed(settings));
    try (var runtime = FusionRuntime.from(settings);
        CompiledFusion compiled = workload.model().compile(runtime)) {
      long start = System.nanoTime();
      int segments =
          CompileProgress.during(
              runtime,
              errors(),
              () -> {
                compiled.warmUp(inputs);
                return ((DefaultCompiledFusion) compiled).launchCount(inputs);
              });
      long ready = System.nanoTime();
      Tensor[] outputs = compiled.call(inputs).toArray(Tensor[]::new);
      long called = System.nanoTime();
      Double median =
          repeat == 1
              ? null
              : Timing.medianMillis(repeat - 1, () -> compiled.callInto(inputs, outputs));
      Statistics statistics = runtime.statistics();
      return new Result(
          settings.get("device"),
          sizes,
          segments,
          statistics.kernelsCompiled(),
          statistics.diskHits(),
          (ready - start) / 1e6,
          repeat,
          (called - ready) / 1e6,
          median,
          save(compiled.outputNames(), outputs, folder));
    }
  }

  private static List<Output> save(
      List<String> names, Tensor[] tensors, @Nullable OutputFolder folder) {
    List<Path> files =
        folder == null
            ? List.of()
            : folder.write(
                IntStream.range(0, tensors.length)
                    .mapToObj(
                        i ->
                            new OutputFolder.Item(
                                names.get(i), ".npy", file -> Npy.write(tensors[i], file)))
                    .toList());
    return IntStream.range(0, tensors.length)
        .mapToObj(
            i ->
                new Output(
                    names.get(i),
                    tensors[i].type().toString(),
                    tensors[i].shape(),
                    firstElements(tensors[i]),
                    files.isEmpty() ? null : files.get(i).toString()))
        .toList();
  }

  private static String firstElements(Tensor tensor) {
    Tensor flat = tensor.reshape(tensor.elementCount());
    return LongStream.range(0, Math.min(SHOWN_ELEMENTS, flat.elementCount()))
        .mapToObj(
            i ->
                flat.type().isFloat()
                    ? Text.format("%.6g", flat.getDouble(i))
                    : flat.type().isInteger()
                        ? Long.toString(flat.getLong(i))
                        : Boolean.toString(flat.getBoolean(i)))
        .collect(
            Collectors.joining(", ", "[", flat.elementCount() > SHOWN_ELEMENTS ? ", ...]" : "]"));
  }
}
