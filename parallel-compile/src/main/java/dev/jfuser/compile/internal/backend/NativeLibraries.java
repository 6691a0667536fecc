package dev.jfuser.compile.internal.backend;

import java.io.File;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.SymbolLookup;
import java.lang.module.ModuleFinder;
import java.lang.module.ModuleReader;
import java.lang.module.ModuleReference;
import java.net.URI;
import java.net.URL;
import java.nio.file.Path;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Finds and loads the native compilers, and says what the system lacks when that fails. */
public final class NativeLibraries {
  private NativeLibraries() {}

  /**
   * Returns a file inside a jar on the class path or the module path, or null. No module requires a
   * jar of native code, so on the module path it is not resolved, and no class loader sees it.
   */
  public static @Nullable URL find(String resource) {
    URL url = NativeLibraries.class.getClassLoader().getResource(resource);
    String modulePath = System.getProperty("jdk.module.path");
    if (url != null || modulePath == null) {
      return url;
    }
    Path[] entries =
        Stream.of(modulePath.split(File.pathSeparator, -1)).map(Path::of).toArray(Path[]::new);
    for (ModuleReference module : ModuleFinder.of(entries).findAll()) {
      try (ModuleReader reader = module.open()) {
        Optional<URI> found = reader.find(resource);
        if (found.isPresent()) {
          return found.get().toURL();
        }
      } catch (IOException e) {
        throw new MissingPrerequisiteException("cannot read " + module.descriptor().name(), e);
      }
    }
    return null;
  }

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
