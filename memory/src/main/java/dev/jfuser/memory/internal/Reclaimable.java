package dev.jfuser.memory.internal;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Something native that must outlive the calls that use it, which announce themselves in a {@link
 * Hazards.Slot} and so share no write.
 */
// LIVE -> RETIRED -> RECLAIMED. Anybody retires; the retiring thread or the last user reclaims.
public abstract class Reclaimable {
  private static final AtomicLong IDS = new AtomicLong();
  private static final VarHandle RETIRED =
      Handles.field(MethodHandles.lookup(), Reclaimable.class, "retired", boolean.class);

  // Slots hold this number and no reference, whose store would mark the collector's shared cards.
  final long id = IDS.incrementAndGet();
  private volatile boolean retired;

  /** Creates a live object. */
  protected Reclaimable() {}

  /** Returns a live object that runs an action when it is reclaimed. */
  public static Reclaimable freedBy(Runnable free) {
    return new Reclaimable() {
      @Override
      protected void reclaim() {
        free.run();
      }
    };
  }

  /** Returns whether new uses are refused. */
  public final boolean isRetired() {
    return retired;
  }

  /** Refuses new uses, and reclaims now or when the last use ends. A second call does nothing. */
  public final void retire() {
    if (RETIRED.compareAndSet(this, false, true)) {
      Hazards.reclaimWhenUnused(this);
    }
  }

  /** Frees what this holds. Runs once, on any thread, and must not throw. */
  protected abstract void reclaim();
}
