package dev.jfuser.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;

import dev.jfuser.cpu.internal.threads.ComputePool;
import dev.jfuser.cpu.internal.threads.Job;
import java.util.Arrays;
import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.ZZ_Result;
import org.openjdk.jcstress.infra.results.Z_Result;

/** The compute threads, with jobs that count their chunks in plain memory. */
public final class ComputeRaces {
  private ComputeRaces() {}

  private record Counting(int[] runs) implements Job {
    @Override
    public int chunks() {
      return runs.length;
    }

    @Override
    public int threads() {
      return 3;
    }

    @Override
    public long scratchBytes() {
      return 64;
    }

    @Override
    public void run(long arguments, long scratch, int first, int end, boolean resumes) {
      for (int chunk = first; chunk < end; chunk++) {
        for (int spin = 0; spin < 50; spin++) {
          Thread.onSpinWait();
        }
        runs[chunk] += (int) arguments;
      }
    }
  }

  /** Returns whether each chunk ran once, with this job's arguments, before the call returned. */
  private static boolean runsWhole(ComputePool pool, int arguments) {
    Counting job = new Counting(new int[12]);
    pool.enter();
    pool.run(job, arguments, 0);
    pool.leave();
    return Arrays.stream(job.runs).allMatch(count -> count == arguments);
  }

  @JCStressTest
  @Outcome(id = "true, true", expect = ACCEPTABLE, desc = "Workers never mix two callers' jobs")
  @State
  public static class TwoCallers {
    private static final ComputePool POOL = new ComputePool(4);

    @Actor
    public void first(ZZ_Result result) {
      result.r1 = runsWhole(POOL, 1);
    }

    @Actor
    public void second(ZZ_Result result) {
      result.r2 = runsWhole(POOL, 100);
    }
  }

  @JCStressTest
  @Outcome(id = "true", expect = ACCEPTABLE, desc = "A job is finished whoever stops helping")
  @State
  public static class JobAgainstClose {
    private final ComputePool pool = new ComputePool(3);

    @Actor
    public void run(Z_Result result) {
      result.r1 = runsWhole(pool, 1);
    }

    @Actor
    public void close() {
      pool.close();
    }
  }
}
