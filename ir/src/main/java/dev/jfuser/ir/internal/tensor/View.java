package dev.jfuser.ir.internal.tensor;

import dev.jfuser.memory.internal.Storage;
import java.util.Arrays;

/** What a tensor is inside: a layout at some place in a storage. */
public final class View {
  private final Storage storage;
  private final Layout layout;
  private final long address;
  private final boolean owner;
  private volatile boolean closed;

  private View(Storage storage, Layout layout, long byteOffset, boolean owner) {
    boolean inside =
        byteOffset >= 0
            && byteOffset + layout.firstByte() >= 0
            && layout.endByte() <= storage.bytes() - byteOffset;
    if (!inside && layout.elements() > 0) {
      throw new IllegalArgumentException(
          "%s with strides %s at byte %d does not fit in %d bytes"
              .formatted(layout, Arrays.toString(layout.strides()), byteOffset, storage.bytes()));
    }
    this.storage = storage;
    this.layout = layout;
    this.address = storage.address() + (layout.elements() > 0 ? byteOffset : 0);
    this.owner = owner;
    if ((address & (layout.type().bytes() - 1)) != 0 && layout.elements() > 0) {
      throw new IllegalArgumentException(
          "the memory of %s is not aligned to %d bytes; use Tensor.copyOf"
              .formatted(layout, layout.type().bytes()));
    }
  }

  /** Returns a view from the start of a storage, whose close closes the storage. */
  public static View owning(Storage storage, Layout layout) {
    return new View(storage, layout, 0, true);
  }

  /** Returns a view from some byte of a storage on, whose close leaves the storage open. */
  public static View within(Storage storage, long byteOffset, Layout layout) {
    return new View(storage, layout, byteOffset, false);
  }

  /** Returns new host memory for a dense layout, with any contents. */
  public static View allocate(Layout dense) {
    return owning(Storage.allocate(dense.endByte()), dense);
  }

  /** Returns another view of the same storage, some elements further on. */
  public View derive(Layout other, long elementShift) {
    requireOpen();
    try {
      long shift = Math.multiplyExact(elementShift, layout.type().bytes());
      return new View(storage, other, Math.addExact(byteOffset(), shift), false);
    } catch (ArithmeticException e) {
      throw new IllegalArgumentException("offset " + elementShift + " is too large", e);
    }
  }

  /** Returns the memory. */
  public Storage storage() {
    return storage;
  }

  /** Returns the type, shape and strides. */
  public Layout layout() {
    return layout;
  }

  /** Returns the address of the element whose indices are all 0. */
  public long address() {
    return address;
  }

  /** Returns how far into the storage {@link #address} is. */
  public long byteOffset() {
    return address - storage.address();
  }

  /** Returns whether this view, or the one that owns the storage, was closed. */
  public boolean isClosed() {
    return closed || storage.isClosed();
  }

  /** Throws if {@link #isClosed}. */
  public void requireOpen() {
    if (isClosed()) {
      throw new IllegalStateException("the tensor " + layout + " is closed");
    }
  }

  /** Closes this view, and the storage if this owns it. */
  public void close() {
    closed = true;
    if (owner) {
      storage.close();
    }
  }
}
