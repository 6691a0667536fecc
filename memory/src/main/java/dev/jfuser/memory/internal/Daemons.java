package dev.jfuser.memory.internal;

/** Makes and awaits jfuser's own threads. */
public final class Daemons {
  /** Native compilers recurse deeply. Only the pages that a thread touches take memory. */
  private static final long STACK_BYTES = 16L << 20;

  private Daemons() {}

  /** Returns a daemon that keeps nothing of the thread that happened to need it first. */
  public static Thread unstarted(String name, Runnable task) {
    Thread thread =
        Thread.ofPlatform()
            .name(name)
            .daemon()
            .stackSize(STACK_BYTES)
            .inheritInheritableThreadLocals(false)
            .unstarted(task);
    thread.setContextClassLoader(Daemons.class.getClassLoader());
    return thread;
  }

  /** Waits for a thread to end. An interrupt does not cut the wait short, and stays set. */
  public static void join(Thread thread) {
    boolean interrupted = false;
    while (thread.isAlive()) {
      try {
        thread.join();
      } catch (InterruptedException _) {
        interrupted = true;
      }
    }
    if (interrupted) {
      Thread.currentThread().interrupt();
    }
  }
}
