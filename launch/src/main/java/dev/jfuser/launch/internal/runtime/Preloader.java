package dev.jfuser.launch.internal.runtime;

import dev.jfuser.cache.internal.memory.CacheLimits;
import dev.jfuser.cache.internal.memory.KernelCache;
import dev.jfuser.launch.internal.kernels.LoadedKernel;
import dev.jfuser.launch.internal.store.BuildId;
import dev.jfuser.memory.internal.Daemons;
import dev.jfuser.memory.internal.NativeMemory;
import java.lang.invoke.MethodHandles;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/**
 * Links, on a spare processor, the parts of the platform and of libraries that the first call will
 * need. The JVM takes longer over these than a packaged model takes to load and run.
 */
// Each class that this initialises has no cycle of static initialisers through another that a
// caller could start with, so the two threads cannot deadlock.
public final class Preloader implements Runnable {
  private static final AtomicBoolean STARTED = new AtomicBoolean();
  private static volatile @Nullable Thread thread;

  private Preloader() {}

  /** Starts the thread, unless this class loader has had one. */
  public static void start() {
    if (Runtime.getRuntime().availableProcessors() > 1 && STARTED.compareAndSet(false, true)) {
      Thread started = Daemons.unstarted("jfuser-preload", new Preloader());
      started.start();
      thread = started;
    }
  }

  /** Waits for the thread, so that a closed runtime leaves none behind. */
  static void await() {
    Thread started = thread;
    if (started != null) {
      Daemons.join(started);
      thread = null;
    }
  }

  @Override
  public void run() {
    try {
      CacheLimits none = new CacheLimits(CacheLimits.UNBOUNDED, CacheLimits.UNBOUNDED, null);
      new KernelCache<>(none, LoadedKernel.LIFECYCLE, Runnable::run, () -> 0, null).close();
      MethodHandles.lookup().ensureInitialized(NativeMemory.class);
      var _ = BuildId.core();
    } catch (IllegalAccessException | RuntimeException | LinkageError _) {
      // The thread that needs the part will meet the failure itself.
    }
  }
}
