package dev.jfuser.launch.internal.runtime;

import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.driver.GraphReader;
import dev.jfuser.compile.internal.driver.GraphWriter;
import dev.jfuser.compile.internal.driver.Signatures;
import dev.jfuser.compile.internal.executable.Executable;
import dev.jfuser.compile.internal.executable.ExecutableWriter;
import dev.jfuser.compile.internal.executable.RoutineSignature;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.ir.internal.text.Suggestions;
import dev.jfuser.launch.FusionException;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.Statistics;
import dev.jfuser.launch.internal.kernels.ExecutableStore;
import dev.jfuser.launch.internal.store.PackageDirectory;
import dev.jfuser.launch.internal.store.PackageWriter;
import dev.jfuser.launch.internal.store.WeightTable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;

/** Compiles a graph for some ranges and targets, and writes the package. */
public final class Packaging {
  private final PackageWriter writer;
  private final Map<String, Interval> ranges;
  private final Consumer<Statistics> progress;
  private final WeightTable weights = new WeightTable();

  private Packaging(
      PackageWriter writer, Map<String, Interval> ranges, Consumer<Statistics> progress) {
    this.writer = writer;
    this.ranges = ranges;
    this.progress = progress;
  }

  /** Writes a package with a section for each of the settings, of which there may be none. */
  public static void write(
      Graph source,
      Map<String, Interval> ranges,
      List<Settings> targets,
      Consumer<Statistics> progress,
      Path file)
      throws IOException {
    Specializer specializer = source.specializer();
    if (specializer != null) {
      throw new IllegalArgumentException(
          "this fusion builds another graph for each %s, so no package can hold it"
              .formatted(
                  specializer.decidingInputs().isEmpty()
                      ? "shape of its inputs"
                      : "value of " + specializer.decidingInputs()));
    }
    RoutineSignature signature = Signatures.of(source);
    for (String name : ranges.keySet()) {
      if (!signature.names().contains(name)) {
        throw Suggestions.unknown("size", name, signature.names());
      }
    }
    for (Settings settings : targets) {
      CompileTarget.open(settings, Hooks.NONE).backend().close(); // Refuse before any compile.
    }
    try (PackageWriter writer = new PackageWriter(file)) {
      new Packaging(writer, ranges, progress).write(source, signature, targets);
    }
  }

  private void write(Graph source, RoutineSignature signature, List<Settings> targets)
      throws IOException {
    byte[] portable = GraphWriter.write(source, weights);
    PackageDirectory.Extent graphExtent = writer.add(portable);
    List<PackageDirectory.Section> sections = new ArrayList<>();
    for (Settings settings : targets) {
      sections.add(compile(portable, settings));
    }
    List<PackageDirectory.Weight> stored = new ArrayList<>();
    for (Tensor constant : weights.tensors()) {
      stored.add(writer.add(constant));
    }
    writer.finish(new PackageDirectory(signature.inputs(), ranges, stored, graphExtent, sections));
  }

  private PackageDirectory.Section compile(byte[] portable, Settings settings) throws IOException {
    try (DefaultFusionRuntime runtime = new DefaultFusionRuntime(settings, Hooks.NONE)) {
      CompileTarget target = runtime.target;
      byte[] identity = target.identity();
      if (identity == null) {
        throw new FusionException(
            "jfuser cannot list its own classes here, so a package could not say what built it",
            null);
      }
      // The code is compiled from the very graph that a later call outside the ranges will read.
      Graph graph = GraphReader.read(portable, weights.tensors());
      Executable executable = new Executable(Signatures.of(graph));
      CompiledGraph compiled =
          CompiledGraph.of(
              executable,
              new GraphSource.Given(graph),
              ExecutableStore.NONE,
              target,
              new FusionParts(runtime));
      try {
        Map<String, Binary> binaries =
            compiled.program().cover(ranges, () -> progress.accept(runtime.statistics()));
        Map<String, PackageDirectory.StoredBinary> stored = new TreeMap<>();
        for (Map.Entry<String, Binary> binary : binaries.entrySet()) {
          PackageDirectory.Extent code = writer.add(binary.getValue().code());
          stored.put(
              binary.getKey(), new PackageDirectory.StoredBinary(code, binary.getValue().report()));
        }
        return new PackageDirectory.Section(
            target.device(),
            target.backend().arch(),
            target.describe(),
            identity,
            writer.add(ExecutableWriter.write(executable, weights)),
            stored);
      } finally {
        compiled.close();
      }
    }
  }
}
