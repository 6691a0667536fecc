package dev.jfuser.launch.internal.runtime;

import static java.util.Objects.requireNonNullElse;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.device.Failures;
import dev.jfuser.launch.internal.settings.Setting;
import dev.jfuser.launch.internal.store.BuildId;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.List;
import java.util.OptionalLong;
import org.jspecify.annotations.Nullable;

/**
 * A back end, with all else that decides what a graph compiles to.
 *
 * @param implementation a class of the real back end, even where a test has wrapped it
 * @param isStorable false if a test has chosen the cuts, which no key could hold
 */
record CompileTarget(
    Settings settings,
    Backend backend,
    SegmentOptions options,
    Class<?> implementation,
    boolean isStorable) {
  /** The settings that change kernels, beyond what the back end's fingerprint says. */
  private static final List<Setting<?>> CODE_SETTINGS =
      List.of(
          Setting.DEVICE,
          Setting.FUSE,
          Setting.PTX,
          Setting.TMA,
          Setting.TENSOR_CORES,
          Setting.TF32);

  /** Opens the back end that the settings name, which the caller must close. */
  static CompileTarget open(Settings settings, Hooks hooks) {
    Backend real;
    try {
      real = Backends.open(settings);
    } catch (DeviceException e) {
      throw Failures.of(e);
    }
    Backend backend = hooks.backend() == null ? real : hooks.backend().apply(real);
    try {
      SegmentOptions options =
          requireNonNullElse(
              hooks.segmentOptions(),
              Setting.FUSE.in(settings) ? SegmentOptions.FUSED : SegmentOptions.UNFUSED);
      return new CompileTarget(
          settings,
          backend,
          options.withCosts(backend.target().costs()).withWindows(),
          real.getClass(),
          hooks.segmentOptions() == null);
    } catch (RuntimeException e) {
      backend.close();
      throw e instanceof DeviceException failure ? Failures.of(failure) : e;
    }
  }

  String device() {
    return Setting.DEVICE.in(settings);
  }

  /** Returns the spec of the settings that decide the code. */
  String describe() {
    StringBuilder spec = new StringBuilder("device=" + device() + ",arch=" + backend.arch());
    for (Setting<?> setting : CODE_SETTINGS) {
      if (!setting.equals(Setting.DEVICE) && !setting.isDefault(settings)) {
        spec.append(',').append(setting.name()).append('=').append(setting.in(settings));
      }
    }
    return spec.toString();
  }

  /**
   * Returns bytes that are equal only for targets that compile every graph alike, the build of
   * jfuser included; or null if that build cannot be told from another.
   */
  byte @Nullable [] identity() {
    OptionalLong build = BuildId.of(implementation);
    if (build.isEmpty()) {
      return null;
    }
    Encoder out = new Encoder();
    out.number(build.getAsLong());
    out.text(backend.fingerprint());
    for (Setting<?> setting : CODE_SETTINGS) {
      out.text(String.valueOf(setting.in(settings)));
    }
    return out.toBytes();
  }
}
