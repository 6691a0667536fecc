package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LaunchSequence;
import dev.jfuser.cpu.internal.threads.ComputePool;

/** Launches in a row, through all of which the caller counts as one of the pool's threads. */
final class CpuSequence implements LaunchSequence {
  private final ComputePool pool;
  private final Launch[] launches;
  private final int[] offsets;

  /** Tiny work shares no write, and no worker would notice it. */
  private final boolean counts;

  CpuSequence(ComputePool pool, Launch[] launches, int[] offsets) {
    this.pool = pool;
    this.launches = launches;
    this.offsets = offsets;
    double nanos = 0;
    for (Launch launch : launches) {
      nanos += launch.hostNanos();
    }
    this.counts = nanos >= StageDispatch.LEAST_SHARED_NANOS;
  }

  @Override
  public void run(long arguments, long scratch) {
    if (counts) {
      pool.enter();
    }
    try {
      for (int i = 0; i < launches.length; i++) {
        launches[i].run(arguments + offsets[i], scratch);
      }
    } finally {
      if (counts) {
        pool.leave();
      }
    }
  }
}
