package dev.jfuser.memory.internal;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Rehearses, on a spare processor, what a fresh JVM is about to need. Linking the platform's native
 * calls and loading classes takes it longer than a model takes to load and run.
 */
// A rehearsal must reach no cycle of static initialisers that its caller could enter at another
// class, or the two threads could deadlock.
public final class Preloading implements Runnable {
  /** By the class of its rehearsal, each thread that has been started. */
  private static final Map<Class<?>, Thread> THREADS = new ConcurrentHashMap<>();

  private final Runnable rehearsal;

  private Preloading(Runnable rehearsal) {
    this.rehearsal = rehearsal;
  }

  /** Starts a rehearsal on a thread of its own, unless one of its class has been started. */
  public static synchronized void start(Runnable rehearsal) {
    if (Runtime.getRuntime().availableProcessors() > 1
        && !THREADS.containsKey(rehearsal.getClass())) {
      Thread thread = Daemons.unstarted("jfuser-preload", new Preloading(rehearsal));
      try {
        thread.start();
        THREADS.put(rehearsal.getClass(), thread);
      } catch (OutOfMemoryError _) {
        // The system has no thread to spare, which must not fail a caller's static initialiser.
      }
    }
  }

  /** Waits for the rehearsals, so that a closed runtime leaves no thread behind. */
  public static void await() {
    for (Thread thread : THREADS.values()) {
      if (!thread.equals(Thread.currentThread())) {
        Daemons.join(thread);
      }
    }
  }

  @Override
  public void run() {
    try {
      rehearsal.run();
    } catch (RuntimeException | LinkageError _) {
      // The thread that needs the same thing will meet the failure itself.
    }
  }
}
