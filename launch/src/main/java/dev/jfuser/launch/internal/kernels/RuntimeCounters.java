package dev.jfuser.launch.internal.kernels;

import dev.jfuser.memory.internal.Hazards;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.atomic.LongAdder;

/** What a runtime counts itself, beside the counts of its caches. */
public final class RuntimeCounters {
  private static final int SLOTS = 256;
  private static final int SPACING = 16;

  public final LongAdder planMisses = new LongAdder();
  public final LongAdder kernelHits = new LongAdder();
  public final LongAdder loweringFailures = new LongAdder();
  public final LongAdder copiedOutputs = new LongAdder();
  public final LongAdder batches = new LongAdder();
  public final LongAdder failedBatches = new LongAdder();
  public final LongAdder batchedRequests = new LongAdder();

  /** A cache line for each hazard slot. Only the slot's holder writes it, so it needs no atomic. */
  private final AtomicLongArray planHits = new AtomicLongArray((SLOTS + 1) * SPACING);

  private final LongAdder planHitsInOtherSlots = new LongAdder();

  public void planHit(Hazards.Slot slot) {
    if (slot.index() < SLOTS) {
      int cell = (slot.index() + 1) * SPACING;
      planHits.setOpaque(cell, planHits.getPlain(cell) + 1);
    } else {
      planHitsInOtherSlots.increment();
    }
  }

  public long planHits() {
    long sum = planHitsInOtherSlots.sum();
    for (int cell = 0; cell < planHits.length(); cell += SPACING) {
      sum += planHits.getOpaque(cell);
    }
    return sum;
  }
}
