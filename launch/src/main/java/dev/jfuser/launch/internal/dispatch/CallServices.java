package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.compile.internal.pool.PlatformRunner;
import dev.jfuser.launch.internal.device.MemoryBudget;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.launch.internal.kernels.Deadline;
import dev.jfuser.launch.internal.kernels.RuntimeCounters;
import dev.jfuser.memory.internal.Reclaimable;

/** What dispatch needs of the runtime. */
public interface CallServices {
  /** Returns what is retired when the runtime is closed. */
  Reclaimable life();

  /** Returns the device's memory, opening the device on first use. */
  MemorySpace space();

  RuntimeCounters counters();

  MemoryBudget budget();

  /** Returns what takes long work off a virtual thread's carrier. */
  PlatformRunner runner();

  /** Returns a new limit on one call's waits for the compiler. */
  Deadline deadline();

  /** Returns the offset for the next call with random operations. */
  long nextOffset();

  int maximumPlans();
}
