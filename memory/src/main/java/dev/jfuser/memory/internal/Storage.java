package dev.jfuser.memory.internal;

import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.channels.FileChannel;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/** The bytes that a tensor and its views share. Safe for any number of threads. */
public final class Storage {
  /** Who may take the memory away, which decides how a call holds on to it. */
  public enum Kind {
    /** Ours, or lent by a scope that never closes: a hazard and a strong reference hold it. */
    STABLE,
    /** Lent by a confined arena, which cannot close while its thread is inside a call. */
    CONFINED,
    /** Lent by a shared arena, which any thread may close unless it is {@link ScopePin pinned}. */
    SHARED,
    /** On a device. */
    DEVICE
  }

  private static final VarHandle CLOSED =
      Handles.field(MethodHandles.lookup(), Storage.class, "closed", boolean.class);

  private final Kind kind;
  private final long address;
  private final long bytes;
  private final boolean readOnly;
  private final boolean plain;
  private final Reclaimable life;
  private final @Nullable MemorySegment lent;
  private final @Nullable DeviceBlock device;

  /** Lets the memory go, on the first close. */
  private final Runnable release;

  /** How many have a share in a mapped file, or null for other memory. */
  private final @Nullable AtomicInteger holders;

  private volatile boolean closed;

  private Storage(
      long address,
      long bytes,
      @Nullable MemorySegment lent,
      @Nullable DeviceBlock device,
      Reclaimable life,
      @Nullable Runnable release) {
    boolean ourMapping = lent != null && release == null;
    this.holders = ourMapping ? new AtomicInteger(1) : null;
    this.kind =
        device != null ? Kind.DEVICE : lent == null || ourMapping ? Kind.STABLE : kindOf(lent);
    this.address = address;
    this.bytes = bytes;
    this.readOnly = lent != null && lent.isReadOnly();
    this.plain = lent == null && device == null;
    this.lent = lent;
    this.device = device;
    this.life = life;
    this.release = release != null ? release : Collector.watch(this, life, bytes)::release;
  }

  /** Returns new host memory with any contents. */
  public static Storage allocate(long bytes) {
    if (bytes <= Slab.LARGEST_CELL) {
      Slab.Cell cell = Slab.take(bytes);
      return new Storage(cell.address(), bytes, null, null, cell.life(), cell::close);
    }
    Collector.relievePressure();
    long address = MemoryPool.take(bytes);
    Reclaimable life = Reclaimable.freedBy(() -> MemoryPool.give(address, bytes));
    return new Storage(address, bytes, null, null, life, null);
  }

  /** Borrows native memory. */
  public static Storage wrap(MemorySegment segment) {
    if (!segment.isNative()) {
      throw new IllegalArgumentException(
          "memory on the Java heap can move, so it cannot be wrapped; use Tensor.copyOf");
    }
    Reclaimable life = Reclaimable.freedBy(() -> {});
    return new Storage(segment.address(), segment.byteSize(), segment, null, life, () -> {});
  }

  /**
   * Maps part of a file for reading. The caller is its first {@linkplain #hold holder}, and the
   * channel may then be closed.
   */
  public static Storage map(FileChannel file, long offset, long bytes) throws IOException {
    Collector.relievePressure();
    Arena arena = Arena.ofShared();
    try {
      MemorySegment mapped = file.map(FileChannel.MapMode.READ_ONLY, offset, bytes, arena);
      return new Storage(
          mapped.address(), bytes, mapped, null, Reclaimable.freedBy(arena::close), null);
    } catch (IOException | RuntimeException | Error failure) {
      arena.close();
      throw failure;
    }
  }

  /** Takes over memory on a device. */
  public static Storage onDevice(DeviceBlock block, long bytes) {
    return new Storage(block.address(), bytes, null, block, Reclaimable.freedBy(block::free), null);
  }

  private static Kind kindOf(MemorySegment segment) {
    return segment.scope().equals(MemorySegment.NULL.scope())
        ? Kind.STABLE
        : Scopes.kindOf(segment);
  }

  // The platform does not say whether a scope can close, so scopes are compared with samples. Any
  // that is not recognised is pinned, which is slower and always safe.
  private static final class Scopes {
    private static final Thread STRANGER = Thread.ofVirtual().unstarted(() -> {});
    private static final Set<Class<?>> UNCLOSEABLE = uncloseable();

    private static Set<Class<?>> uncloseable() {
      Set<Class<?>> classes = new HashSet<>();
      classes.add(Arena.global().scope().getClass());
      classes.add(Arena.ofAuto().scope().getClass());
      classes.add(MemorySegment.ofArray(new byte[0]).scope().getClass());
      try (Arena shared = Arena.ofShared()) {
        classes.remove(shared.scope().getClass());
      }
      return Set.copyOf(classes);
    }

    static Kind kindOf(MemorySegment segment) {
      if (!segment.isAccessibleBy(STRANGER)) {
        return Kind.CONFINED;
      }
      return UNCLOSEABLE.contains(segment.scope().getClass()) ? Kind.STABLE : Kind.SHARED;
    }
  }

  /** Returns who may take the memory away. */
  public Kind kind() {
    return kind;
  }

  /** Returns the address of the first byte, on the host or on the device. */
  public long address() {
    return address;
  }

  /** Returns the size. */
  public long bytes() {
    return bytes;
  }

  /** Returns whether writing is refused. */
  public boolean isReadOnly() {
    return readOnly;
  }

  /** Returns whether this is our own host memory, which a hazard alone protects. */
  public boolean isPlain() {
    return plain;
  }

  /** Returns false if the memory's arena is closed, or confined to another thread. */
  public boolean isAccessible() {
    return lent == null || (lent.isAccessibleBy(Thread.currentThread()) && lent.scope().isAlive());
  }

  /** Returns what a user announces in its hazard slot, before it checks {@link #isClosed}. */
  public Reclaimable life() {
    return life;
  }

  /** Returns the borrowed segment, or null if the memory is not borrowed. */
  public @Nullable MemorySegment lent() {
    return lent;
  }

  /** Returns the memory on the device, or null if it is on the host. */
  public @Nullable DeviceBlock device() {
    return device;
  }

  /** Returns all the host memory, which is valid only while {@link #life} is protected. */
  public MemorySegment segment() {
    return lent != null ? lent : NativeMemory.ALL.asSlice(address, bytes);
  }

  /** Lets the system drop some pages of a read-only mapped file; they come back when read. */
  public void dropPages(long offset, long length) {
    if (lent != null && lent.isMapped() && readOnly && kind == Kind.STABLE) {
      try (Hazards.Slot slot = Hazards.enter()) {
        if (slot.protect(life)) {
          lent.asSlice(offset, length).unload();
        }
      }
    }
  }

  /** Takes a share in a mapped file, for one who has another's. Other memory is not counted. */
  public void hold() {
    if (holders != null) {
      holders.incrementAndGet();
    }
  }

  /** Gives up a share. The last one closes the storage, without waiting for the collector. */
  public void letGo() {
    if (holders != null && holders.decrementAndGet() == 0) {
      close();
    }
  }

  /** Returns whether new uses are refused. */
  public boolean isClosed() {
    return closed;
  }

  /** Refuses new uses, and frees the memory when the running ones have ended. */
  public void close() {
    if (CLOSED.compareAndSet(this, false, true)) {
      release.run();
    }
  }
}
