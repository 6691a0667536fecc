package dev.jfuser.launch.internal.kernels;

import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.executable.Executable;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Where an executable outlives its process: the disk cache, or a package. Thread-safe. */
public interface ExecutableStore {
  /** Keeps nothing. */
  ExecutableStore NONE = new ExecutableStore() {};

  /** Adds what is stored to an executable that is still empty. Only the first call does. */
  default void restore(Executable empty) {}

  /** Stores an executable that has grown, if that is possible. */
  default void save(Executable executable) {}

  /** Says what a store that should need no compiler lacks for these sizes; any other gives null. */
  default @Nullable String gap(Map<String, Long> sizes) {
    return null;
  }

  /** Returns a binary that is stored with the executable, or null. */
  default @Nullable Binary binary(String name) {
    return null;
  }
}
