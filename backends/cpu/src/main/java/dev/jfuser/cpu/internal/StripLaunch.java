package dev.jfuser.cpu.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.cpu.internal.threads.ComputePool;
import dev.jfuser.cpu.internal.threads.Job;
import dev.jfuser.cpu.internal.tiling.ProductFormat;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * The stages of a kernel that may run in strips, bound to one shape. With rows enough for the
 * threads, each takes whole strips through all the stages, and waits for no other. With fewer, they
 * share each stage.
 */
final class StripLaunch implements Launch {
  private static final double HEAVY_NANOS = 400_000;

  private final ComputePool pool;
  private final Launch before;

  /** Null where each thread has rooms of its own. */
  private final @Nullable StripRooms rooms;

  private final Job[] jobs;
  private final StripsDescriptor strips;

  /** How each stage runs if it runs whole. */
  private final StageDispatch[] whole;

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
    strips = requireNonNull(kernel.strips());
    List<StageDescriptor> stages = kernel.stages().subList(strips.first(), kernel.stages().size());
    MemorySegment[] functions = new MemorySegment[stages.size()];
    whole = new StageDispatch[stages.size()];
    double work = 0;
    double time = 0;
    // A decoder binds again at every step, so this keeps to plain loops.
    for (int i = 0; i < functions.length; i++) {
      functions[i] = code.apply(strips.first() + i);
      whole[i] = stages.get(i).dispatch(parameters, kernel.footprint(), budget);
      work += whole[i].work();
      time += whole[i].nanos();
    }
    nanos = time;
    long rows = strips.batches().value(parameters) * strips.rows().value(parameters);
    int threads = StageDispatch.threads(work, budget);
    boolean heavy = time > HEAVY_NANOS * threads && hasWeights(stages);
    int height =
        rows == 0
            ? StripHeight.WHOLE
            : StripHeight.choose(strips, parameters, unit(stages), threads, heavy);

    List<Job> bound = new ArrayList<>();
    if (height == StripHeight.WHOLE) {
      rooms = new StripRooms(strips, parameters, rows);
      boolean joins = false;
      for (int i = 0; i < functions.length; i++) {
        joins &= strips.siblings().contains(strips.first() + i);
        if (whole[i].tasks() > 0) {
          Job job = new BoundStage(functions[i], whole[i]);
          bound.add(joins ? SiblingJobs.of(bound.removeLast(), job, budget) : job);
          joins = true;
        }
      }
    } else {
      rooms = null;
      bound.add(new StripJob(strips, stages, functions, parameters, height, threads));
    }
    jobs = bound.toArray(new Job[0]);
    long most = 0;
    for (Job job : jobs) {
      most = Math.max(most, job.scratchBytes());
    }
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

  private static boolean hasWeights(List<StageDescriptor> stages) {
    for (StageDescriptor stage : stages) {
      if (stage instanceof ProductDescriptor product
          && product.format().right() == ProductFormat.Right.PACKED) {
        return true;
      }
    }
    return false;
  }

  /** Returns how the stages run, for people. */
  List<String> describe() {
    if (rooms == null) {
      return List.of(((StripJob) jobs[0]).describe());
    }
    return IntStream.range(0, whole.length)
        .mapToObj(
            i ->
                (strips.siblings().contains(strips.first() + i) ? "at the same time: " : "")
                    + whole[i].describe(false))
        .toList();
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
