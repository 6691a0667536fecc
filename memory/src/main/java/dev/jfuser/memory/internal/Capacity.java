package dev.jfuser.memory.internal;

import com.sun.management.OperatingSystemMXBean;
import java.lang.management.ManagementFactory;

/**
 * The most native memory that tensors may take. A system hands out more than it has, above all in a
 * container, and then kills the process that touches it; so the limit is checked here.
 */
public final class Capacity {
  private static final long GIVEN = Long.getLong("jfuser.nativeBytes", 0);

  /** Asking the machine takes tens of milliseconds, so this much is taken for granted. */
  private static final long ASSUMED = 256 << 20;

  private static final class Machine {
    static final long BYTES = machineBytes();
  }

  private Capacity() {}

  /** Returns the limit. */
  public static long bytes() {
    return GIVEN > 0 ? GIVEN : Machine.BYTES;
  }

  /** Returns whether so many bytes in all are within the limit. */
  static boolean holds(long total) {
    return (GIVEN <= 0 && total <= ASSUMED) || total <= bytes();
  }

  /** Returns the memory and swap of the machine, or of its container. */
  private static long machineBytes() {
    try {
      if (ManagementFactory.getOperatingSystemMXBean() instanceof OperatingSystemMXBean system
          && system.getTotalMemorySize() > 0) {
        return system.getTotalMemorySize() + Math.max(0, system.getTotalSwapSpaceSize());
      }
    } catch (LinkageError _) {
      // The runtime image lacks the management modules, so only the system can refuse.
    }
    return Long.MAX_VALUE;
  }
}
