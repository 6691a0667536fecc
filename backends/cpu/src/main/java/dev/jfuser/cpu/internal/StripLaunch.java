package dev.jfuser.cpu.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.cpu.internal.threads.ComputePool;
import dev.jfuser.cpu.internal.threads.Job;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;

/**
 * The stages of a kernel that may run in strips, bound to one shape. With rows enough for the
 * threads, each takes whole strips through all the stages, and waits for no other. With fewer, they
 * share each stage.
 */
final class StripLaunch implements Launch {
  private final ComputePool pool;
  private final Launch before;

  /** Null where each thread has rooms of its own. */
  private final @Nullable StripRooms rooms;

  private final Job[] jobs;
  private final List<String> description = new ArrayList<>();
  private final long scratchBytes;
  private final double nanos;

  /**
   * Binds the stages.
   *
   * @param before the stages that pack, and those that run whole before the strips
   * @param code the function of each of the kernel's stages
   */
  StripLaunch(
      ComputePool pool,
      Launch before,
      KernelDescriptor kernel,
      IntFunction<MemorySegment> code,
      long[] parameters,
      int budget) {
    this.pool = pool;
    this.before = before;
    StripsDescriptor strips = requireNonNull(kernel.strips());
    List<StageDescriptor> stages = kernel.stages().subList(strips.first(), kernel.stages().size());
    MemorySegment[] functions = new MemorySegment[stages.size()];
    Arrays.setAll(functions, i -> code.apply(strips.first() + i));
    List<StageDispatch> whole =
        stages.stream()
            .map(stage -> stage.dispatch(parameters, kernel.footprint(), budget))
            .toList();
    long rows = strips.batches().value(parameters) * strips.rows().value(parameters);
    nanos = whole.stream().mapToDouble(StageDispatch::nanos).sum();
    double work = whole.stream().mapToDouble(StageDispatch::work).sum();
    int threads = StageDispatch.threads(work, budget);
    int height =
        rows == 0
            ? StripHeight.WHOLE
            : StripHeight.choose(strips, parameters, unit(stages), threads);

    List<Job> bound = new ArrayList<>();
    if (height == StripHeight.WHOLE) {
      rooms = new StripRooms(strips, parameters, rows);
      boolean joins = false;
      for (int i = 0; i < functions.length; i++) {
        joins &= strips.siblings().contains(strips.first() + i);
        description.add((joins ? "at the same time: " : "") + whole.get(i).describe(false));
        if (whole.get(i).tasks() > 0) {
          Job job = new BoundStage(functions[i], whole.get(i));
          bound.add(joins ? SiblingJobs.of(bound.removeLast(), job, budget) : job);
          joins = true;
        }
      }
    } else {
      rooms = null;
      StripJob job = new StripJob(strips, stages, functions, parameters, height, threads);
      description.add(job.describe());
      bound.add(job);
    }
    jobs = bound.toArray(new Job[0]);
    long most = bound.stream().mapToLong(Job::scratchBytes).max().orElse(0);
    scratchBytes = Math.max(before.scratchBytes(), most + (rooms == null ? 0 : rooms.bytes()));
  }

  /** Returns the least number of rows that is whole tiles of every product. */
  private static int unit(List<StageDescriptor> stages) {
    int unit = 1;
    for (StageDescriptor stage : stages) {
      int step = unit;
      while (stage instanceof ProductDescriptor product
          && unit % product.format().tileRows() != 0) {
        unit += step;
      }
    }
    return unit;
  }

  /** Returns how the stages run, for people. */
  List<String> describe() {
    return List.copyOf(description);
  }

  @Override
  public long scratchBytes() {
    return scratchBytes;
  }

  @Override
  public double hostNanos() {
    return before.hostNanos() + nanos;
  }

  @Override
  public void pack(long arguments, long scratch) {
    before.pack(arguments, scratch);
  }

  @Override
  public void run(long arguments, long scratch) {
    before.run(arguments, scratch);
    if (rooms == null) {
      runJobs(arguments, scratch);
    } else {
      rooms.copyArguments(arguments, scratch);
      rooms.moveTo(scratch, 0);
      runJobs(scratch, scratch + rooms.bytes());
    }
  }

  private void runJobs(long arguments, long scratch) {
    for (Job job : jobs) {
      if (job.threads() == 1) {
        job.run(arguments, scratch, 0, job.chunks(), false);
      } else {
        pool.run(job, arguments, scratch);
      }
    }
  }
}
