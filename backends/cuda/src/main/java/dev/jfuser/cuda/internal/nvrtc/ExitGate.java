package dev.jfuser.cuda.internal.nvrtc;

import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/**
 * Keeps compiles out of NVRTC while the process exits. Exiting destroys the library's static
 * objects, and a daemon thread that is still inside it then crashes the JVM.
 *
 * <p>OPEN -> SHUT -> OPEN. Each compile holds a permit, and a shutdown hook takes them all. If the
 * JVM is still there a moment later, other hooks are at work and may need kernels, so the gate
 * opens again.
 */
final class ExitGate {
  private static final int PERMITS = Integer.MAX_VALUE;

  /** Fair, so that queued compiles cannot keep the hook waiting. */
  private final Semaphore permits = new Semaphore(PERMITS, true);

  /** Has the JVM shut this gate for a second when it begins to exit. */
  void shutAtExit() {
    Runnable hook = () -> shut(CompletableFuture.delayedExecutor(1, TimeUnit.SECONDS));
    try {
      Runtime.getRuntime()
          .addShutdownHook(
              Thread.ofPlatform()
                  .name("jfuser-nvrtc-exit")
                  .inheritInheritableThreadLocals(false)
                  .unstarted(hook));
    } catch (IllegalStateException _) {
      // The JVM is exiting already, and this is some other hook's work.
    }
  }

  <T> T pass(Supplier<T> compile) {
    permits.acquireUninterruptibly();
    try {
      return compile.get();
    } finally {
      permits.release();
    }
  }

  /** Waits for the running compiles, and holds back new ones until the executor runs a task. */
  void shut(Executor later) {
    permits.acquireUninterruptibly(PERMITS);
    later.execute(() -> permits.release(PERMITS));
  }
}
