package dev.jfuser.cli.internal.demo;

import dev.jfuser.cli.internal.common.Report;
import dev.jfuser.cli.internal.common.ReportingCommand;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.cli.internal.model.RandomInputs;
import dev.jfuser.compile.internal.backend.BackendProvider;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.DeviceUnavailableException;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.ServiceLoader;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** Runs a transformer block in three forms, fused and unfused. */
@Command(
    name = "transformer",
    description =
        "Runs the non-matmul part of a BERT block forward and backward, fused and unfused.")
public final class TransformerDemo extends ReportingCommand {
  private static final int NEARBY_SHAPES = 20;

  @Option(names = "--batch", paramLabel = "N", description = "Default: ${DEFAULT-VALUE}.")
  int batch = 64;

  @Option(names = "--seq", paramLabel = "N", description = "Default: ${DEFAULT-VALUE}.")
  int seq = 128;

  @Option(names = "--hidden", paramLabel = "N", description = "Default: ${DEFAULT-VALUE}.")
  int hidden = 1024;

  @Option(
      names = "--segments",
      paramLabel = "N",
      description = "How many segments to compile at once. Default: ${DEFAULT-VALUE}.")
  int segments = 24;

  record Form(String name, Measurement fused, Measurement unfused, RoundTrip forwardAndBackward) {}

  record Result(
      List<Integer> shape,
      String device,
      List<Form> forms,
      int nearbyShapes,
      long newCompiles,
      List<CompileScaling> parallelCompile)
      implements Report {
    @Override
    public boolean passed() {
      return forms.stream()
          .allMatch(
              form ->
                  form.fused().isRight()
                      && form.unfused().isRight()
                      && form.forwardAndBackward().isRight());
    }

    @Override
    public String text() {
      List<List<String>> rows = new ArrayList<>(List.of(Measurement.headings()));
      List<List<String>> bothWays = new ArrayList<>(List.of(RoundTrip.headings()));
      for (Form form : forms) {
        bothWays.add(form.forwardAndBackward().cells(form.name()));
        rows.add(form.fused().cells(form.name()));
        rows.add(form.unfused().cells("  with one kernel per op"));
      }
      return "y = norm(dropout(x + bias1, 0.1) + residual) on f32"
          + shape
          + ", "
          + device
          + "\n\n"
          + Text.table(rows)
          + "\n\nforward plus backward, for the gradients of all five inputs\n\n"
          + Text.table(bothWays)
          + "\n\n"
          + (passed()
              ? "every result agrees with its reference"
              : "WRONG: a result differs from its reference by more than " + Measurement.TOLERANCE)
          + "\n"
          + nearbyShapes
          + " nearby shapes through each form: "
          + Text.count(newCompiles, "new compile")
          + parallelCompile.stream()
              .map(scaling -> "\n" + scaling.text())
              .collect(Collectors.joining());
    }
  }

  @Override
  protected Report run(Settings given) {
    requireBetween("--segments", segments, 1, 256);
    requireBetween("--batch", batch, 1, 1 << 20);
    requireBetween("--seq", seq, 1, 1 << 20);
    requireBetween("--hidden", hidden, 1, 1 << 20);
    requireBetween(
        "the product of --batch, --seq and --hidden", (double) batch * seq * hidden, 1, 1 << 26);
    // With a disk cache, a second run would time reading files and call it compiling.
    Settings settings =
        isGiven(given, "cacheDir") ? given : given.toBuilder().noDiskCache().build();
    loadCompiler(settings);
    List<Form> forms = new ArrayList<>();
    long newCompiles = 0;
    for (BlockForm form : BlockForm.values()) {
      progress("jfuser: interpreting and running " + form.title());
      try (Fusion fusion = form.define(hidden)) {
        Tensor[] inputs =
            RandomInputs.complete(
                Internals.graph(fusion),
                Map.of(),
                Map.of("batch", (long) batch, "seq", (long) seq),
                0);
        List<Tensor> expected =
            Interpreter.run(
                fusion, List.of(inputs), Measurement.RANDOM.seed(), Measurement.RANDOM.offset());
        forms.add(
            new Form(
                form.title(),
                Measurement.of(settings, fusion, inputs, expected),
                Measurement.of(settings.toBuilder().fuse(false).build(), fusion, inputs, expected),
                roundTrip(settings, fusion, inputs)));
        newCompiles += forms.getLast().forwardAndBackward().newCompiles();
        newCompiles += compilesForNearbyShapes(settings, fusion, inputs);
        Stream.concat(Arrays.stream(inputs), expected.stream()).forEach(Tensor::close);
      }
    }
    return new Result(
        List.of(batch, seq, hidden),
        settings.get("device"),
        forms,
        NEARBY_SHAPES,
        newCompiles,
        parallelCompile(settings));
  }

  /**
   * Runs something small, so that no form pays for loading the native compiler, and a missing
   * device shows at once.
   */
  private static void loadCompiler(Settings settings) {
    try (var runtime = FusionRuntime.from(settings);
        Fusion small = BlockForm.RMS.define(8);
        CompiledFusion compiled = runtime.compile(small)) {
      compiled.warmUp(Map.of("batch", 2L, "seq", 2L));
    }
  }

  private long compilesForNearbyShapes(Settings settings, Fusion fusion, Tensor[] inputs) {
    try (var runtime = FusionRuntime.from(settings);
        CompiledFusion compiled = runtime.compile(fusion)) {
      compiled.warmUp(inputs);
      long before = runtime.statistics().kernelMisses();
      nearby(inputs).forEach(smaller -> compiled.call(smaller).forEach(Tensor::close));
      return runtime.statistics().kernelMisses() - before;
    }
  }

  private List<Tensor[]> nearby(Tensor[] arguments) {
    return IntStream.rangeClosed(1, NEARBY_SHAPES)
        .mapToObj(
            i -> BlockForm.resized(arguments, Math.max(1, batch - i % 7), Math.max(1, seq - i)))
        .toList();
  }

  private RoundTrip roundTrip(Settings settings, Fusion fusion, Tensor[] inputs) {
    try (Fusion seed = Fusion.define(f -> f.input("grad_y", DataType.F32, batch, seq, hidden));
        Tensor gradient = RandomInputs.complete(Internals.graph(seed), Map.of(), Map.of(), 1)[0]) {
      Tensor[] arguments = Arrays.copyOf(inputs, inputs.length + 1);
      arguments[inputs.length] = gradient;
      return RoundTrip.of(settings, fusion, arguments, nearby(arguments));
    }
  }

  private List<CompileScaling> parallelCompile(Settings settings) {
    progress("jfuser: compiling many segments on one worker and on all");
    List<CompileScaling> results = new ArrayList<>();
    results.add(
        CompileScaling.measure(
            "this CPU", settings.toBuilder().device("cpu").arch("auto").build(), segments));
    try {
      if (ServiceLoader.load(BackendProvider.class).stream()
          .anyMatch(provider -> provider.get().device().equals("cuda"))) {
        results.add(
            CompileScaling.measure(
                "sm_90 cubins",
                settings.toBuilder().device("cuda").arch("sm_90").ptx(false).build(),
                segments));
      } else {
        progress("jfuser: no cubins, since the CUDA back end is not installed");
      }
    } catch (DeviceUnavailableException e) {
      progress("jfuser: no cubins: " + e.getMessage());
    }
    return results;
  }
}
