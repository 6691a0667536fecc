package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.DeviceProperties;
import org.jspecify.annotations.Nullable;

/** One device, and its primary context while that is retained. */
final class EmulatedGpu {
  final int ordinal;
  final DeviceProperties properties;
  int retains;
  @Nullable Context context;

  EmulatedGpu(int ordinal, DeviceProperties properties) {
    this.ordinal = ordinal;
    this.properties = properties;
  }
}
