package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.memory.internal.NativeMemory;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.TreeMap;

/**
 * Assigns cells of memory to the tensors between a call's kernels. A cell serves one tensor after
 * another, and the cell freed last, which is the likeliest to be in cache, is taken first. For one
 * thread.
 */
final class Workspace {
  /** Enough for every device's widest access, and for the tensor memory accelerator. */
  static final int ALIGNMENT = 256;

  private final TreeMap<Long, ArrayDeque<Integer>> free = new TreeMap<>();
  private long[] sizes = new long[8];
  private int cells;

  /** Returns a cell of at least this size: the smallest free one that fits, or one that grows. */
  int take(long bytes) {
    long size = NativeMemory.alignUp(Math.max(bytes, 1), ALIGNMENT);
    if (size < 0) {
      throw new ArithmeticException("long overflow");
    }
    var entry = free.ceilingEntry(size);
    entry = entry != null ? entry : free.lastEntry();
    // A small tensor in a large cell would make the next large tensor need a new one.
    if (entry == null || entry.getKey() / 8 > size) {
      sizes = cells == sizes.length ? Arrays.copyOf(sizes, 2 * cells) : sizes;
      sizes[cells] = size;
      return cells++;
    }
    int cell = entry.getValue().pop();
    if (entry.getValue().isEmpty()) {
      free.remove(entry.getKey());
    }
    sizes[cell] = Math.max(sizes[cell], size);
    return cell;
  }

  void give(int cell) {
    free.computeIfAbsent(sizes[cell], _ -> new ArrayDeque<>()).push(cell);
  }

  /** Returns how many cells there are. */
  int cells() {
    return cells;
  }
}
