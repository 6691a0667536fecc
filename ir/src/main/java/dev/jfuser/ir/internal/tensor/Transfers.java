package dev.jfuser.ir.internal.tensor;

import dev.jfuser.ir.DataType;
import dev.jfuser.memory.internal.Cleanup;
import dev.jfuser.memory.internal.DeviceBlock;
import dev.jfuser.memory.internal.MemoryPool;
import dev.jfuser.memory.internal.NativeMemory;
import java.lang.foreign.MemorySegment;
import java.lang.ref.Reference;
import java.util.Arrays;
import java.util.function.Consumer;

/** Copies to and from views, wherever they live, and keeps them alive meanwhile. */
public final class Transfers {
  private Transfers() {}

  /** Lends the view's elements to an action that only reads them. */
  public static void read(View view, Consumer<Strided> action) {
    access(view, false, action);
  }

  /** Lends the view's elements to an action that writes them all. */
  public static void write(View view, Consumer<Strided> action) {
    if (view.storage().isReadOnly()) {
      throw new IllegalArgumentException("the tensor " + view.layout() + " is read-only");
    }
    access(view, true, action);
  }

  private static void access(View view, boolean writes, Consumer<Strided> action) {
    try (var _ = HostAccess.protect(view)) {
      DeviceBlock device = view.storage().device();
      if (device == null) {
        action.accept(new Strided(view.storage().segment(), view.byteOffset(), view.layout()));
      } else if (view.layout().elements() > 0) {
        stage(view, device, writes, action);
      }
    } finally {
      Reference.reachabilityFence(view);
    }
  }

  private static void stage(
      View view, DeviceBlock device, boolean writes, Consumer<Strided> action) {
    Layout layout = view.layout();
    long first = view.byteOffset() + layout.firstByte();
    long bytes = layout.endByte() - layout.firstByte();
    long address = MemoryPool.take(bytes);
    try {
      MemorySegment staged = NativeMemory.ALL.asSlice(address, bytes);
      if (!writes || !layout.isDense()) {
        device.read(first, staged);
      }
      Strided elements = new Strided(staged, -layout.firstByte(), layout);
      action.accept(elements);
      if (writes) {
        writeRuns(device, first, elements, 0, elements.byteOffset());
      }
    } finally {
      MemoryPool.give(address, bytes);
    }
  }

  /** Writes back only the view's own elements, since the gaps between them may be in use. */
  private static void writeRuns(DeviceBlock device, long first, Strided staged, int axis, long at) {
    Layout layout = staged.layout();
    long run = 1;
    int inner = layout.rank();
    while (inner > axis && (layout.size(inner - 1) == 1 || layout.stride(inner - 1) == run)) {
      run *= layout.size(--inner);
    }
    int bytes = layout.type().bytes();
    if (inner == axis) {
      device.write(first + at, staged.memory().asSlice(at, run * bytes));
      return;
    }
    for (long i = 0; i < layout.size(axis); i++) {
      writeRuns(device, first, staged, axis + 1, at + i * layout.stride(axis) * bytes);
    }
  }

  /** Copies and casts between views of one shape, which may overlap. */
  public static void copy(View source, View target) {
    if (!Arrays.equals(source.layout().shape(), target.layout().shape())) {
      throw new IllegalArgumentException(
          "cannot copy " + source.layout() + " into " + target.layout());
    }
    if (Overlap.between(source, target)) {
      View old = denseCopy(source, source.layout().type());
      try {
        copy(old, target);
      } finally {
        old.close();
      }
    } else if (!copyWithinDevice(source, target)) {
      read(source, from -> write(target, to -> to.copyFrom(from)));
    }
  }

  private static boolean copyWithinDevice(View source, View target) {
    DeviceBlock from = source.storage().device();
    DeviceBlock to = target.storage().device();
    Layout layout = source.layout();
    if (from == null
        || to == null
        || !from.owner().equals(to.owner())
        || !layout.isDense()
        || !layout.matches(target.layout())) {
      return false;
    }
    try (var _ = HostAccess.protect(source);
        var _ = HostAccess.protect(target)) {
      to.copyFrom(source.address(), target.byteOffset(), layout.endByte());
    }
    return true;
  }

  /** Returns a dense copy on the host, cast to a type. */
  public static View denseCopy(View source, DataType type) {
    source.requireOpen();
    View copy = View.allocate(Layout.dense(type, source.layout().shape()));
    Cleanup.ifFails(() -> copy(source, copy), copy::close);
    return copy;
  }

  /** Fills a view from all of a segment, which holds elements of a type in row-major order. */
  public static void copyIn(MemorySegment source, DataType type, View target) {
    Strided from = rowMajor(source, type, target.layout());
    if (source.isNative() && !target.layout().isDense()) {
      View old = View.allocate(from.layout()); // The segment may be the view's own memory.
      try {
        copyIn(source, type, old);
        copy(old, target);
      } finally {
        old.close();
      }
    } else {
      write(target, to -> to.copyFrom(from));
    }
  }

  /** Fills all of a segment with a view's elements, cast to a type, in row-major order. */
  public static void copyOut(View source, DataType type, MemorySegment target) {
    Strided to = rowMajor(target, type, source.layout());
    if (target.isNative() && !source.layout().isDense()) {
      View old = denseCopy(source, type); // The segment may be the view's own memory.
      try {
        copyOut(old, type, target);
      } finally {
        old.close();
      }
    } else {
      read(source, to::copyFrom);
    }
  }

  /** Describes a segment as the elements of a shape, having checked its size. */
  public static Strided rowMajor(MemorySegment memory, DataType type, Layout shape) {
    Layout dense = shape.type() == type ? shape.toDense() : Layout.dense(type, shape.shape());
    if (memory.byteSize() != dense.endByte()) {
      throw new IllegalArgumentException(
          memory.byteSize() % type.bytes() == 0
              ? "%s has %d elements, got %d"
                  .formatted(shape, shape.elements(), memory.byteSize() / type.bytes())
              : "%s has %d bytes, got %d".formatted(shape, dense.endByte(), memory.byteSize()));
    }
    return new Strided(memory, 0, dense);
  }
}
