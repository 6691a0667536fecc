package dev.jfuser.cpu.internal.link;

import dev.jfuser.memory.internal.Handles;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;
import java.util.Arrays;

/**
 * Calls native functions whose parameters are all integers or addresses.
 *
 * <p>Linking a signature takes the JVM milliseconds, so all calls share one. That is sound because
 * the supported systems pass such arguments in registers, and a callee ignores those it lacks. Only
 * the low half of an {@code int} result has meaning. The calling thread counts as native, so it
 * never holds up a safepoint.
 */
public final class Downcall {
  private static final MethodHandle SIX = link(6);

  private Downcall() {}

  static MethodHandle link(int parameters) {
    ValueLayout[] layouts = new ValueLayout[parameters];
    Arrays.fill(layouts, ValueLayout.JAVA_LONG);
    return Linker.nativeLinker()
        .downcallHandle(FunctionDescriptor.of(ValueLayout.JAVA_LONG, layouts));
  }

  /** Calls a function of up to six parameters. */
  public static long call(MemorySegment function, long a, long b, long c, long d, long e, long f) {
    try {
      return (long) SIX.invokeExact(function, a, b, c, d, e, f);
    } catch (Throwable thrown) {
      throw Handles.rethrow(thrown);
    }
  }

  static long call(MemorySegment function, long... arguments) {
    long[] all = Arrays.copyOf(arguments, 6);
    return call(function, all[0], all[1], all[2], all[3], all[4], all[5]);
  }

  /** Returns a function of the C library or of its mathematics library. */
  static MemorySegment libc(String name) {
    MemorySegment function = Linker.nativeLinker().defaultLookup().find(name).orElse(null);
    if (function == null) {
      throw new IllegalStateException("the C library has no function '" + name + "'");
    }
    return function;
  }
}
