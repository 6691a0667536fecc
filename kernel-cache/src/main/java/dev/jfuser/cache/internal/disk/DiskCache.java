package dev.jfuser.cache.internal.disk;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.jfuser.compile.internal.backend.Binary;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.FileTime;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;
import java.util.regex.Pattern;

/**
 * The disk tier: one file a binary, in a folder that any number of threads and processes may share.
 */
public final class DiskCache implements AutoCloseable {
  // Processes take no lock. An entry appears by atomic rename, so a reader sees all of it or none.
  // Nothing is forced to the disk: an entry that a power cut tears fails its checksum.
  // The monitor guards only this process's estimate of the folder's size, which a scan corrects.

  /** The bound on files when no other is given. */
  public static final int DEFAULT_MAXIMUM_FILES = 16_384;

  private static final String SUFFIX = ".kernel";
  private static final Pattern OWN_FILE =
      Pattern.compile("[0-9a-f]{64}(\\.kernel|\\.[0-9a-f]+\\.tmp)");
  private static final Duration STALE_TEMPORARY = Duration.ofMinutes(10);

  /** Trimming leaves this fraction of a bound free, and writing as much causes a scan. */
  private static final int SLACK = 16;

  private record Stored(Path path, long bytes, FileTime used) {}

  private final Path folder;
  private final long maximumBytes;
  private final long maximumFiles;
  private final boolean posix;

  @GuardedBy("this")
  private long bytesUntilScan;

  @GuardedBy("this")
  private long filesUntilScan;

  @GuardedBy("this")
  private boolean writtenSinceScan;

  /**
   * Opens the tier. A missing folder is made on the first write, private to its owner.
   *
   * @throws IllegalArgumentException if {@code folder} is a file, or anybody may write in it
   */
  public DiskCache(Path folder, long maximumBytes, long maximumFiles) {
    this.folder = folder.toAbsolutePath();
    this.maximumBytes = maximumBytes;
    this.maximumFiles = maximumFiles;
    this.posix = folder.getFileSystem().supportedFileAttributeViews().contains("posix");
    if (Files.exists(folder) && !Files.isDirectory(folder)) {
      throw new IllegalArgumentException("cacheDir '" + folder + "' is not a folder");
    }
    if (anybodyMayWrite(folder)) {
      throw new IllegalArgumentException(
          "cacheDir '"
              + folder
              + "' is writable by anybody, and cached kernels are executable code; run 'chmod o-w'"
              + " on it or choose another folder");
    }
  }

  /** Returns the key's binary. Whatever cannot be read or trusted is a miss. */
  Optional<Binary> read(DiskKey key) {
    Path path = folder.resolve(key.hex() + SUFFIX);
    if (!Files.isRegularFile(path) || anybodyMayWrite(folder) || anybodyMayWrite(path)) {
      return Optional.empty();
    }
    Optional<Binary> binary;
    try (InputStream in = Files.newInputStream(path)) {
      long size = Files.size(path);
      binary =
          size > EntryFormat.MAXIMUM_BYTES
              ? Optional.empty()
              : EntryFormat.decode(key, in.readNBytes((int) size));
    } catch (IOException _) {
      return Optional.empty();
    }
    if (binary.isPresent()) {
      markUsed(path);
    }
    return binary;
  }

  /**
   * Stores a binary, unless it alone passes a bound. Returns false if the disk would not take it.
   */
  boolean write(DiskKey key, Binary binary) {
    byte[] entry = EntryFormat.encode(key, binary);
    if (entry.length > Math.min(maximumBytes, EntryFormat.MAXIMUM_BYTES) || maximumFiles == 0) {
      return true;
    }
    String unique =
        Long.toHexString(ThreadLocalRandom.current().nextLong() ^ ProcessHandle.current().pid());
    Path temporary = folder.resolve(key.hex() + "." + unique + ".tmp");
    try {
      if (!Files.isDirectory(folder)) {
        Files.createDirectories(folder, permissions("rwx------"));
      }
      if (anybodyMayWrite(folder)) {
        return false;
      }
      Files.createFile(temporary, permissions("rw-r--r--"));
      Files.write(temporary, entry, StandardOpenOption.WRITE);
      Files.move(temporary, folder.resolve(key.hex() + SUFFIX), StandardCopyOption.ATOMIC_MOVE);
    } catch (IOException _) {
      delete(temporary);
      return false;
    }
    account(entry.length);
    return true;
  }

