package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.launch.internal.device.MemoryBudget;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.memory.internal.MemoryPool;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The tensors that one call keeps across its control steps. Small blocks are reused within the
 * call, so a loop's iterations go to no shared pool. For one thread at a time, and one call after
 * another.
 */
final class CallMemory {
  private static final int SMALLEST_SHIFT = 8;
  private static final int LARGEST_REUSED_SHIFT = 20;

  /** Memory that some place holds. */
  static final class Block {
    long address;
    private long capacity;
    private @Nullable Block next;
  }

  private final MemorySpace space;
  private final MemoryBudget budget;

  /** Every block object. Those with a capacity have memory. */
  private final List<Block> all = new ArrayList<>();

  /** By the logarithm of their capacity, the blocks that no place holds. */
  private final @Nullable Block[] idle = new Block[LARGEST_REUSED_SHIFT + 1];

  private @Nullable Block empty;
  private long used;
  private long reserved;
  private long peak;

  CallMemory(MemorySpace space, MemoryBudget budget) {
    this.space = space;
    this.budget = budget;
  }

  /** Starts a call that has taken this much of the budget, and stays the one to give that back. */
  void begin(long share) {
    reserved = share;
    peak = 0;
  }

  /** Counts memory that the call is about to hold beside its blocks. */
  void expect(long bytes) {
    long needed = Math.addExact(used, bytes);
    if (needed > reserved) {
      budget.raise(reserved, needed);
      reserved = needed;
    }
    peak = Math.max(peak, needed);
  }

  Block take(long bytes) {
    int shift =
        Math.max(SMALLEST_SHIFT, Long.SIZE - Long.numberOfLeadingZeros(Math.max(bytes, 1) - 1));
    boolean small = shift <= LARGEST_REUSED_SHIFT;
    Block block = small ? idle[shift] : null;
    if (block != null) {
      idle[shift] = block.next;
      return block;
    }
    long capacity = small ? 1L << shift : bytes;
    expect(capacity);
    space.beforeAllocation().accept(capacity);
    block = empty;
    if (block == null) {
      block = new Block();
      all.add(block);
    }
    empty = block.next;
    DeviceMemory memory = space.memory();
    block.address = memory == null ? MemoryPool.take(capacity) : MemorySpace.take(memory, capacity);
    block.capacity = capacity;
    used += capacity;
    return block;
  }

  void give(@Nullable Block block) {
    if (block == null) {
      return;
    }
    if (block.capacity > 1L << LARGEST_REUSED_SHIFT) {
      free(block);
    } else {
      int shift = Long.numberOfTrailingZeros(block.capacity);
      block.next = idle[shift];
      idle[shift] = block;
    }
  }

  private void free(Block block) {
    long capacity = block.capacity;
    block.capacity = 0;
    block.next = empty;
    empty = block;
    used -= capacity;
    DeviceMemory memory = space.memory();
    if (memory == null) {
      MemoryPool.give(block.address, capacity);
    } else {
      memory.free(block.address);
    }
  }

  /** Frees all that the call holds, however it ended, and returns the most that it held. */
  long end(long share) {
    budget.give(reserved - share);
    Arrays.fill(idle, null);
    for (int i = 0; i < all.size(); i++) {
      if (all.get(i).capacity > 0) {
        free(all.get(i));
      }
    }
    return peak;
  }
}
