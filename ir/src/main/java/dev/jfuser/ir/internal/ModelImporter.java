package dev.jfuser.ir.internal;

import dev.jfuser.ir.Fusion;
import java.io.IOException;
import java.nio.file.Path;

/** Imports a model's file for a runtime, which finds it by {@link java.util.ServiceLoader}. */
public interface ModelImporter {
  /**
   * A model, which the caller owns.
   *
   * @param selfContained whether the file's own bytes decided all of it, and no other file was read
   */
  record Imported(Fusion fusion, boolean selfContained) {}

  /**
   * Imports a model.
   *
   * @throws IllegalArgumentException if it is damaged or unsupported
   */
  Imported load(Path file) throws IOException;
}
