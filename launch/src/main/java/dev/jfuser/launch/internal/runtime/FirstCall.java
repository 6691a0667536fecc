package dev.jfuser.launch.internal.runtime;

import dev.jfuser.memory.internal.MemoryPool;
import dev.jfuser.memory.internal.Preloading;

/** Rehearses the native calls that a runtime's first call needs. See {@link Preloading}. */
public final class FirstCall implements Runnable {
  private FirstCall() {}

  /** Starts the rehearsal, once for the process. */
  public static void rehearse() {
    Preloading.start(new FirstCall());
  }

  @Override
  public void run() {
    long block = MemoryPool.take(Long.BYTES);
    MemoryPool.give(block, Long.BYTES);
  }
}
