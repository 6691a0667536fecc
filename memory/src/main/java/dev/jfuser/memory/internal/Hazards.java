package dev.jfuser.memory.internal;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Hazard slots: where a running call says what it uses, in cache lines that only it writes.
 *
 * <p>A user calls {@link #enter}, {@link Slot#add adds} each object, {@link Slot#publish
 * publishes}, and only then checks that none {@link Reclaimable#isRetired is retired}. A retiring
 * thread sets the flag and then reads the slots. Both sides write and then read with volatile
 * order, so at least one sees the other.
 */
// A slot belongs to a call and not to a thread, so it serves virtual threads and nested uses too.
// FREE -> BUSY by the user; BUSY -> WANTED by a retiring thread that found its object there; the
// user swaps in FREE, and sweeps the waiting objects if it took out WANTED.
public final class Hazards {
  private static final int FREE = 0;
  private static final int BUSY = 1;
  private static final int WANTED = 2;

  /** Where each thread last found room, less its id. Racy, and written only after a collision. */
  private static final int[] SHIFTS = new int[4096];

  private static final Set<Reclaimable> WAITING = ConcurrentHashMap.newKeySet();

  /** Only grows, and its length is a power of two. */
  private static volatile Slot[] slots =
      grown(new Slot[0], 4 * Integer.highestOneBit(Runtime.getRuntime().availableProcessors()));

  private Hazards() {}

  /** Takes a slot, which the caller must close. */
  public static Slot enter() {
    int thread = (int) Thread.currentThread().threadId();
    Slot[] table = slots;
    Slot slot = table[(thread + SHIFTS[thread & (SHIFTS.length - 1)]) & (table.length - 1)];
    return slot.claim() ? slot : search(thread);
  }

  private static Slot search(int thread) {
    int hint = thread & (SHIFTS.length - 1);
    while (true) {
      Slot[] table = slots;
      int from = SHIFTS[hint];
      for (int step = 1; step <= table.length; step++) {
        Slot slot = table[(thread + from + step) & (table.length - 1)];
        if (slot.state == FREE && slot.claim()) {
          SHIFTS[hint] = from + step;
          return slot;
        }
      }
      grow(table.length);
    }
  }

  private static synchronized void grow(int seenLength) {
    if (slots.length == seenLength) {
      slots = grown(slots, 2 * seenLength);
    }
  }

  private static Slot[] grown(Slot[] table, int length) {
    Slot[] larger = Arrays.copyOf(table, length);
    for (int i = table.length; i < length; i++) {
      larger[i] = new Slot(i);
    }
    return larger;
  }

  /** Returns the memory that the slots keep between calls. */
  static long scratchBytes() {
    return Arrays.stream(slots).mapToLong(slot -> slot.scratchBytes).sum();
  }

  /** Gives the memory of the free slots back to the pool, so that a burst leaves none behind. */
  static void trim() {
    for (Slot slot : slots) {
      if (slot.scratchBytes != 0 && slot.claim()) {
        try (slot) {
          slot.replaceScratch(0, 0);
        }
      }
    }
  }

  static void reclaimWhenUnused(Reclaimable retired) {
    for (Slot slot : slots) {
      if (slot.holds(retired.id)) {
        WAITING.add(retired);
        reclaimOrMarkUser(retired);
        return;
      }
    }
    retired.reclaim();
  }

  private static void reclaimOrMarkUser(Reclaimable retired) {
    for (Slot slot : slots) {
      if (slot.holds(retired.id) && slot.want()) {
        return;
      }
    }
    if (WAITING.remove(retired)) {
      retired.reclaim();
    }
  }

  @SuppressWarnings("UnusedVariable") // The fields keep another slot's writes off this cache line.
  static class LeadingPadding {
    private int p;
    private long p0, p1, p2, p3, p4, p5, p6, p7;
  }

  static class SlotFields extends LeadingPadding {
    volatile int state;
    volatile int published;
    int count;
    int index;
    long scratch;
    long scratchBytes;
  }

  /** One call's announcement, and a little native memory for its own use. Not for two threads. */
  public static final class Slot extends SlotFields implements AutoCloseable {
    /** The most that a call should take from {@link #scratch}, since the slot keeps it. */
    public static final long MAXIMUM_SCRATCH = 512 << 10;

    private static final int MARGIN = 8;
    private static final VarHandle STATE =
        Handles.field(MethodHandles.lookup(), SlotFields.class, "state", int.class);
    private static final VarHandle PUBLISHED =
        Handles.field(MethodHandles.lookup(), SlotFields.class, "published", int.class);

    // Replaced only by a longer copy, so a reader finds every published id in whichever it sees.
    private volatile long[] ids = new long[16 + 2 * MARGIN];

    private final List<Storage> borrowed = new ArrayList<>();

    @SuppressWarnings("UnusedVariable")
    private long q0, q1, q2, q3, q4, q5, q6, q7;

    private Slot(int index) {
      this.index = index;
    }

    /** Returns a small number that no other slot has. */
    public int index() {
      return index;
    }

    private boolean claim() {
      return STATE.compareAndSet(this, FREE, BUSY);
    }

    /** Asks the user to sweep when it leaves; returns false if it has left. */
    private boolean want() {
      return (int) STATE.compareAndExchange(this, BUSY, WANTED) != FREE;
    }

    private boolean holds(long id) {
      int length = published;
      long[] announced = ids;
      for (int i = 0; i < length; i++) {
        if (announced[MARGIN + i] == id) {
          return true;
        }
      }
      return false;
    }

    /** Lists an object, which is not protected before {@link #publish}. */
    public void add(Reclaimable used) {
      long[] announced = ids;
      if (count + 2 * MARGIN == announced.length) {
        announced = Arrays.copyOf(announced, 2 * announced.length);
        ids = announced;
      }
      announced[MARGIN + count++] = used.id;
    }

    /** Keeps borrowed memory reachable, since its owner's cleaner looks at no slot. */
    public void borrow(Storage lent) {
      borrowed.add(lent);
    }

    /** Returns what has been borrowed, which changes with the slot. */
    public List<Storage> borrowed() {
      return borrowed;
    }

    /** Returns whether the object is the one that was listed at this position. */
    public boolean lists(int position, Reclaimable used) {
      return ids[MARGIN + position] == used.id;
    }

    /** Starts the list again. What was listed may no longer be used. */
    public void forget() {
      count = 0;
      if (!borrowed.isEmpty()) {
        borrowed.clear();
      }
    }

    /** Protects each listed object that is found not to be retired after this returns. */
    public void publish() {
      PUBLISHED.getAndSet(this, count);
    }

    /** Protects one object, unless it is retired, and returns whether it did. */
    public boolean protect(Reclaimable used) {
      add(used);
      publish();
      return !used.isRetired();
    }

    /** Returns the address of 64-byte aligned memory, valid until the next call or the close. */
    public long scratch(long bytes) {
      if (bytes > scratchBytes) {
        long size = Math.max(4096, Long.highestOneBit(bytes - 1) << 1);
        replaceScratch(MemoryPool.take(size), size);
      }
      return scratch;
    }

    private void replaceScratch(long address, long bytes) {
      // In this order, a failure half-way cannot leave the slot with memory that it gave away.
      long old = scratch;
      long oldBytes = scratchBytes;
      scratch = address;
      scratchBytes = bytes;
      if (oldBytes != 0) {
        MemoryPool.give(old, oldBytes);
      }
    }

    /** Ends the protection, and reclaims what waited for this call alone. */
    @Override
    public void close() {
      forget();
      // Release order keeps the call's accesses ahead of the store that lets their memory go.
      PUBLISHED.setRelease(this, 0);
      if ((int) STATE.getAndSet(this, FREE) == WANTED) {
        WAITING.forEach(Hazards::reclaimOrMarkUser);
      }
    }
  }
}
