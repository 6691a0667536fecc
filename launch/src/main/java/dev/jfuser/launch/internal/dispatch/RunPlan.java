package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LaunchSequence;
import dev.jfuser.compile.internal.backend.Status;
import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.MemoryPool;
import dev.jfuser.memory.internal.NativeMemory;
import java.util.Arrays;
import java.util.concurrent.CancellationException;
import org.jspecify.annotations.Nullable;

/**
 * A run of launches at one shape. Immutable, but for the table's hint.
 *
 * <p>It works in a frame of host memory: the table of {@link Places}, the status, all launches'
 * words, and, if they are small, the launches' scratch and the workspace.
 */
final class RunPlan extends PlanTable.Entry<RunPlan> {
  /** An interrupt is noticed after about this much work, or after the kernel that passes it. */
  private static final double NANOS_BETWEEN_CHECKS = 250_000;

  final RunLayout layout;
  final long frameBytes;
  final long workspaceBytes;

  /** What a call takes beyond its frame, on the host and on the device. */
  final long extraBytes;

  /** About how long one thread of the host would take. */
  final double hostNanos;

  private final long[] key;
  private final CallShape call;
  private final MemorySpace space;
  private final @Nullable DeviceMemory memory;
  private final long[] values;
  private final int[] places;
  private final Launch[] launches;

  /** The launches in groups, with the position of each group's first launch. */
  private final LaunchSequence[] groups;

  private final int[] firstLaunches;
  private final long statusOffset;
  private final long wordsOffset;
  private final long hostOffset;
  private final long scratchBytes;

  /** What the scratch and the workspace take from the pool, if they do not fit in the frame. */
  private final long pooledBytes;

  RunPlan(
      RunLayout layout, KernelChoice[] choices, long[] sizes, CallShape call, MemorySpace space) {
    super(hash(layout.run, sizes));
    this.layout = layout;
    this.key = SizeProgram.read(sizes, layout.run.names);
    this.call = call;
    this.space = space;
    this.memory = space.memory();
    this.places = layout.places;
    this.values = layout.values.clone();
    this.workspaceBytes = placeCells(choices, sizes);

    int count = layout.order.length;
    this.launches = new Launch[count];
    int[] firsts = new int[count + 1];
    int groupCount = 0;
    long scratch = 0;
    double total = 0;
    double sinceCheck = 0;
    for (int i = 0; i < count; i++) {
      KernelChoice choice = choices[layout.order[i]];
      fillWords(i, choice, sizes);
      launches[i] = choice.launch();
      scratch = Math.max(scratch, launches[i].scratchBytes());
      boolean overwrites = i == layout.firstOverwrite && layout.checksEarly;
      if (i == 0
          || overwrites
          || (sinceCheck > NANOS_BETWEEN_CHECKS && i <= layout.firstOverwrite)) {
        firsts[groupCount++] = i;
        sinceCheck = 0;
      }
      sinceCheck += launches[i].hostNanos();
      total += launches[i].hostNanos();
    }
    firsts[groupCount] = count;
    this.hostNanos = total;
    this.firstLaunches = firsts;
    this.groups = new LaunchSequence[groupCount];
    for (int i = 0; i < groupCount; i++) {
      groups[i] = sequence(firsts[i], firsts[i + 1]);
    }

    this.statusOffset = 8L * layout.run.routine.placeCount;
    this.wordsOffset = statusOffset + Status.BYTES;
    this.hostOffset =
        NativeMemory.alignUp(wordsOffset + 8L * values.length, NativeMemory.ALIGNMENT);
    this.scratchBytes = NativeMemory.alignUp(scratch, NativeMemory.ALIGNMENT);
    long hostBytes = Math.addExact(scratchBytes, memory == null ? workspaceBytes : 0);
    this.pooledBytes = hostBytes > Hazards.Slot.MAXIMUM_SCRATCH - hostOffset ? hostBytes : 0;
    this.frameBytes = hostOffset + hostBytes - pooledBytes;
    this.extraBytes = pooledBytes + (memory == null ? 0 : workspaceBytes);
  }

  /** Makes each cell as large as its largest tenant, and returns the size of all of them. */
  private long placeCells(KernelChoice[] choices, long[] sizes) {
    long[] offsets = new long[layout.cellCount + 1];
    for (int i = 0; i < layout.tenants.size(); i++) {
      RunLayout.Tenant tenant = layout.tenants.get(i);
      long bytes =
          tenant.register() >= 0
              ? sizes[tenant.register()]
              : choices[tenant.launch()].bufferBytes[tenant.ownBuffer()];
      offsets[tenant.cell() + 1] = Math.max(offsets[tenant.cell() + 1], Math.max(bytes, 1));
    }
    for (int cell = 1; cell < offsets.length; cell++) {
      long end = Math.addExact(offsets[cell - 1], offsets[cell]);
      offsets[cell] = Math.addExact(end, Workspace.ALIGNMENT - 1) & -Workspace.ALIGNMENT;
    }
    for (int i = 0; i < layout.cellWords.size(); i++) {
      RunLayout.CellWord pointer = layout.cellWords.get(i);
      values[pointer.word()] = offsets[pointer.cell()];
    }
    return offsets[layout.cellCount];
  }

