package dev.jfuser.memory.internal;

import static java.util.Objects.requireNonNull;

import java.lang.ref.WeakReference;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.concurrent.atomic.LongAdder;
import org.jspecify.annotations.Nullable;

/**
 * A block that tiny tensors share, because watching each for the collector would cost ten times the
 * call that makes it. No cell is used twice: the block is freed when every cell has been closed, or
 * when no tensor refers to this any more.
 */
// A call protects the whole block. `unreturned` falls as cells are closed, and by the unused tail
// when the slab is found full; whoever brings it to 0 retires the block.
final class Slab {
  /** The most that one cell holds. */
  static final int LARGEST_CELL = 256;

  private static final int BYTES = 4096;
  private static final int STRIPES = 64;

  /** The slab that each group of threads is filling. */
  private static final AtomicReferenceArray<@Nullable WeakReference<Slab>> CURRENT =
      new AtomicReferenceArray<>(STRIPES);

  private static final LongAdder SPARE = new LongAdder();

  private final Block block = new Block();
  private final Collector.Watch watch = Collector.watch(this, block, BYTES);
  private final AtomicInteger cursor = new AtomicInteger();
  private final AtomicInteger unreturned = new AtomicInteger(BYTES);

  /** Part of a slab. */
  record Cell(Slab slab, long address, int bytes) {
    Reclaimable life() {
      return slab.block;
    }

    /** Gives the cell back. Called at most once. */
    void close() {
      slab.block.count(-bytes);
      slab.giveBack(bytes);
    }
  }

  private static final class Block extends Reclaimable {
    final long address = MemoryPool.take(BYTES);
    final AtomicInteger openBytes = new AtomicInteger();

    Block() {
      SPARE.add(BYTES);
    }

    void count(int bytes) {
      openBytes.addAndGet(bytes);
      SPARE.add(-bytes);
    }

    @Override
    protected void reclaim() {
      SPARE.add(openBytes.get() - BYTES);
      MemoryPool.give(address, BYTES);
    }
  }

  private Slab() {}

  /** Returns a 64-byte aligned cell. */
  static Cell take(long wanted) {
    int bytes = (int) NativeMemory.alignUp(Math.max(wanted, 1), NativeMemory.ALIGNMENT);
    int stripe = (int) Thread.currentThread().threadId() & (STRIPES - 1);
    WeakReference<Slab> current = CURRENT.get(stripe);
    Slab slab = current == null ? null : current.get();
    Cell cell = slab == null ? null : slab.carve(bytes);
    if (cell == null) {
      Collector.relievePressure();
      slab = new Slab();
      cell = requireNonNull(slab.carve(bytes));
      seal(CURRENT.getAndSet(stripe, new WeakReference<>(slab)));
    }
    return cell;
  }

  /** Stops filling the current slabs, so that each is freed once its cells are closed. */
  static void sealAll() {
    for (int stripe = 0; stripe < STRIPES; stripe++) {
      seal(CURRENT.getAndSet(stripe, null));
    }
  }

  private static void seal(@Nullable WeakReference<Slab> replaced) {
    Slab slab = replaced == null ? null : replaced.get();
    if (slab != null) {
      slab.carve(BYTES + 1); // It cannot fit, so the unused tail is given back.
    }
  }

  private @Nullable Cell carve(int bytes) {
    int start = cursor.getAndAdd(bytes);
    if (start + bytes <= BYTES) {
      block.count(bytes);
      return new Cell(this, block.address + start, bytes);
    }
    if (start < BYTES) {
      giveBack(BYTES - start);
    }
    cursor.set(BYTES); // Failed attempts must not add up to an overflow.
    return null;
  }

  private void giveBack(int bytes) {
    if (unreturned.addAndGet(-bytes) == 0) {
      watch.release();
    }
  }

  /** Returns the bytes of slabs that no open tensor has. */
  static long spareBytes() {
    return SPARE.sum();
  }
}
