package dev.jfuser.launch.internal.runtime;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.driver.Signatures;
import dev.jfuser.compile.internal.executable.Executable;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.launch.FusionException;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.kernels.ExecutableStore;
import dev.jfuser.launch.internal.settings.Setting;
import dev.jfuser.launch.internal.store.PackageDirectory;
import dev.jfuser.launch.internal.store.PackageFile;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * A package as the source of one compiled fusion: the section that suits the runtime, if any does,
 * and the graph, which is read only if something must be compiled or explained. Thread-safe.
 */
final class PackagedFusion implements ExecutableStore, Supplier<Graph>, Runnable {
  private final PackageFile file;
  private final CompileTarget target;
  private final boolean ownsTarget;
  private final PackageDirectory.@Nullable Section section;
  private final ReentrantLock lock = new ReentrantLock();

  @GuardedBy("lock")
  private @Nullable Graph graph;

  @GuardedBy("lock")
  private boolean released;

  private PackagedFusion(
      PackageFile file,
      CompileTarget target,
      boolean ownsTarget,
      PackageDirectory.@Nullable Section section) {
    this.file = file;
    this.target = target;
    this.ownsTarget = ownsTarget;
    this.section = section;
    file.hold();
  }

  static CompiledGraph load(PackageFile file, FusionParts parts) {
    PackagedFusion source = choose(file, parts.engine().target);
    try {
      Executable executable =
          source.section != null
              ? file.executable(source.section)
              : new Executable(Signatures.of(source.get()));
      return CompiledGraph.of(executable, source, source, source.target, parts, source);
    } catch (RuntimeException | Error failure) {
      source.run();
      throw failure;
    }
  }

  /** Prefers the runtime's own target, and then the latest architecture that runs here. */
  private static PackagedFusion choose(PackageFile file, CompileTarget own) {
    List<PackageDirectory.Section> others = new ArrayList<>();
    byte[] identity = own.identity();
    for (PackageDirectory.Section section : file.directory().targets()) {
      if (Arrays.equals(section.identity(), identity)) {
        return new PackagedFusion(file, own, false, section);
      }
      if (section.device().equals(own.device()) && Setting.ARCH.isDefault(own.settings())) {
        others.add(section);
      }
    }
    others.sort(Comparator.comparing(PackagedFusion::age).reversed());
    for (PackageDirectory.Section section : others) {
      Settings settings = own.settings().toBuilder().arch(section.arch()).build();
      if (runsHere(settings, section)) {
        return new PackagedFusion(file, CompileTarget.open(settings, Hooks.NONE), true, section);
      }
    }
    return new PackagedFusion(file, own, false, null);
  }

  /** Returns text that sorts later for a later level: sm_100 after sm_90, and v4 after v3. */
  private static String age(PackageDirectory.Section section) {
    return Pattern.compile("[0-9]+")
        .matcher(section.arch())
        .replaceAll(
            digits -> "0".repeat(Math.max(0, 8 - digits.group().length())) + digits.group());
  }

  private static boolean runsHere(Settings settings, PackageDirectory.Section section) {
    try {
      CompileTarget trial = CompileTarget.open(settings, Hooks.NONE);
      try (Backend backend = trial.backend()) {
        if (!Arrays.equals(section.identity(), trial.identity())) {
          return false;
        }
        var _ = backend.device();
        return true;
      }
    } catch (DeviceException | FusionException | IllegalArgumentException _) {
      return false;
    }
  }

  @Override
  public @Nullable Binary binary(String name) {
    return section == null ? null : file.binary(section, name);
  }

  @Override
  public String gap(Map<String, Long> sizes) {
    if (section == null) {
      List<String> held =
          file.directory().targets().stream().map(PackageDirectory.Section::settings).toList();
      return held.contains(target.describe())
          ? "%s was made by another build of jfuser".formatted(file.path())
          : "%s has no code for %s, only for %s"
              .formatted(file.path(), target.describe(), String.join(" and ", held));
    }
    for (Map.Entry<String, Interval> range : file.directory().ranges().entrySet()) {
      Long size = sizes.get(range.getKey());
      Interval held = range.getValue();
      if (size != null && !held.contains(size)) {
        return "%s was made for %s=%d..%d, and this call has %s = %d"
            .formatted(file.path(), range.getKey(), held.min(), held.max(), range.getKey(), size);
      }
    }
    return "%s lacks a kernel for this call".formatted(file.path());
  }

  /** Returns the graph. */
  @Override
  public Graph get() {
    lock.lock();
    try {
      if (released) {
        throw new IllegalStateException("the compiled fusion is closed");
      }
      if (graph == null) {
        graph = file.graph();
      }
      return graph;
    } finally {
      lock.unlock();
    }
  }

  /** Lets go of the package. */
  @Override
  public void run() {
    lock.lock();
    try {
      released = true;
      if (graph != null) {
        graph.close();
      }
    } finally {
      lock.unlock();
    }
    file.letGo();
    if (ownsTarget) {
      target.backend().close();
    }
  }
}
