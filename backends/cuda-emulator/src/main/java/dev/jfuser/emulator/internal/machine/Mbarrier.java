package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import java.util.ArrayList;
import java.util.List;

/**
 * An mbarrier. A phase completes when all its arrivals and expected bytes have come.
 *
 * <p>A copy's bytes stay in flight until a thread has waited for the phase, so touching them any
 * earlier is a race, even after a block barrier.
 */
final class Mbarrier {
  private record Copy(int offset, int bytes) {}

  private final ThreadBlock block;
  private final int expectedArrivals;
  private final int copyAgent;
  private final List<Copy> inFlight = new ArrayList<>();
  private final List<Copy> landed = new ArrayList<>();
  private int pendingArrivals;
  private long pendingBytes;
  private long phase;
  private boolean valid = true;
  private int[] gathered = Ordering.NOTHING;
  private int[] published = Ordering.NOTHING;

  Mbarrier(ThreadBlock block, int expectedArrivals) {
    if (expectedArrivals < 1 || expectedArrivals >= 1 << 20) {
      throw new Fault(
          CudaError.LAUNCH_FAILED, "an mbarrier cannot count %d arrivals", expectedArrivals);
    }
    this.block = block;
    this.expectedArrivals = expectedArrivals;
    pendingArrivals = expectedArrivals;
    copyAgent = block.threads + block.mbarriers.size();
  }

  void expect(int bytes) {
    pendingBytes += bytes;
  }

  /** Counts arrivals, and gives the phase that they belong to. */
  long arrive(int thread, int count) {
    if (count < 1 || count > pendingArrivals) {
      throw new Fault(
          CudaError.LAUNCH_FAILED,
          "%d arrivals at an mbarrier that awaits %d",
          count,
          pendingArrivals);
    }
    long arrivedIn = phase;
    gathered = block.ordering.release(gathered, thread);
    pendingArrivals -= count;
    completeIfDue();
    return arrivedIn;
  }

  /** Records a copy into shared memory that reports to this barrier. */
  void receive(int offset, int bytes) {
    block.shared.stamp(offset, bytes, copyAgent, Ordering.NEVER);
    inFlight.add(new Copy(offset, bytes));
    pendingBytes -= bytes;
    completeIfDue();
  }

  /** Whether the phase with this parity is over. */
  boolean isComplete(long parity) {
    return ((phase ^ parity) & 1) != 0;
  }

  /** What a thread learns by seeing the last phase complete. */
  int[] observe() {
    if (!landed.isEmpty()) {
      landed.forEach(
          copy -> block.shared.stamp(copy.offset(), copy.bytes(), copyAgent, block.ordering.now));
      landed.clear();
      published = block.ordering.release(published, copyAgent);
      gathered = block.ordering.release(gathered, copyAgent);
    }
    return published;
  }

  void invalidate() {
    checkIdle();
    valid = false;
  }

  boolean isValid() {
    return valid;
  }

  void checkIdle() {
    if (!inFlight.isEmpty() || !landed.isEmpty()) {
      throw new Fault(
          CudaError.LAUNCH_FAILED,
          "a tensor copy that no thread has waited for is still in flight");
    }
  }

  private void completeIfDue() {
    if (pendingArrivals == 0 && pendingBytes == 0) {
      phase++;
      pendingArrivals = expectedArrivals;
      published = gathered;
      landed.addAll(inFlight);
      inFlight.clear();
      block.wakePollers();
    }
  }
}