  private void fillWords(int position, KernelChoice choice, long[] sizes) {
    int first = layout.starts[position];
    long[] parameters = choice.parameters;
    System.arraycopy(parameters, 0, values, first + choice.firstParameter(), parameters.length);
    LaunchRun.Site site = layout.run.sites[layout.order[position]];
    for (int window = 0; window < site.starts.length; window++) {
      int operand = site.operandOf(window);
      long stride =
          requireNonNull(choice.strides)[operand][site.launch.windows().get(window).axis()];
      int elementBytes = layout.run.routine.buffers.get(site.operands[operand]).type().bytes();
      values[first + Launch.BUFFERS + operand] +=
          sizes[site.starts[window]] * stride * elementBytes;
    }
  }

  private LaunchSequence sequence(int first, int end) {
    int[] offsets = new int[end - first + 1];
    for (int i = 0; i < offsets.length; i++) {
      offsets[i] = Long.BYTES * (layout.starts[first + i] - layout.starts[first]);
    }
    return space.device().sequence(Arrays.copyOfRange(launches, first, end), offsets);
  }

  /** Returns the hash under which a run's plans for these sizes are filed. */
  static int hash(LaunchRun run, long[] sizes) {
    long hash = 0;
    for (int name : run.names) {
      hash = (hash + sizes[name]) * 0x9e3779b97f4a7c15L;
    }
    return (int) (hash >>> 32);
  }

  boolean isFor(long[] sizes, CallShape other) {
    int[] names = layout.run.names;
    for (int i = 0; i < key.length; i++) {
      if (key[i] != sizes[names[i]]) {
        return false;
      }
    }
    return call.sameAs(other);
  }

  @Override
  boolean sameKey(RunPlan other) {
    return Arrays.equals(key, other.key) && call.sameAs(other.call);
  }

  /** Tells the kernel cache that these kernels are hot. In a steady state it only reads. */
  void touchKernels() {
    for (CachedKernel<?> kernel : layout.kernels) {
      kernel.touch();
    }
  }

  /** Runs the launches, given a frame whose table holds the seed, the offset and the tensors. */
  void run(long frame, @Nullable LaunchTimes times) {
    if (pooledBytes == 0) {
      runWith(frame, frame + hostOffset, times);
      return;
    }
    space.beforeAllocation().accept(pooledBytes);
    long host = MemoryPool.take(pooledBytes);
    try {
      runWith(frame, host, times);
    } finally {
      MemoryPool.give(host, pooledBytes);
    }
  }

  private void runWith(long frame, long host, @Nullable LaunchTimes times) {
    if (memory == null || workspaceBytes == 0) {
      launchAll(frame, host, host + scratchBytes, times);
      return;
    }
    space.beforeAllocation().accept(workspaceBytes);
    long workspace = MemorySpace.take(memory, workspaceBytes);
    try {
      launchAll(frame, host, workspace, times);
    } finally {
      memory.free(workspace);
    }
  }

  private void launchAll(long frame, long scratch, long workspace, @Nullable LaunchTimes times) {
    Places.set(frame, Places.ZERO, 0);
    Places.set(frame, Places.WORKSPACE, workspace);
    if (layout.checks) {
      Places.set(frame + statusOffset, 0, 0);
      Places.set(frame, Places.STATUS, memory == null ? frame + statusOffset : memory.status());
    }
    long words = frame + wordsOffset;
    for (int i = 0; i < values.length; i++) {
      Places.set(words, i, Places.get(frame, places[i]) + values[i]);
    }
    for (int group = 0; group < groups.length; group++) {
      if (group > 0) {
        stopIfDue(frame, firstLaunches[group]);
      }
      if (times == null) {
        groups[group].run(words + 8L * layout.starts[firstLaunches[group]], scratch);
      } else {
        time(group, words, scratch, times);
      }
    }
    if (layout.checks) {
      checkStatus(frame);
    }
  }

  /** Groups start no later than the first overwrite, so stopping leaves the inputs whole. */
  private void stopIfDue(long frame, int next) {
    if (layout.checks) {
      checkStatus(frame);
    }
    if (next == layout.firstOverwrite && layout.checksEarly) {
      space.synchronize();
    }
    requireNotInterrupted();
  }

  static void requireNotInterrupted() {
    if (Thread.currentThread().isInterrupted()) {
      throw new CancellationException("the call was interrupted");
    }
  }

  /** A device keeps a status of its own, which shows when something waits for it. */
  private void checkStatus(long frame) {
    long status = frame + statusOffset;
    if (Places.get(status, 0) != 0) {
      throw space
          .checks()
          .error(new Status(Places.get(status, 0), Places.get(status, 1), Places.get(status, 2)));
    }
  }

  private void time(int group, long words, long scratch, LaunchTimes times) {
    for (int i = firstLaunches[group]; i < firstLaunches[group + 1]; i++) {
      space.synchronize();
      long start = System.nanoTime();
      launches[i].run(words + 8L * layout.starts[i], scratch);
      space.synchronize();
      times.add(layout.run.sites[layout.order[i]].launch, System.nanoTime() - start);
    }
  }
}
