package dev.jfuser.compile.internal.backend;

/**
 * Launches that run in order with no step of the host's between them. Safe for any number of
 * threads, and collected like any object. It is never run once one of its binaries is closed.
 */
@FunctionalInterface
public interface LaunchSequence {
  /**
   * Runs the launches.
   *
   * @param arguments the host address of the argument words of all of them, one after another
   * @param scratch as much as the launch that asks for most
   */
  void run(long arguments, long scratch);
}
