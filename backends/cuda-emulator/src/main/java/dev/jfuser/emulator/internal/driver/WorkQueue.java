package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.internal.CudaError;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.function.Predicate;

/**
 * A stream. Its work runs as late as the rules allow, so a host that forgets to wait sees stale
 * data every time, not just when it loses a race.
 */
final class WorkQueue implements Resource {
  /** A real driver's queue is bounded too, and the host waits when it is full. */
  private static final int CAPACITY = 1024;

  /** The point in a stream after some number of items. */
  record Position(WorkQueue queue, long items) {
    boolean isReached() {
      return queue.started >= items;
    }

    void reach() {
      while (!isReached()) {
        queue.runOne();
      }
    }

    /** Answers a query. Some work is done each time, so that a host that polls gets there. */
    void poll() {
      if (!isReached()) {
        queue.runOne();
        throw new DriverRefusal(CudaError.NOT_READY);
      }
    }
  }

  /** An item of work, with the regions and modules that must outlive it. */
  private record Work(Runnable action, List<?> uses) {}

  /** Whether this stream and the default stream wait for each other. */
  final boolean blocking;

  private final Deque<Work> items = new ArrayDeque<>();
  private long started;

  WorkQueue(boolean blocking) {
    this.blocking = blocking;
  }

  @Override
  public Kind kind() {
    return Kind.STREAM;
  }

  Position end() {
    return new Position(this, started + items.size());
  }

  void add(Runnable action, List<?> uses) {
    items.add(new Work(action, uses));
    if (items.size() > CAPACITY) {
      runOne();
    }
  }

  void waitFor(Position position) {
    if (!position.isReached()) {
      add(position::reach, List.of());
    }
  }

  boolean anyWorkUses(Predicate<Object> test) {
    return items.stream().anyMatch(work -> work.uses().stream().anyMatch(test));
  }

  private void runOne() {
    try {
      items.remove().action().run();
    } finally {
      started++;
    }
  }
}
