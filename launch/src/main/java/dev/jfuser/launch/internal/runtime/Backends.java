package dev.jfuser.launch.internal.runtime;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.BackendOptions;
import dev.jfuser.compile.internal.backend.BackendProvider;
import dev.jfuser.cpu.internal.CpuProvider;
import dev.jfuser.ir.internal.text.Suggestions;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.settings.Setting;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.ServiceLoader;
import java.util.Set;
import java.util.TreeSet;

/** Finds and opens the back end that the settings name. */
final class Backends {
  private Backends() {}

  static Backend open(Settings settings) {
    String device = Setting.DEVICE.in(settings);
    if (device.equals("cpu")) {
      return new CpuProvider().open(options(settings)); // A search would slow every start.
    }
    Set<String> known = new TreeSet<>(Set.of("cpu", "cuda"));
    for (BackendProvider provider :
        ServiceLoader.load(BackendProvider.class, Backends.class.getClassLoader())) {
      if (provider.device().equals(device)) {
        return provider.open(options(settings));
      }
      known.add(provider.device());
    }
    if (known.contains(device)) {
      throw new IllegalArgumentException(
          "setting 'device': '%s' needs dev.jfuser:jfuser-%s on the class path"
              .formatted(device, device));
    }
    throw Suggestions.unknown("device", device, known);
  }

  static BackendOptions options(Settings settings) {
    Map<String, String> extras = new HashMap<>();
    for (Setting<?> extra :
        List.of(
            Setting.NATIVE_DIR,
            Setting.DEVICE_INDEX,
            Setting.PTX,
            Setting.TMA,
            Setting.TENSOR_CORES,
            Setting.TF32,
            Setting.CUDA_GRAPHS)) {
      if (!extra.isDefault(settings)) {
        extras.put(extra.name(), String.valueOf(extra.in(settings)));
      }
    }
    String arch = Setting.ARCH.isDefault(settings) ? null : Setting.ARCH.in(settings);
    return new BackendOptions(arch, Setting.THREADS.in(settings), Map.copyOf(extras));
  }
}
