package dev.jfuser.ir.internal.tensor;

import dev.jfuser.memory.internal.Hazards;
import java.lang.foreign.MemorySegment;
import java.lang.ref.Reference;
import org.jspecify.annotations.Nullable;

/**
 * Keeps a tensor's memory from being freed while Java code reads or writes it. For one thread; use
 * it in try-with-resources, and do not keep the segment past the close.
 */
public final class HostAccess implements AutoCloseable {
  private final View view;
  private final MemorySegment segment;
  private Hazards.@Nullable Slot slot;

  HostAccess(View view) {
    if (view.storage().device() != null) {
      throw new IllegalStateException(
          "the tensor " + view.layout() + " is on a device; copy() brings it to the host");
    }
    this.view = view;
    this.segment = view.storage().segment();
    this.slot = protect(view);
  }

  /** Returns a slot that protects the view, or throws if the view is closed. */
  static Hazards.Slot protect(View view) {
    Hazards.Slot slot = Hazards.enter();
    try {
      slot.add(view.storage().life());
      slot.publish();
      view.requireOpen();
      return slot;
    } catch (RuntimeException | Error e) {
      slot.close();
      throw e;
    }
  }

  /** Returns all the memory that the tensor is a view of. */
  public MemorySegment segment() {
    return segment;
  }

  /** Returns where in {@link #segment} the element is whose indices are all 0. */
  public long byteOffset() {
    return view.byteOffset();
  }

  /** Returns exactly the elements of a dense tensor. */
  public MemorySegment dense() {
    if (!view.layout().isDense()) {
      throw new IllegalStateException(view.layout() + " is not dense");
    }
    return segment.asSlice(byteOffset(), view.layout().endByte());
  }

  @Override
  public void close() {
    try {
      if (slot != null) {
        slot.close();
        slot = null;
      }
    } finally {
      Reference.reachabilityFence(view);
    }
  }
}
