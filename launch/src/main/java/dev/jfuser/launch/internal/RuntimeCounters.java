package dev.jfuser.launch.internal;

import dev.jfuser.memory.internal.Hazards;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.atomic.LongAdder;

/** What a runtime counts itself, beside the counts of its caches. */
final class RuntimeCounters {
  private static final int SLOTS = 256;
  private static final int SPACING = 16;

  final LongAdder planMisses = new LongAdder();
  final LongAdder kernelHits = new LongAdder();
  final LongAdder loweringFailures = new LongAdder();
  final LongAdder copiedOutputs = new LongAdder();
  final LongAdder batches = new LongAdder();
  final LongAdder batchedRequests = new LongAdder();

  /** A cache line for each hazard slot. Only the slot's holder writes it, so it needs no atomic. */
  private final AtomicLongArray planHits = new AtomicLongArray((SLOTS + 1) * SPACING);

  private final LongAdder planHitsInOtherSlots = new LongAdder();

  void planHit(Hazards.Slot slot) {
    if (slot.index() < SLOTS) {
      int cell = (slot.index() + 1) * SPACING;
      planHits.setOpaque(cell, planHits.getPlain(cell) + 1);
    } else {
      planHitsInOtherSlots.increment();
    }
  }

  long planHits() {
    long sum = planHitsInOtherSlots.sum();
    for (int cell = 0; cell < planHits.length(); cell += SPACING) {
      sum += planHits.getOpaque(cell);
    }
    return sum;
  }
}
