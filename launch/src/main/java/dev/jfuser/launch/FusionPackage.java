package dev.jfuser.launch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import dev.jfuser.launch.internal.runtime.Packaging;
import dev.jfuser.launch.internal.store.PackageDirectory;
import dev.jfuser.launch.internal.store.PackageFile;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;

/**
 * One file to deploy: a fusion's machine code for one or more targets, its weights, and its
 * portable graph. A runtime {@linkplain FusionRuntime#load(Path) loads} it with no compiler and no
 * importer.
 *
 * <pre>{@code
 * FusionPackage.builder(Onnx.load(model)).range("batch", 1, 64).range("seq", 1, 512).write(file);
 * CompiledFusion encoder = runtime.load(file);
 * }</pre>
 *
 * <p><b>A package is code.</b> Its checksum finds damage, not tampering, so trust one as you would
 * a jar. The file is mapped, and must not be changed in place while it is in use.
 *
 * <p>Any number of threads may share one. What has been loaded from it outlives its closing.
 */
public final class FusionPackage implements AutoCloseable {
  /** The values of a named size that a package has code for, both ends included. */
  public record Range(long min, long max) {
    /** Checks that the range is not empty and has no negative size. */
    public Range {
      if (min < 0 || max < min) {
        throw new IllegalArgumentException(
            "expected a range with 0 <= min <= max, got " + min + ".." + max);
      }
    }

    /** Returns text such as {@code 1..512}. */
    @Override
    public String toString() {
      return min + ".." + max;
    }
  }

  /** An input of the fusion. */
  public record Input(String name, DataType type, List<Size> shape) {
    /** Copies the shape. */
    public Input {
      shape = List.copyOf(shape);
    }
  }

  private final PackageFile file;
  private final AtomicBoolean closed = new AtomicBoolean();

  private FusionPackage(PackageFile file) {
    this.file = file;
  }

  /** Returns a builder for a package of a fusion, which must stay open until it is written. */
  public static Builder builder(Fusion fusion) {
    return new Builder(fusion);
  }

  /**
   * Maps a package, and checks all of it. None of its code runs.
   *
   * @throws IOException if the file cannot be read, is no package, is damaged or cut short, or has
   *     a later version of the format
   */
  public static FusionPackage open(Path file) throws IOException {
    return new FusionPackage(PackageFile.open(file));
  }

  /** Returns the fusion's inputs, in order. */
  public List<Input> inputs() {
    return file.directory().inputs().stream()
        .map(
            input ->
                new Input(
                    input.name(),
                    input.type(),
                    input.shape().stream().map(Internals::size).toList()))
        .toList();
  }

  /** Returns the ranges that it was made for. A named size that has none may have any value. */
  public Map<String, Range> ranges() {
    Map<String, Range> ranges = new LinkedHashMap<>();
    file.directory()
        .ranges()
        .forEach((name, range) -> ranges.put(name, new Range(range.min(), range.max())));
    return Collections.unmodifiableMap(ranges);
  }

  /** Returns what it has code for, such as {@code device=cpu,arch=x86-64-v3}. */
  public List<String> targets() {
    return file.directory().targets().stream().map(PackageDirectory.Section::settings).toList();
  }

  /** Returns a new fusion from the portable graph, which shares the mapped weights. */
  public Fusion fusion() {
    requireOpen();
    return Internals.fusion(file.graph());
  }

  CompiledFusion loadInto(FusionRuntime runtime) {
    requireOpen();
    if (runtime instanceof DefaultFusionRuntime own) {
      return own.loadPackage(file);
    }
    try (Fusion fusion = fusion()) {
      return runtime.compile(fusion);
    }
  }

  private void requireOpen() {
    if (closed.get()) {
      throw new IllegalStateException("the package is closed");
    }
  }

  /** Unmaps the file, once all that was loaded from it is closed. A second close does nothing. */
  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      file.letGo();
    }
  }

  /** Says what a package is to hold. For one thread. */
  public static final class Builder {
    private final Fusion fusion;
    private final Map<String, Interval> ranges = new LinkedHashMap<>();
    private final Set<String> architectures = new LinkedHashSet<>();
    private Settings settings = Settings.builder().build();
    private Consumer<Statistics> progress = _ -> {};

    private Builder(Fusion fusion) {
      this.fusion = requireNonNull(fusion, "fusion");
    }

    /** Limits a named size, which leaves out the kernels that only other values need. */
    public Builder range(String name, long min, long max) {
      Range range = new Range(min, max);
      ranges.put(requireNonNull(name, "name"), new Interval(range.min, range.max));
      return this;
    }

    /** Chooses the device, and the other settings with which to compile. */
    public Builder settings(Settings chosen) {
      settings = requireNonNull(chosen, "settings");
      return this;
    }

    /** Adds a target, such as {@code x86-64-v3}. With none, it is the {@code arch} setting's. */
    public Builder arch(String arch) {
      architectures.add(requireNonNull(arch, "arch"));
      return this;
    }

    /**
     * Has the writing thread report the counts of the target that it is on, as kernels get ready.
     */
    public Builder progress(Consumer<Statistics> listener) {
      progress = requireNonNull(listener, "listener");
      return this;
    }

    /**
     * Compiles every kernel that dense tensors within the ranges can need, and writes the file,
     * which appears only when it is whole. Nothing runs, so no device is needed.
     *
     * @throws IllegalArgumentException if a range names no size of the fusion, the fusion accepts
     *     no sizes within the ranges, or it builds a graph for each value of an input
     */
    public void write(Path file) throws IOException {
      List<Settings> targets =
          architectures.isEmpty()
              ? List.of(settings)
              : architectures.stream()
                  .map(arch -> settings.toBuilder().arch(arch).build())
                  .toList();
      try (Fusion copy = fusion.copy()) {
        Packaging.write(Internals.graph(copy), ranges, targets, progress, file);
      }
    }
  }
}
