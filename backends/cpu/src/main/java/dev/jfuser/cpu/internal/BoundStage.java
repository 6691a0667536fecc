package dev.jfuser.cpu.internal;

import dev.jfuser.cpu.internal.emit.Abi;
import dev.jfuser.cpu.internal.link.Downcall;
import dev.jfuser.cpu.internal.threads.Job;
import java.lang.foreign.MemorySegment;

/** A stage's function with its plan. */
record BoundStage(
    MemorySegment function,
    long tasks,
    long mode,
    int chunks,
    int threads,
    long scratchBytes,
    double nanos)
    implements Job {
  BoundStage(MemorySegment function, StageDispatch plan) {
    this(
        function,
        plan.tasks(),
        plan.mode(),
        plan.chunks(),
        plan.threads(),
        plan.scratchBytes(),
        plan.nanos());
  }

  void runWhole(long arguments, long scratch) {
    Downcall.call(function, arguments, scratch, 0, tasks, mode, 0);
  }

  @Override
  public void run(long arguments, long scratch, int first, int end, boolean resumes) {
    long flags = resumes ? mode | Abi.RESUME : mode;
    Downcall.call(function, arguments, scratch, firstTask(first), firstTask(end), flags, 0);
  }

  private long firstTask(int chunk) {
    return tasks / chunks * chunk + tasks % chunks * chunk / chunks;
  }
}
