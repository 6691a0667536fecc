package dev.jfuser.cache.internal.memory;

/**
 * What the memory tier needs to know of the values that it holds. No method is called under a lock.
 *
 * @param <V> a loaded kernel
 */
public interface Lifecycle<V> {
  /** Returns the memory that a kernel takes. */
  long bytes(V value);

  /**
   * Is told, once, that a kernel has stopped being {@linkplain CachedKernel#isLive live}. It must
   * run {@code quiescent}, once and on any thread, as soon as no caller that saw the kernel live
   * without pinning it can still be running it. It should not block.
   */
  default void retired(CachedKernel<V> kernel, Runnable quiescent) {
    quiescent.run();
  }

  /** Frees a kernel that nobody runs or will run. Called once. */
  void unload(V value);
}
