package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.compile.internal.executable.Instruction;
import java.util.IdentityHashMap;

/** How long each launch of one call took, summed over a loop's iterations. For one thread. */
public final class LaunchTimes {
  private final IdentityHashMap<Instruction.KernelLaunch, Long> nanos = new IdentityHashMap<>();

  void add(Instruction.KernelLaunch launch, long time) {
    nanos.merge(launch, time, Long::sum);
  }

  /** Returns a launch's time, which is 0 if it did not run. */
  public long nanos(Instruction.KernelLaunch launch) {
    return nanos.getOrDefault(launch, 0L);
  }
}
