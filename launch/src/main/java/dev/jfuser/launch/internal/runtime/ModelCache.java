package dev.jfuser.launch.internal.runtime;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cache.internal.disk.DiskCache;
import dev.jfuser.compile.internal.driver.GraphWriter;
import dev.jfuser.compile.internal.driver.Signatures;
import dev.jfuser.compile.internal.encoding.Digests;
import dev.jfuser.compile.internal.executable.Executable;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.ModelImporter;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.internal.store.BuildId;
import dev.jfuser.launch.internal.store.DiskExecutable;
import dev.jfuser.launch.internal.store.PackageFile;
import dev.jfuser.launch.internal.store.WeightTable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.ServiceLoader;
import java.util.concurrent.CancellationException;
import org.jspecify.annotations.Nullable;

/**
 * Compiles one model's file by way of the disk cache. The entry is a package with no code, named by
 * the file's contents and by the build of the importer. Its executable is an entry of its own.
 */
public final class ModelCache {
  private final DefaultFusionRuntime runtime;
  private final DiskCache disk;
  private final Path file;
  private final ModelImporter importer = importer();

  ModelCache(DefaultFusionRuntime runtime, DiskCache disk, Path file) {
    this.runtime = runtime;
    this.disk = disk;
    this.file = file;
  }

  /** Returns the importer, or throws if it is not installed. */
  public static ModelImporter importer() {
    for (ModelImporter found :
        ServiceLoader.load(ModelImporter.class, ModelCache.class.getClassLoader())) {
      return found;
    }
    throw new IllegalStateException(
        "importing a model needs dev.jfuser:jfuser-onnx on the class path");
  }

  CompiledFusion compile() throws IOException {
    String name = name();
    CompiledFusion stored = name == null ? null : open(name);
    if (stored != null) {
      return stored;
    }
    ModelImporter.Imported imported = importer.load(file);
    try (Fusion fusion = imported.fusion()) {
      Graph graph = Internals.graph(fusion);
      // A file that changed during the import must not be stored under its old contents.
      if (name != null && imported.selfContained() && isStorable(graph) && name.equals(name())) {
        disk.writeModel(name, entry -> Packaging.write(graph, Map.of(), List.of(), _ -> {}, entry));
        stored = open(name);
      }
      return stored != null ? stored : runtime.compile(fusion);
    }
  }

  /** Sparse and precomputed weights can make an entry far larger than its model's file. */
  private boolean isStorable(Graph graph) {
    if (graph.specializer() != null) {
      return false;
    }
    WeightTable weights = new WeightTable();
    long graphBytes = GraphWriter.write(graph, weights).length;
    return disk.takesModel(graphBytes + WeightTable.bytes(weights.tensors()));
  }

  /** Returns the name of the entry for the file as it is now, or null if it can have none. */
  private @Nullable String name() throws IOException {
    OptionalLong build = BuildId.of(importer.getClass());
    long bytes = Files.isRegularFile(file) ? Files.size(file) : -1;
    return bytes >= 0 && build.isPresent() && disk.takesModel(bytes)
        ? DiskCache.name(Digests.checksum(file), bytes, build.getAsLong())
        : null;
  }

  /** Returns null if the entry is missing or damaged. */
  private @Nullable CompiledFusion open(String name) {
    Path path = disk.findModel(name);
    PackageFile entry;
    try {
      entry = path == null ? null : PackageFile.open(path);
    } catch (IOException _) {
      return null;
    }
    if (entry == null) {
      return null;
    }
    try {
      return runtime.register(
          parts -> new WithFallback(program(entry, parts), () -> fallback(name, parts)));
    } finally {
      entry.letGo();
    }
  }

  private CompiledGraph program(PackageFile entry, FusionParts parts) {
    DiskExecutable store =
        new DiskExecutable(disk, () -> DiskExecutable.Key.of(runtime.target.identity(), entry));
    GraphSource graph = new PackagedGraph(entry, null);
    try {
      Executable executable = store.take();
      executable = executable != null ? executable : new Executable(Signatures.of(graph.get()));
      return CompiledGraph.of(executable, graph, store, runtime.target, parts);
    } catch (RuntimeException | Error failure) {
      graph.close();
      throw failure;
    }
  }

  /** The entry holds only the importer's first graph, so this imports the file again. */
  private Programs fallback(String name, FusionParts parts) {
    try (Fusion fusion = importer.load(file).fusion()) {
      if (!name.equals(name())) {
        throw new IllegalStateException(file + " has changed since it was compiled");
      }
      return Programs.of(requireNonNull(Internals.graph(fusion).fallback()).get(), parts);
    } catch (IOException e) {
      throw Thread.currentThread().isInterrupted()
          ? new CancellationException("interrupted while reading " + file)
          : new UncheckedIOException(e);
    }
  }
}
