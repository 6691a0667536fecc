package dev.jfuser.launch.internal;

import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;

import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.MemoryPool;
import dev.jfuser.memory.internal.NativeMemory;
import dev.jfuser.memory.internal.Reclaimable;
import dev.jfuser.memory.internal.Storage;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collection;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * All that a call needs, for one set of types, shapes, strides and overlaps. Immutable, but for the
 * hint {@link #used}.
 *
 * <p>A call works in a frame of its hazard slot's memory: the address of each argument and of the
 * workspace, one launch's words, and, if they are small, the launches' scratch and the workspace.
 */
final class Plan {
  /** What {@link #admit} found. */
  enum Admission {
    /** The arguments differ from the plan's, or something is closed or evicted. */
    REFUSED,
    ADMITTED,
    /** Admitted, but some argument's arena must be pinned for the run. */
    NEEDS_PIN
  }

  private static final MemorySegment ALL = NativeMemory.ALL;

  final int hash;
  final long frameBytes;

  /** The outputs that must go through temporaries, or null. Such a plan launches nothing itself. */
  final @Nullable BitSet copied;

  /** Whether a call has come since the table last looked. Racy; written only when it is false. */
  boolean used;

  private final MemorySpace space;
  private final @Nullable DeviceMemory memory;
  private final Layout[] layouts;
  private final int inputCount;
  private final Aliasing aliasing;
  private final PlannedLaunch[] calls;
  private final CachedKernel<?>[] kernels;

  /** The runtime, the fusion, constants and packed buffers; then, from {@link #pinned}, kernels. */
  private final Reclaimable[] guards;

  private final int pinned;

  @SuppressWarnings("UnusedVariable") // Borrowed memory lasts only while its storage is reachable.
  private final List<Storage> kept;

  private final long wordsOffset;
  private final long hostOffset;
  private final long scratchBytes;
  private final long workspaceBytes;

  /** What the scratch and the workspace take from the pool, if they do not fit in the frame. */
  private final long pooledBytes;

  Plan(
      MemorySpace space,
      Arguments arguments,
      Planner.Result planned,
      Collection<CachedKernel<LoadedKernel>> kernels,
      List<Reclaimable> owners,
      @Nullable BitSet copied) {
    this.space = space;
    this.memory = space.memory();
    this.layouts = arguments.layouts;
    this.inputCount = arguments.inputs.length;
    this.hash = hash(arguments.inputs);
    this.aliasing = arguments.aliasing;
    this.calls = planned.calls();
    this.kept = planned.kept();
    this.copied = copied;
    this.kernels = new CachedKernel<?>[kernels.size()];
    this.pinned = owners.size() + kept.size();
    this.guards = owners.toArray(new Reclaimable[pinned + kernels.size()]);
    int count = owners.size();
    for (Storage storage : kept) {
      guards[count++] = storage.life();
    }
    for (CachedKernel<LoadedKernel> kernel : kernels) {
      this.kernels[count - pinned] = kernel;
      guards[count++] = kernel.value();
    }
    long words = Launch.BUFFERS;
    long scratch = 0;
    for (PlannedLaunch call : calls) {
      words = Math.max(words, call.values.length);
      scratch = Math.max(scratch, call.launch.scratchBytes());
    }
    this.wordsOffset = 8L * (layouts.length + 1);
    this.hostOffset = NativeMemory.alignUp(wordsOffset + 8 * words, NativeMemory.ALIGNMENT);
    this.scratchBytes = NativeMemory.alignUp(scratch, NativeMemory.ALIGNMENT);
    this.workspaceBytes = planned.workspaceBytes();
    long hostBytes = Math.addExact(scratchBytes, memory == null ? workspaceBytes : 0);
    this.pooledBytes = hostBytes > Hazards.Slot.MAXIMUM_SCRATCH - hostOffset ? hostBytes : 0;
    this.frameBytes = hostOffset + hostBytes - pooledBytes;
  }

  /** Returns the hash under which the plans for these inputs are filed. */
  static int hash(Tensor[] inputs) {
    int hash = 0;
    for (Tensor input : inputs) {
      hash = 31 * hash + (input == null ? 0 : Tensors.view(input).layout().hashCode());
    }
    return hash;
  }

  /** Returns whether this is a plan for these inputs, whatever its outputs. */
  boolean takes(Tensor[] inputs) {
    boolean equal = inputs.length == inputCount;
    for (int i = 0; equal && i < inputCount; i++) {
      equal = inputs[i] != null && layouts[i].matches(Tensors.view(inputs[i]).layout());
    }
    return equal;
  }

  /** Returns the outputs' layouts. */
  Layout[] outputs() {
    return Arrays.copyOfRange(layouts, inputCount, layouts.length);
  }

  boolean sameKey(Plan other) {
    return hash == other.hash
        && Arrays.equals(layouts, other.layouts)
        && aliasing.sameAs(other.aliasing);
  }

  long workspaceBytes() {
    return workspaceBytes;
  }

  /**
   * Checks the arguments, protects all that the call uses, and writes the addresses to the frame.
   * Nothing that passes can be freed before the slot closes.
   *
   * @param kernelsPinned whether the caller keeps the kernels loaded itself
   */
  Admission admit(
      Hazards.Slot slot, long frame, Tensor[] inputs, Tensor[] outputs, boolean kernelsPinned) {
    if (inputs.length != inputCount || inputCount + outputs.length != layouts.length) {
      return Admission.REFUSED;
    }
    slot.forget();
    boolean shared = false;
    for (int i = 0; i < layouts.length; i++) {
      Tensor tensor = i < inputCount ? inputs[i] : outputs[i - inputCount];
      if (tensor == null) {
        return Admission.REFUSED;
      }
      View view = Tensors.view(tensor);
      Storage storage = view.storage();
      if (!layouts[i].matches(view.layout())) {
        return Admission.REFUSED;
      }
      if (!storage.isPlain() || memory != null) {
        if (!space.holds(storage)
            || !storage.isAccessible()
            || (i >= inputCount && storage.isReadOnly())) {
          return Admission.REFUSED;
        }
        shared |= storage.kind() == Storage.Kind.SHARED;
        if (storage.lent() != null) {
          slot.borrow(storage); // The caller may drop it from the array while the kernels run.
        }
      }
      slot.add(storage.life());
      ALL.set(JAVA_LONG_UNALIGNED, frame + 8L * i, view.address());
    }
    int guarded = kernelsPinned ? pinned : guards.length;
    for (int i = 0; i < guarded; i++) {
      slot.add(guards[i]);
    }
    slot.publish();
    for (int i = 0; i < guarded; i++) {
      if (guards[i].isRetired()) {
        return Admission.REFUSED;
      }
    }
    for (int i = 0; i < layouts.length; i++) {
      // The arrays are the caller's, so each element must prove to be the one that was protected.
      Tensor tensor = i < inputCount ? inputs[i] : outputs[i - inputCount];
      if (tensor == null
          || tensor.isClosed()
          || !slot.lists(i, Tensors.view(tensor).storage().life())) {
        return Admission.REFUSED;
      }
    }
    if (!aliasing.matches(frame, layouts, inputCount)) {
      return Admission.REFUSED;
    }
    return shared ? Admission.NEEDS_PIN : Admission.ADMITTED;
  }

  /** Tells both evictions that this is hot. In a steady state it only reads. */
  void touch() {
    if (!used) {
      used = true;
    }
    for (CachedKernel<?> kernel : kernels) {
      kernel.touch();
    }
  }

  /**
   * Runs an admitted call.
   *
   * @param nanos if not null, each element is lowered to its launch's time
   */
  void run(long frame, long seed, long offset, long @Nullable [] nanos) {
    ALL.set(JAVA_LONG_UNALIGNED, frame + wordsOffset + 8 * Launch.SEED, seed);
    ALL.set(JAVA_LONG_UNALIGNED, frame + wordsOffset + 8 * Launch.OFFSET, offset);
    if (pooledBytes == 0) {
      runWith(frame, frame + hostOffset, nanos);
      return;
    }
    space.beforeAllocation().accept(pooledBytes);
    long host = MemoryPool.take(pooledBytes);
    try {
      runWith(frame, host, nanos);
    } finally {
      MemoryPool.give(host, pooledBytes);
    }
  }

  private void runWith(long frame, long host, long @Nullable [] nanos) {
    if (memory == null || workspaceBytes == 0) {
      launchAll(frame, host, host + scratchBytes, nanos);
      return;
    }
    space.beforeAllocation().accept(workspaceBytes);
    long workspace = MemorySpace.take(memory, workspaceBytes);
    try {
      launchAll(frame, host, workspace, nanos);
    } finally {
      memory.free(workspace);
    }
  }

  private void launchAll(long frame, long scratch, long workspace, long @Nullable [] nanos) {
    ALL.set(JAVA_LONG_UNALIGNED, frame + 8L * layouts.length, workspace);
    for (int i = 0; i < calls.length; i++) {
      if (nanos == null) {
        calls[i].run(frame, frame + wordsOffset, scratch, memory);
      } else {
        space.synchronize();
        long start = System.nanoTime();
        calls[i].run(frame, frame + wordsOffset, scratch, memory);
        space.synchronize();
        nanos[i] = Math.min(nanos[i], System.nanoTime() - start);
      }
    }
  }
}
