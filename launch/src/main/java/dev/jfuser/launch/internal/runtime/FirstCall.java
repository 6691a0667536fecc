package dev.jfuser.launch.internal.runtime;

import dev.jfuser.launch.internal.store.BuildId;
import dev.jfuser.memory.internal.MemoryPool;
import dev.jfuser.memory.internal.Preloading;

/**
 * Links the native calls and lists the build, for a runtime's first call. See {@link Preloading}.
 */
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
    var _ = BuildId.of(FirstCall.class);
  }
}
