package dev.jfuser.compile.internal.executable;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * A fusion, compiled for one target as far as calls have needed it. What it holds never changes; a
 * guard that has no steps or no kernel yet asks an {@link ExecutableCompiler}, and it grows.
 *
 * @param families by their ids, so that equal segments share kernels wherever they are
 */
public record Executable(Routine main, Map<String, KernelFamily> families) {
  /** Makes one of which nothing is compiled yet. */
  public Executable(RoutineSignature signature) {
    this(new Routine(signature), new ConcurrentHashMap<>());
  }
}
