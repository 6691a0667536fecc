package dev.jfuser.memory.internal;

/** Frees at once what a failed operation had allocated, rather than leave it to the collector. */
public final class Cleanup {
  private Cleanup() {}

  /** Runs an action, and if it throws, the cleanup. */
  public static void ifFails(Runnable action, Runnable cleanup) {
    try {
      action.run();
    } catch (RuntimeException | Error failure) {
      cleanup.run();
      throw failure;
    }
  }
}
