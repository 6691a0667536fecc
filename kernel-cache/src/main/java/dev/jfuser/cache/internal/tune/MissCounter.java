package dev.jfuser.cache.internal.tune;

import dev.jfuser.cache.internal.trace.Trace;
import java.util.BitSet;

/** Adds up the misses of one replay. */
final class MissCounter {
  private final Trace trace;
  private final BitSet seen = new BitSet();
  private long misses;
  private long lostMicros;

  MissCounter(Trace trace) {
    this.trace = trace;
  }

  void miss(int kernel) {
    misses++;
    if (seen.get(kernel)) {
      lostMicros += trace.kernels().get(kernel).loadMicros();
    }
    seen.set(kernel);
  }

  Outcome outcome() {
    return new Outcome(misses, 1 - (double) misses / trace.accesses(), lostMicros);
  }
}