  private synchronized void account(long bytes) {
    writtenSinceScan = true;
    bytesUntilScan -= bytes;
    filesUntilScan--;
    if (bytesUntilScan < 0 || filesUntilScan < 0) {
      trim();
    }
  }

  /** Deletes the entries that have gone longest unused, if the folder is past a bound. */
  @GuardedBy("this")
  private void trim() {
    List<Stored> entries = scan();
    long bytes = entries.stream().mapToLong(Stored::bytes).sum();
    long files = entries.size();
    if (bytes > maximumBytes || files > maximumFiles) {
      entries.sort(Comparator.comparing(Stored::used));
      for (Stored entry : entries) {
        if (bytes <= maximumBytes - maximumBytes / SLACK
            && files <= maximumFiles - maximumFiles / SLACK) {
          break;
        }
        delete(entry.path());
        bytes -= entry.bytes();
        files--;
      }
    }
    // Other processes write too, so look again after a fraction of the bound even if there is room.
    bytesUntilScan = Math.min(maximumBytes - bytes, maximumBytes / SLACK);
    filesUntilScan = Math.min(maximumFiles - files, maximumFiles / SLACK);
    writtenSinceScan = false;
  }

  /**
   * Lists the entries, and deletes the temporaries of writers that died. Other files are left
   * alone.
   */
  private List<Stored> scan() {
    List<Stored> entries = new ArrayList<>();
    Instant stale = Instant.now().minus(STALE_TEMPORARY);
    try (DirectoryStream<Path> paths =
        Files.newDirectoryStream(
            folder, path -> OWN_FILE.matcher(String.valueOf(path.getFileName())).matches())) {
      for (Path path : paths) {
        describe(path)
            .ifPresent(
                file -> {
                  if (path.toString().endsWith(SUFFIX)) {
                    entries.add(file);
                  } else if (file.used().toInstant().isBefore(stale)) {
                    delete(path);
                  }
                });
      }
    } catch (IOException | DirectoryIteratorException _) {
      // The folder went away. What was listed is still worth trimming.
    }
    return entries;
  }

  private static Optional<Stored> describe(Path path) {
    try {
      var attributes =
          Files.readAttributes(path, BasicFileAttributes.class, LinkOption.NOFOLLOW_LINKS);
      return Optional.of(new Stored(path, attributes.size(), attributes.lastModifiedTime()));
    } catch (IOException _) {
      return Optional.empty(); // Another process has just deleted it.
    }
  }

  private boolean anybodyMayWrite(Path path) {
    try {
      return posix
          && Files.getPosixFilePermissions(path).contains(PosixFilePermission.OTHERS_WRITE);
    } catch (IOException _) {
      return false; // What cannot be examined cannot be read either.
    }
  }

  private FileAttribute<?>[] permissions(String bits) {
    return posix
        ? new FileAttribute<?>[] {
          PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString(bits))
        }
        : new FileAttribute<?>[0];
  }

  private static void markUsed(Path path) {
    try {
      Files.setLastModifiedTime(path, FileTime.from(Instant.now()));
    } catch (IOException _) {
      // A read-only folder is never trimmed, so it needs no order.
    }
  }

  private static void delete(Path path) {
    try {
      Files.deleteIfExists(path);
    } catch (IOException _) {
      // The next scan tries again.
    }
  }

  /** Brings the folder within its bounds, if this process has added to it. */
  @Override
  public synchronized void close() {
    if (writtenSinceScan) {
      trim();
    }
  }
}
