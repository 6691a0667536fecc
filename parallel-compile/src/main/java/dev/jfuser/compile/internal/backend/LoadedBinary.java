package dev.jfuser.compile.internal.backend;

/** A loaded kernel. Safe for any number of threads. */
public interface LoadedBinary extends AutoCloseable {
  /**
   * Decides, cheaply, all that depends on the shape, given the values of the kernel's parameters.
   */
  Launch bind(long[] parameters);

  /** Unloads the code. The caller sees to it that no launch is running or will start. */
  @Override
  void close();
}
