package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.cpu.internal.threads.ComputePool;

/** A kernel bound to one shape. */
final class CpuLaunch implements Launch {
  private final ComputePool pool;
  private final BoundStage[] once;
  private final BoundStage[] always;
  private final long scratchBytes;
  private final double hostNanos;

  CpuLaunch(ComputePool pool, BoundStage[] once, BoundStage[] always) {
    this.pool = pool;
    this.once = once;
    this.always = always;
    this.scratchBytes = Math.max(scratchBytes(once), scratchBytes(always));
    double nanos = 0;
    for (BoundStage stage : always) {
      nanos += stage.nanos();
    }
    this.hostNanos = nanos;
  }

  private static long scratchBytes(BoundStage[] stages) {
    long most = 0;
    for (BoundStage stage : stages) {
      most = Math.max(most, stage.scratchBytes());
    }
    return most;
  }

  @Override
  public long scratchBytes() {
    return scratchBytes;
  }

  @Override
  public double hostNanos() {
    return hostNanos;
  }

  @Override
  public void pack(long arguments, long scratch) {
    pool.enter();
    try {
      run(once, arguments, scratch);
    } finally {
      pool.leave();
    }
  }

  @Override
  public void run(long arguments, long scratch) {
    run(always, arguments, scratch);
  }

  private void run(BoundStage[] stages, long arguments, long scratch) {
    for (BoundStage stage : stages) {
      if (stage.threads() == 1) {
        stage.runWhole(arguments, scratch);
      } else {
        pool.run(stage, arguments, scratch);
      }
    }
  }
}
