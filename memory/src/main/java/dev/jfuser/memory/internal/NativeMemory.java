package dev.jfuser.memory.internal;

import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandle;
import java.util.concurrent.atomic.AtomicInteger;

/** Memory from the operating system, 64-byte aligned, in huge pages where it is large. */
@SuppressWarnings("restricted")
public final class NativeMemory {
  /** The whole address space, so that an offset is an address. It checks nothing. */
  public static final MemorySegment ALL = MemorySegment.NULL.reinterpret(Long.MAX_VALUE);

  /** The alignment of every block. */
  public static final int ALIGNMENT = 64;

  private static final long HUGE_PAGE = 2 << 20;
  private static final long LARGEST_PAGE = 64 << 10;

  /** Blocks of this size or more are mapped, so that freeing one never leaves a hole in a heap. */
  private static final long SMALLEST_MAPPED =
      System.getProperty("os.name", "").equals("Linux") ? 128 << 10 : Long.MAX_VALUE;

  // Huge blocks start at different offsets in a page. A kernel walks its tensors in step, and some
  // sets of tensors with equal offsets ran at under half speed on Zen 3.
  private static final int COLOURS = 16;
  private static final long COLOUR_BYTES = 21 * 256;
  private static final AtomicInteger HUGE_BLOCKS = new AtomicInteger();

  private static final int READ_AND_WRITE = 0x3;
  private static final int PRIVATE_AND_ANONYMOUS = 0x22;
  private static final int ADVISE_HUGE_PAGES = 14;

  // Linking a signature takes the JVM tens of milliseconds, so all the functions share one. The
  // supported systems pass six integers in registers, and a callee ignores those that it lacks.
  private static final MethodHandle CALL =
      Linker.nativeLinker()
          .downcallHandle(
              FunctionDescriptor.of(
                  JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG));

  private static final MemorySegment MALLOC = function("malloc");
  private static final MemorySegment FREE = function("free");
  private static final MemorySegment MMAP = function("mmap");
  private static final MemorySegment MUNMAP = function("munmap");
  private static final MemorySegment MADVISE = function("madvise");

  private NativeMemory() {}

  private static MemorySegment function(String name) {
    return Linker.nativeLinker().defaultLookup().find(name).orElse(MemorySegment.NULL);
  }

  private static long call(MemorySegment function, long a, long b, long c, long d, long e) {
    try {
      return (long) CALL.invokeExact(function, a, b, c, d, e, 0L);
    } catch (Throwable thrown) {
      throw Handles.rethrow(thrown);
    }
  }

  /** Rounds up to a multiple of a power of two. */
  public static long alignUp(long value, long alignment) {
    return (value + alignment - 1) & -alignment;
  }

  /** Returns the address of a new block, or 0 if the system has no room. */
  static long allocate(long bytes) {
    if (bytes >= SMALLEST_MAPPED) {
      long colour = bytes >= HUGE_PAGE ? nextColour() : 0;
      long start = map(alignUp(colour + bytes, LARGEST_PAGE));
      return start == 0 ? 0 : start + colour;
    }
    long start = call(MALLOC, bytes + ALIGNMENT, 0, 0, 0, 0);
    if (start == 0) {
      return 0;
    }
    long address = alignUp(start + Long.BYTES, ALIGNMENT);
    ALL.set(JAVA_LONG, address - Long.BYTES, start);
    return address;
  }

  private static long nextColour() {
    return Math.floorMod(HUGE_BLOCKS.getAndIncrement(), COLOURS) * COLOUR_BYTES;
  }

  private static long map(long bytes) {
    long slack = bytes >= HUGE_PAGE ? HUGE_PAGE : 0;
    long start = call(MMAP, 0, bytes + slack, READ_AND_WRITE, PRIVATE_AND_ANONYMOUS, -1);
    if (start == -1) {
      return 0;
    }
    if (slack == 0) {
      return start;
    }
    long address = alignUp(start, HUGE_PAGE);
    if (address > start) {
      unmap(start, address - start);
    }
    unmap(address + bytes, start + slack - address);
    call(MADVISE, address, bytes, ADVISE_HUGE_PAGES, 0, 0);
    return address;
  }

  private static void unmap(long address, long bytes) {
    call(MUNMAP, address, bytes, 0, 0, 0);
  }

  /** Frees a block, given the size that it was allocated with. */
  static void free(long address, long bytes) {
    if (bytes >= SMALLEST_MAPPED) {
      long colour = bytes >= HUGE_PAGE ? address % HUGE_PAGE : 0;
      unmap(address - colour, alignUp(colour + bytes, LARGEST_PAGE));
    } else {
      call(FREE, ALL.get(JAVA_LONG, address - Long.BYTES), 0, 0, 0, 0);
    }
  }
}
