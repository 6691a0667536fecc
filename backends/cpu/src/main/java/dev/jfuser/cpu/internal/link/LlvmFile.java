package dev.jfuser.cpu.internal.link;

import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.compile.internal.backend.NativeLibraries;
import dev.jfuser.cpu.internal.machine.Platform;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.lang.foreign.Arena;
import java.net.URL;
import java.net.URLConnection;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Objects;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Unpacks the LLVM library from its artifact into a folder, where later processes find it. */
final class LlvmFile {
  /** The default folder lies inside the kernel cache's, and both hold executable code. */
  private static final FileAttribute<?> OWNER_ONLY =
      PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------"));

  /** Tells this copy from an unedited one of the same size. See {@link SymbolVersions}. */
  private static final String EDITION = "-2";

  private LlvmFile() {}

  /**
   * Lends the library to a loader. With no folder given and no writable cache, as in many
   * containers, it comes from a private temporary folder that is deleted again.
   */
  static <T> T lend(@Nullable Path given, Path cache, Function<Path, T> loader) {
    if (given != null) {
      return loader.apply(unpack(given));
    }
    if (cache.isAbsolute()) {
      try {
        return loader.apply(unpack(cache));
      } catch (MissingPrerequisiteException _) {
        // The cache is read-only, full or mounted without execution. Any other cause comes again.
      }
    }
    Path temporary = Path.of(System.getProperty("java.io.tmpdir"));
    try {
      Path own = Files.createTempDirectory(temporary, "jfuser");
      try {
        return loader.apply(unpack(own));
      } finally {
        delete(own.toFile());
      }
    } catch (IOException e) {
      throw cannotUnpack(temporary, e);
    }
  }

  private static void delete(File file) {
    for (File inside : Objects.requireNonNullElse(file.listFiles(), new File[0])) {
      delete(inside);
    }
    var _ = file.delete();
  }

  private static MissingPrerequisiteException cannotUnpack(Path folder, IOException cause) {
    return new MissingPrerequisiteException(
        "cannot unpack LLVM into %s (%s); set 'nativeDir' to a writable folder"
            .formatted(folder, cause),
        cause);
  }

  /** Returns the folder for native libraries when the setting names none. */
  static Path defaultFolder() {
    String cache = System.getenv("XDG_CACHE_HOME");
    Path root =
        cache == null || cache.isEmpty()
            ? Path.of(System.getProperty("user.home", ""), ".cache")
            : Path.of(cache);
    return root.resolve("jfuser").resolve("native");
  }

  /**
   * Returns the library's path under a folder, having written it there unless it is there whole.
   */
  static Path unpack(Path folder) {
    Platform platform = Platform.current();
    URL url =
        NativeLibraries.find(
            "org/bytedeco/llvm/" + platform.classifier() + "/" + platform.library());
    if (url == null) {
      throw new MissingPrerequisiteException(
          "LLVM is not on the class path: add the dependency org.bytedeco:llvm with the classifier "
              + platform.classifier(),
          null);
    }
    Path home = folder.resolve("llvm-" + Llvm.VERSION + "-" + platform.classifier() + EDITION);
    Path file = home.resolve(platform.library());
    try {
      URLConnection source = url.openConnection();
      long size = source.getContentLengthLong();
      if (!Files.isRegularFile(file) || (size >= 0 && Files.size(file) != size)) {
        write(source, Files.createDirectories(home, OWNER_ONLY), file);
      }
      return file;
    } catch (IOException e) {
      throw cannotUnpack(folder, e);
    }
  }

  /** The file appears whole or not at all, however many processes write it at once. */
  private static void write(URLConnection source, Path home, Path file) throws IOException {
    Path partial = Files.createTempFile(home, "unpacking", ".tmp");
    try {
      try (InputStream in = source.getInputStream();
          FileChannel out =
              FileChannel.open(partial, StandardOpenOption.READ, StandardOpenOption.WRITE);
          Arena arena = Arena.ofConfined()) {
        in.transferTo(Channels.newOutputStream(out));
        new SymbolVersions(out.map(FileChannel.MapMode.READ_WRITE, 0, out.size(), arena)).relax();
        out.force(false);
      }
      Files.move(partial, file, StandardCopyOption.ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(partial);
    }
  }
}
