package dev.jfuser.compile.internal.backend;

import org.jspecify.annotations.Nullable;

/** Where kernels run. Safe for any number of threads. */
public interface Device {
  /**
   * Makes a binary callable, given its {@link Backend#descriptor}. It may have been compiled by
   * another process, and no compiler is loaded.
   */
  LoadedBinary load(byte[] descriptor, Binary binary);

  /**
   * Joins launches that a plan will repeat, with other addresses each time. This is called for each
   * new shape, so anything costly should wait until the sequence has run a few times.
   *
   * @param offsets where each launch's words start, in bytes from the first's, and then the end
   */
  default LaunchSequence sequence(Launch[] launches, int[] offsets) {
    return (arguments, scratch) -> {
      for (int i = 0; i < launches.length; i++) {
        launches[i].run(arguments + offsets[i], scratch);
      }
    };
  }

  /**
   * Returns the device's own memory, always the same object, or null if its kernels work on the
   * host's. Where there is one, every buffer address in a {@link Launch}'s arguments is an address
   * in it, and a launch only queues its work, having read the arguments by the time it returns.
   */
  default @Nullable DeviceMemory memory() {
    return null;
  }
}
