package dev.jfuser.memory.internal;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;

/** Finds the handles that classes keep in constants. */
public final class Handles {
  private Handles() {}

  /** Returns the handle of a field that the caller may access. */
  public static VarHandle field(
      MethodHandles.Lookup caller, Class<?> owner, String name, Class<?> type) {
    try {
      return caller.findVarHandle(owner, name, type);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("no field " + name + " in " + owner, e);
    }
  }

  /** Throws what a method handle threw; declared to return so that callers can throw too. */
  public static RuntimeException rethrow(Throwable thrown) {
    if (thrown instanceof Error error) {
      throw error;
    }
    throw thrown instanceof RuntimeException unchecked
        ? unchecked
        : new IllegalStateException(thrown);
  }
}
