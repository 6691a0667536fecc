package dev.jfuser.memory.internal;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SegmentAllocator;
import java.lang.invoke.MethodHandle;
import java.util.ArrayList;
import java.util.List;

/**
 * Keeps shared arenas open while an action uses their raw addresses. Closing such an arena
 * meanwhile throws in the thread that tries.
 */
// The platform holds an arena only while a downcall handle that was given its segment executes. A
// handle that returns a struct asks an allocator for room in that time, so the action runs as the
// allocator of a call that does nothing. A callback would do too, but there a stack overflow or a
// full heap ends the process; here only Java frames lie between the action and its caller.
@SuppressWarnings("restricted")
public final class ScopePin {
  private static final int WIDTH = 4;

  /** Each level of nesting takes stack. */
  private static final int MOST_ARENAS = 64 * WIDTH;

  // The supported systems pass these arguments, and return this struct, in registers.
  private static final MethodHandle HOLD =
      Linker.nativeLinker()
          .downcallHandle(
              Linker.nativeLinker().defaultLookup().findOrThrow("labs"),
              FunctionDescriptor.of(
                  MemoryLayout.structLayout(JAVA_LONG), ADDRESS, ADDRESS, ADDRESS, ADDRESS));

  /** No specification says when the allocator runs, so it is tried out. */
  private static final boolean HOLDS = holdsAnArena();

  private final List<MemorySegment> segments;
  private final Runnable action;
  private int pinned;

  private ScopePin(List<MemorySegment> segments, Runnable action) {
    this.segments = segments;
    this.action = action;
  }

  private static boolean holdsAnArena() {
    Arena arena = Arena.ofShared();
    try {
      new ScopePin(List.of(arena.allocate(1)), arena::close).proceed();
      return false;
    } catch (IllegalStateException _) {
      boolean held = arena.scope().isAlive();
      if (held) {
        arena.close();
      }
      return held;
    }
  }

  /**
   * Runs the action while no segment's arena can close.
   *
   * @throws IllegalStateException if one is closed already
   */
  public static void run(List<MemorySegment> segments, Runnable action) {
    if (!HOLDS) {
      throw new IllegalArgumentException(
          "this JVM cannot keep a shared arena open during a call; use Tensor.copyOf");
    }
    List<MemorySegment> distinct = new ArrayList<>(WIDTH);
    for (MemorySegment segment : segments) {
      if (!hasScope(distinct, segment.scope())) {
        distinct.add(segment);
      }
      if (distinct.size() > MOST_ARENAS) {
        throw new IllegalArgumentException(
            "one call takes tensors from at most " + MOST_ARENAS + " shared arenas");
      }
    }
    new ScopePin(distinct, action).proceed();
  }

  private static boolean hasScope(List<MemorySegment> segments, MemorySegment.Scope scope) {
    for (MemorySegment segment : segments) {
      if (segment.scope().equals(scope)) {
        return true;
      }
    }
    return false;
  }

  private void proceed() {
    if (pinned == segments.size()) {
      action.run();
      return;
    }
    SegmentAllocator whileHeld =
        (_, _) -> {
          proceed();
          return MemorySegment.ofArray(new long[1]);
        };
    try {
      var _ = (MemorySegment) HOLD.invokeExact(whileHeld, next(), next(), next(), next());
    } catch (Throwable thrown) {
      throw Handles.rethrow(thrown);
    }
  }

  private MemorySegment next() {
    return pinned < segments.size() ? segments.get(pinned++) : MemorySegment.NULL;
  }
}
