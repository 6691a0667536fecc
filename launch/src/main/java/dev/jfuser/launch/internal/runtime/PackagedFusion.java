package dev.jfuser.launch.internal.runtime;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.driver.Signatures;
import dev.jfuser.compile.internal.executable.Executable;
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
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * A package as the store of one compiled fusion.
 *
 * @param section the one that suits the runtime, or null if none does
 */
record PackagedFusion(
    PackageFile file, CompileTarget target, PackageDirectory.@Nullable Section section)
    implements ExecutableStore {
  @SuppressWarnings("ReferenceEquality")
  static CompiledGraph load(PackageFile file, FusionParts parts) {
    PackagedFusion store = choose(file, parts.runtime().target);
    CompileTarget target = store.target;
    GraphSource graph =
        new PackagedGraph(file, target == parts.runtime().target ? null : target.backend());
    try {
      Executable executable =
          store.section != null
              ? file.executable(store.section)
              : new Executable(Signatures.of(graph.get()));
      return CompiledGraph.of(executable, graph, store, target, parts);
    } catch (RuntimeException | Error failure) {
      graph.close();
      throw failure;
    }
  }

  /** Prefers the runtime's own target, and then the latest architecture that runs here. */
  private static PackagedFusion choose(PackageFile file, CompileTarget own) {
    List<PackageDirectory.Section> others = new ArrayList<>();
    byte[] identity = own.identity();
    for (PackageDirectory.Section section : file.directory().targets()) {
      if (Arrays.equals(section.identity(), identity)) {
        return new PackagedFusion(file, own, section);
      }
      if (section.device().equals(own.device()) && Setting.ARCH.isDefault(own.settings())) {
        others.add(section);
      }
    }
    others.sort(Comparator.comparing(PackagedFusion::age).reversed());
    for (PackageDirectory.Section section : others) {
      Settings settings = own.settings().toBuilder().arch(section.arch()).build();
      if (runsHere(settings, section)) {
        return new PackagedFusion(file, CompileTarget.open(settings, Hooks.NONE), section);
      }
    }
    return new PackagedFusion(file, own, null);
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
}
