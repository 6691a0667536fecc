package dev.jfuser.cuda.internal.driver;

import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.backend.LaunchSequence;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReferenceArray;
import org.jspecify.annotations.Nullable;

/**
 * Launches that a plan repeats, which from their second run on are replayed as a {@link CudaGraph}.
 *
 * <p>It keeps a few graphs, since threads and double-buffered inputs each come with their own
 * addresses, and takes the one that needs the fewest updates. Whenever none is to be had, because
 * other threads have them or the driver refuses, the launches are queued one by one.
 */
final class CudaSequence implements LaunchSequence {
  /** With fewer grids than this, a graph saves less than its updates cost. */
  private static final int FEWEST_GRIDS = 4;

  private static final int MOST_GRAPHS = 4;

  private final CudaContext context;
  private final CudaMemory memory;
  private final GraphRegistry registry;
  private final List<CudaLaunch> launches;
  private final int[] offsets;
  private final long workspaceBytes;
  private final AtomicReferenceArray<@Nullable CudaGraph> graphs =
      new AtomicReferenceArray<>(MOST_GRAPHS);

  /** The runs that found no graph to suit them. */
  private final AtomicLong misses = new AtomicLong();

  CudaSequence(
      CudaContext context,
      CudaMemory memory,
      GraphRegistry registry,
      List<CudaLaunch> launches,
      int[] offsets) {
    this.context = context;
    this.memory = memory;
    this.registry = registry;
    this.launches = launches;
    this.offsets = offsets.clone();
    this.workspaceBytes = launches.stream().mapToLong(CudaLaunch::workspaceBytes).max().orElse(0);
  }

  /** Returns whether launches gain by a graph, and can be put in one. */
  static boolean suits(List<CudaLaunch> launches) {
    return launches.stream().mapToInt(launch -> launch.steps().size()).sum() >= FEWEST_GRIDS
        && launches.stream().noneMatch(l -> l.module().descriptor().takesArgumentsByAddress());
  }

  List<CudaLaunch> launches() {
    return launches;
  }

  /** Returns where a launch's words start, or where the last one's end. */
  long offset(int launch) {
    return offsets[launch];
  }

  int argumentBytes() {
    return offsets[launches.size()];
  }

  @Override
  public void run(long arguments, long scratch) {
    long workspace = workspaceBytes == 0 ? 0 : memory.allocate(workspaceBytes);
    try {
      if (!replay(arguments, scratch, workspace)) {
        for (int i = 0; i < launches.size(); i++) {
          launches.get(i).queue(arguments + offsets[i], scratch, workspace);
        }
      }
    } finally {
      if (workspace != 0) {
        memory.free(workspace);
      }
    }
  }

  /** Returns false if nothing has been queued. */
  private boolean replay(long arguments, long scratch, long workspace) {
    CudaGraph best = null;
    int fewest = Integer.MAX_VALUE;
    int vacancy = -1;
    for (int slot = 0; slot < MOST_GRAPHS && fewest > 0; slot++) {
      CudaGraph graph = graphs.get(slot);
      if (graph == null || graph.isClosed()) {
        vacancy = vacancy < 0 ? slot : vacancy;
      } else {
        int differences = graph.differences(arguments, workspace);
        best = differences < fewest ? graph : best;
        fewest = Math.min(fewest, differences);
      }
    }
    // Building at ever rarer misses keeps evictions and refusals from costing every call.
    if (fewest > launches.size() / 2 && vacancy >= 0) {
      long miss = misses.incrementAndGet();
      if (miss > 1 && Long.bitCount(miss) == 1) {
        return use(new CudaGraph(context, this), vacancy, arguments, scratch, workspace);
      }
    }
    return best != null && best.tryAcquire() && use(best, -1, arguments, scratch, workspace);
  }

  /** Replays a graph that this thread has acquired, first building it if it is given a slot. */
  private boolean use(CudaGraph graph, int slot, long arguments, long scratch, long workspace) {
    boolean queued = false;
    try {
      if (slot >= 0) {
        registry.add(graph);
        graph.build(arguments, scratch, workspace);
        CudaGraph replaced = graphs.getAndSet(slot, graph);
        if (replaced != null) {
          replaced.close();
        }
      }
      graph.replay(arguments, scratch, workspace);
      queued = true;
    } catch (DeviceException refused) {
      // If the device itself has failed, the launches that follow say so.
      return false;
    } finally {
      if (!queued) {
        // Its nodes may no longer hold the words that it remembers.
        graph.close();
      }
      graph.release();
    }
    return true;
  }
}
