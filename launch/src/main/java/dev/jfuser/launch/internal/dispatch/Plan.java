package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.internal.bind.Aliasing;
import dev.jfuser.launch.internal.bind.Arguments;
import dev.jfuser.launch.internal.bind.Signature;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.Reclaimable;
import dev.jfuser.memory.internal.Storage;
import java.util.Arrays;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/**
 * All that a call needs, for one set of types, shapes, strides and overlaps. It is the fast path in
 * front of the executable: a call that it admits does no arithmetic on sizes. Immutable, but for
 * the table's hint.
 */
final class Plan extends PlanTable.Entry<Plan> {
  /** What {@link #admit} found. */
  enum Admission {
    /** The arguments differ from the plan's, or something is closed or evicted. */
    REFUSED,
    ADMITTED,
    /** Admitted, but some argument's arena must be pinned for the run. */
    NEEDS_PIN
  }

  /** Less work than this does not repay handing it from a virtual thread to a platform thread. */
  private static final double LONG_NANOS = 200_000;

  final long frameBytes;

  // Exactly one of these three is not null.

  /** The arguments that must go through dense temporaries. */
  final @Nullable BitSet copied;

  /** The launches of a call that has no control steps. */
  final @Nullable RunPlan launches;

  final @Nullable SteppedCall stepped;

  /** Whether a call only launches, and needs neither a turn at the budget nor another thread. */
  final boolean isLight;

  private final MemorySpace space;
  private final boolean onDevice;
  private final Layout[] layouts;
  private final int inputCount;
  private final Aliasing aliasing;
  private final Reclaimable runtime;
  private final Reclaimable fusion;

  /** Constants and packed buffers; then, from {@link #pinned} on, kernels. */
  private final Reclaimable[] guards;

  private final int pinned;

  private Plan(
      FusionContext context,
      Arguments arguments,
      @Nullable BitSet copied,
      @Nullable RunPlan launches,
      @Nullable SteppedCall stepped) {
    super(hash(arguments.inputs));
    this.space = context.services().space();
    this.onDevice = space.memory() != null;
    this.layouts = arguments.layouts;
    this.inputCount = arguments.inputs.length;
    this.aliasing = arguments.aliasing;
    this.runtime = context.services().life();
    this.fusion = context.life();
    this.copied = copied;
    this.launches = launches;
    this.stepped = stepped;
    this.guards = launches == null ? new Reclaimable[0] : launches.layout.guards;
    this.pinned = launches == null ? 0 : launches.layout.memoryGuards;
    this.frameBytes =
        launches == null ? 8L * (Places.FIRST_ARGUMENT + layouts.length) : launches.frameBytes;
    this.isLight = launches != null && launches.extraBytes == 0 && !isLong();
  }

  static Plan copying(FusionContext context, Arguments arguments, BitSet copied) {
    return new Plan(context, arguments, copied, null, null);
  }

  static Plan launching(FusionContext context, Arguments arguments, RunPlan launches) {
    return new Plan(context, arguments, null, launches, null);
  }

  static Plan stepping(FusionContext context, Arguments arguments, SteppedCall stepped) {
    return new Plan(context, arguments, null, null, stepped);
  }

  /** Returns whether a call may keep its thread for long. With control steps nobody knows. */
  boolean isLong() {
    return launches == null || launches.hostNanos > LONG_NANOS;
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

  Layout output(int position) {
    return layouts[inputCount + position];
  }

  @Override
  boolean sameKey(Plan other) {
    return hash == other.hash
        && Arrays.equals(layouts, other.layouts)
        && aliasing.sameAs(other.aliasing);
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
      if ((!storage.isPlain() || onDevice) && !Signature.isUnmade(tensor)) {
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
      Places.set(frame, Places.FIRST_ARGUMENT + i, view.address());
    }
    slot.add(runtime);
    slot.add(fusion);
    int guarded = kernelsPinned ? pinned : guards.length;
    for (int i = 0; i < guarded; i++) {
      slot.add(guards[i]);
    }
    slot.publish();
    if (runtime.isRetired() || fusion.isRetired()) {
      return Admission.REFUSED;
    }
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
    if (!aliasing.matches(frame + 8L * Places.FIRST_ARGUMENT, layouts, inputCount)) {
      return Admission.REFUSED;
    }
    return shared ? Admission.NEEDS_PIN : Admission.ADMITTED;
  }

  /** Tells both evictions that this is hot. In a steady state it only reads. */
  void touch() {
    if (!used) {
      used = true;
    }
    if (launches != null) {
      launches.touchKernels();
    }
  }
}
