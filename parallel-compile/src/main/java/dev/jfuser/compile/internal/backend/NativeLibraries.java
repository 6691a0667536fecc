package dev.jfuser.compile.internal.backend;

import java.lang.foreign.Arena;
import java.lang.foreign.SymbolLookup;
import java.nio.file.Path;

/** Loads the native compilers, and says what the system lacks when that fails. */
public final class NativeLibraries {
  private NativeLibraries() {}

  /**
   * Loads a library for good.
   *
   * @param needs a sentence on what the library needs of the system
   */
  public static SymbolLookup open(Path file, String needs) {
    try {
      return SymbolLookup.libraryLookup(file, Arena.global());
    } catch (IllegalArgumentException e) {
      throw new MissingPrerequisiteException(
          "cannot load %s: %s. %s, and a 'nativeDir' that allows execution. A package that 'jfuser package' has made on another machine runs without it"
              .formatted(file.getFileName(), reason(file), needs),
          e);
    }
  }

  /** Only this way of loading passes on the dynamic linker's words, which name what is missing. */
  private static String reason(Path file) {
    try {
      System.load(file.toAbsolutePath().toString());
      return "the first attempt failed";
    } catch (UnsatisfiedLinkError e) {
      return String.valueOf(e.getMessage());
    }
  }
}
