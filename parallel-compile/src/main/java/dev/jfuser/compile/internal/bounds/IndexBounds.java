package dev.jfuser.compile.internal.bounds;

import dev.jfuser.compile.internal.executable.IndexGuard;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Interval;

/**
 * Bounds all of a kernel's indices, and says which decides their width. The answer does not depend
 * on the kernel's own {@link Kernel#indexWidth}. Safe for any number of threads.
 */
public final class IndexBounds {
  private static final Interval INT32 = Interval.of(DataType.I32);

  private final IndexProgram program;
  private final IndexGuard guard;

  private IndexBounds(Kernel kernel) {
    program = new IndexProgram(kernel);
    guard = new IndexGuard(program.export());
  }

  /** Prepares a kernel, in time linear in its size. */
  public static IndexBounds of(Kernel kernel) {
    return new IndexBounds(kernel);
  }

  /** Returns what chooses the width, which does not refer to the kernel. */
  public IndexGuard guard() {
    return guard;
  }

  /**
   * Returns the deciding expression with its interval: the first that may not fit in 32 bits, or
   * else the one that comes nearest. For example, {@code i9 = (i0 * 1024) + i4 is in [0, 8191]}.
   */
  public String reason(long[] parameters) {
    Interval[] values = guard.evaluate(IndexGuard.points(parameters));
    if (values.length == 0) {
      return "the kernel has no indices";
    }
    int deciding = 0;
    for (int i = 1; i < values.length && INT32.contains(values[deciding]); i++) {
      if (reach(values[i]) > reach(values[deciding])) {
        deciding = i;
      }
    }
    Interval value = values[deciding];
    return program.text(deciding) + (value.equals(Interval.ALL) ? " is " : " is in ") + value;
  }

  private static long reach(Interval value) {
    return Math.max(~value.min(), value.max());
  }
}
