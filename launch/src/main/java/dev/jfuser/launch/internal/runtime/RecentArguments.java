package dev.jfuser.launch.internal.runtime;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.util.Objects.requireNonNullElse;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.NativeMemory;
import dev.jfuser.memory.internal.Storage;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Remembers what recent calls chose by the layouts of their inputs and by the values of a few, so
 * that a repeated call finds its choice without a lock or an allocation. Thread-safe.
 */
// An entry is immutable and published by the volatile write of its cell. A new entry replaces
// whichever has its cell, which costs at most a slower look-up.
final class RecentArguments<T> {
  private static final int CELLS = 256;

  @SuppressWarnings("ArrayRecordComponent")
  private record Entry<T>(Layout[] layouts, MemorySegment[] values, T choice) {}

  private final int[] deciding;
  private final AtomicReferenceArray<@Nullable Entry<T>> cells = new AtomicReferenceArray<>(CELLS);

  /** Takes the positions of the inputs whose values count. */
  RecentArguments(int[] deciding) {
    this.deciding = deciding;
  }

  /** Returns what equal inputs chose, or null. */
  @Nullable T get(Tensor[] inputs) {
    try (Hazards.Slot slot = Hazards.enter()) {
      int cell = cell(inputs, slot);
      Entry<T> entry = cell < 0 ? null : cells.get(cell);
      if (entry == null || entry.layouts.length != inputs.length) {
        return null;
      }
      for (int i = 0; i < inputs.length; i++) {
        Tensor input = inputs[i];
        if (input == null || !entry.layouts[i].matches(Tensors.view(input).layout())) {
          return null;
        }
      }
      for (int i = 0; i < deciding.length; i++) {
        View view = readable(inputs[deciding[i]], slot);
        MemorySegment value = entry.values[i];
        long bytes = value.byteSize();
        if (view == null
            || view.layout().endByte() != bytes
            || MemorySegment.mismatch(
                    memory(view), start(view), start(view) + bytes, value, 0, bytes)
                >= 0) {
          return null;
        }
      }
      return entry.choice;
    }
  }

  /**
   * Makes a choice, and remembers it. The chooser gets copies of the deciding inputs, so that it
   * sees the very values under which its choice is filed.
   */
  T put(Tensor[] inputs, Function<Tensor[], T> chooser) {
    Tensor[] fixed = inputs.clone();
    MemorySegment[] values = new MemorySegment[deciding.length];
    List<Tensor> copies = new ArrayList<>();
    try {
      for (int i = 0; i < deciding.length; i++) {
        if (inputs[deciding[i]].elementCount() > Specializer.MAXIMUM_ELEMENTS) {
          return chooser.apply(inputs);
        }
        copies.add(inputs[deciding[i]].copy());
        fixed[deciding[i]] = copies.getLast();
        try (HostAccess access = Tensors.open(copies.getLast())) {
          values[i] = MemorySegment.ofArray(access.dense().toArray(JAVA_BYTE));
        }
      }
      T choice = chooser.apply(fixed);
      Layout[] layouts =
          Arrays.stream(fixed).map(input -> Tensors.view(input).layout()).toArray(Layout[]::new);
      try (Hazards.Slot slot = Hazards.enter()) {
        cells.set(cell(fixed, slot), new Entry<>(layouts, values, choice));
      }
      return choice;
    } finally {
      copies.forEach(Tensor::close);
    }
  }

  /** Returns -1 if some value cannot be read in place. */
  private int cell(Tensor[] inputs, Hazards.Slot slot) {
    long hash = 0;
    for (Tensor input : inputs) {
      hash = 31 * hash + (input == null ? 0 : Tensors.view(input).layout().hashCode());
    }
    for (int position : deciding) {
      View view = position < inputs.length ? readable(inputs[position], slot) : null;
      if (view == null) {
        return -1;
      }
      for (long i = 0; i < view.layout().endByte(); i++) {
        hash = 31 * hash + memory(view).get(JAVA_BYTE, start(view) + i);
      }
    }
    return (int) ((hash * 0x9e3779b97f4a7c15L) >>> 32) & (CELLS - 1);
  }

  /** Returns the tensor's view, protected, if it is small, dense and open on the host. */
  private static @Nullable View readable(@Nullable Tensor tensor, Hazards.Slot slot) {
    if (tensor == null) {
      return null;
    }
    View view = Tensors.view(tensor);
    Storage storage = view.storage();
    return storage.device() == null
            && view.layout().isDense()
            && view.layout().elements() <= Specializer.MAXIMUM_ELEMENTS
            && storage.isAccessible()
            && slot.protect(storage.life())
            && !view.isClosed()
        ? view
        : null;
  }

  /** Borrowed memory is read through its own segment, which notices if its arena closes. */
  private static MemorySegment memory(View view) {
    return requireNonNullElse(view.storage().lent(), NativeMemory.ALL);
  }

  private static long start(View view) {
    return view.storage().lent() == null ? view.address() : view.byteOffset();
  }

  void clear() {
    for (int cell = 0; cell < CELLS; cell++) {
      cells.set(cell, null);
    }
  }
}
