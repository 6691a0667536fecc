package dev.jfuser.launch.internal.dispatch;

import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;

import dev.jfuser.memory.internal.NativeMemory;

/**
 * The table of values to which a launch's argument words are relative. After these places come the
 * routine's inputs, then its outputs, then the tensors that live across its control steps.
 */
final class Places {
  /** Holds 0, for the words that are known when a plan is made. */
  static final int ZERO = 0;

  static final int SEED = 1;
  static final int OFFSET = 2;
  static final int WORKSPACE = 3;
  static final int STATUS = 4;
  static final int FIRST_ARGUMENT = 5;

  /** The place of a constant, or of a tensor that lives in one run's workspace. */
  static final int NONE = -1;

  private Places() {}

  static long get(long table, int place) {
    return NativeMemory.ALL.get(JAVA_LONG_UNALIGNED, table + 8L * place);
  }

  static void set(long table, int place, long value) {
    NativeMemory.ALL.set(JAVA_LONG_UNALIGNED, table + 8L * place, value);
  }
}
