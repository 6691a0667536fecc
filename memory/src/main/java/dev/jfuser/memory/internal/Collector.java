package dev.jfuser.memory.internal;

import java.lang.ref.PhantomReference;
import java.lang.ref.ReferenceQueue;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.ReentrantLock;

/**
 * Frees the memory of tensors that nobody closed. The heap does not feel native bytes, so this asks
 * for a collection when they have grown by all that survived the last one, on the heap and off it.
 */
// A collection costs in proportion to the live heap, so a large heap is collected seldom. Closing
// never lowers the trigger: a service that closes its tensors is paused only at a new peak.
public final class Collector {
  private static final long MINIMUM_GROWTH = Long.getLong("jfuser.collectBytes", 256 << 20);

  private static final ReferenceQueue<Object> UNREACHABLE = new ReferenceQueue<>();
  private static final Set<Watch> WATCHED = ConcurrentHashMap.newKeySet();
  private static final AtomicLong OUTSTANDING = new AtomicLong();
  private static final ReentrantLock COLLECTING = new ReentrantLock();

  private static volatile long trigger = MINIMUM_GROWTH;

  private Collector() {}

  /** Retires an object when another becomes unreachable, or when {@link #release} is called. */
  public static final class Watch extends PhantomReference<Object> {
    private final Reclaimable resource;
    private final long bytes;

    private Watch(Object holder, Reclaimable resource, long bytes) {
      super(holder, UNREACHABLE);
      this.resource = resource;
      this.bytes = bytes;
    }

    /** Retires the object now. A second call does nothing. */
    public void release() {
      if (WATCHED.remove(this)) {
        clear();
        OUTSTANDING.addAndGet(-bytes);
      }
      resource.retire();
    }
  }

  /** Starts to watch a holder, which the resource must not refer to. */
  public static Watch watch(Object holder, Reclaimable resource, long bytes) {
    Watch watch = new Watch(holder, resource, bytes);
    WATCHED.add(watch);
    OUTSTANDING.addAndGet(watch.bytes);
    Housekeeper.ensureRunning();
    return watch;
  }

  /** Collects first, if the bytes that tensors hold have grown enough. Call before allocating. */
  public static void relievePressure() {
    // Whoever allocates also frees, or many threads would outrun the one that does nothing else.
    if (UNREACHABLE.poll() instanceof Watch watch) {
      watch.release();
    }
    if (OUTSTANDING.get() > trigger) {
      // Other allocating threads wait here, or they would outrun the collection.
      COLLECTING.lock();
      try {
        if (OUTSTANDING.get() > trigger) {
          collect();
        }
      } finally {
        COLLECTING.unlock();
      }
    }
  }

  /** Frees the memory of every unreachable tensor. */
  public static void collect() {

    HeapCollection.run();
    for (Watch watch : WATCHED) {
      if (watch.refersTo(null)) {
        watch.release();
      }
    }
    Runtime runtime = Runtime.getRuntime();
    long live = OUTSTANDING.get();
    long heap = runtime.totalMemory() - runtime.freeMemory();
    trigger = live + allowedGrowth(live + heap, Capacity.bytes());
  }

  /** Returns how much garbage may gather: as much as survived, within half of the room left. */
  public static long allowedGrowth(long survived, long capacity) {
    return Math.max(MINIMUM_GROWTH, Math.min(survived, (capacity - survived) / 2));
  }

  /** Waits so long for a forgotten tensor, frees it, and returns whether there was one. */
  static boolean releaseNext(long millis) throws InterruptedException {
    if (UNREACHABLE.remove(millis) instanceof Watch watch) {
      watch.release();
      return true;
    }
    return false;
  }

  /** Ends the wait in {@link #releaseNext}. */
  static void wake() {
    var _ = new PhantomReference<>(UNREACHABLE, UNREACHABLE).enqueue();
  }

  static boolean watchesNothing() {
    return WATCHED.isEmpty();
  }
}
