package dev.jfuser.compile.internal.backend;

import dev.jfuser.compile.internal.kernel.Kernel;
import org.jspecify.annotations.Nullable;

/** Where kernels run. Safe for any number of threads. */
public interface Device {
  /** Makes a binary callable. It may have been compiled by another process. */
  LoadedBinary load(Kernel kernel, Binary binary);

  /**
   * Returns the device's own memory, always the same object, or null if its kernels work on the
   * host's. Where there is one, every buffer address in a {@link Launch}'s arguments is an address
   * in it, and a launch only queues its work, having read the arguments by the time it returns.
   */
  default @Nullable DeviceMemory memory() {
    return null;
  }
}
