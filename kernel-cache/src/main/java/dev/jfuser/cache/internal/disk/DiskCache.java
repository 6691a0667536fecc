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
import java.util.Arrays;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadLocalRandom;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * The disk tier: one file for each binary, executable or imported model, in a folder that any
 * number of threads and processes may share.
 */
public final class DiskCache implements AutoCloseable {
  // Processes take no lock. An entry appears by atomic rename, so a reader sees all of it or none.
  // Nothing is forced to the disk: an entry that a power cut tears fails its checksum.
  // The monitor guards only this process's estimate of the folder's size, which a scan corrects.
  // One scan runs at a time, outside the monitor, and no writer waits for it.

  private static final String KERNEL = ".kernel";
  private static final String EXECUTABLE = ".executable";
  private static final String MODEL = ".model";
  private static final String TEMPORARY = ".tmp";
  private static final String ENTRY_PERMISSIONS = "rw-r--r--";
  private static final String OWN_FILE =
      "[0-9a-f]{64}(\\.kernel|\\.executable|\\.model|\\.[0-9a-f]+\\.tmp)|\\.[0-9a-f]+\\.jfp\\.tmp";
  private static final Duration STALE_TEMPORARY = Duration.ofMinutes(10);

  /** So many of the largest models fit, so that storing one never empties the folder. */
  private static final int LARGEST_MODELS = 2;

  /** Trimming leaves this fraction of a bound free, and writing as much causes a scan. */
  private static final int SLACK = 16;

  private record Stored(Path path, long bytes, FileTime used) {}

  private final Path folder;
  private final long maximumBytes;
  private final long maximumFiles;
  private final boolean posix;
  private final Executor scanner;

  @GuardedBy("this")
  private long bytesUntilScan;

  @GuardedBy("this")
  private long filesUntilScan;

  @GuardedBy("this")
  private boolean writtenSinceScan;

  @GuardedBy("this")
  private boolean scanning;

  /**
   * Opens the tier. A missing folder is made on the first write, private to its owner.
   *
   * @param scanner runs the scans that keep the folder within its bounds
   * @throws IllegalArgumentException if {@code folder} is a file, or anybody may write in it
   */
  public DiskCache(Path folder, long maximumBytes, long maximumFiles, Executor scanner) {
    this.scanner = scanner;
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

  /** Returns the name of an entry for up to four numbers. */
  public static String name(long... words) {
    StringBuilder name = new StringBuilder();
    for (long word : Arrays.copyOf(words, DiskKey.BYTES / Long.BYTES)) {
      name.append(HexFormat.of().toHexDigits(word));
    }
    return name.toString();
  }

  /** Returns the key's binary. Whatever cannot be read or trusted is a miss. */
  Optional<Binary> read(DiskKey key) {
    return read(key, KERNEL);
  }

  /** Returns the executable that is stored under a name, or null. */
  public byte @Nullable [] readExecutable(String name) {
    Binary stored = read(new DiskKey(name), EXECUTABLE).orElse(null);
    return stored == null ? null : stored.code();
  }

  /** Returns whether a model of this size may be stored. */
  public boolean takesModel(long bytes) {
    return bytes <= maximumBytes / LARGEST_MODELS && maximumFiles > 0;
  }

  /** Returns the file of a stored model, which the caller must check; or null if there is none. */
  public @Nullable Path findModel(String name) {
    Path path = folder.resolve(name.concat(MODEL));
    if (!isTrusted(path)) {
      return null;
    }
    markUsed(path);
    return path;
  }

  /** Makes a file appear whole, or not at all. */
  public interface AtomicWriter {
    /** Writes the file, in place of any older one. */
    void write(Path file) throws IOException;
  }

  /** Stores a model under a name, if the disk will take it. */
  public void writeModel(String name, AtomicWriter writer) {
    Path path = folder.resolve(name.concat(MODEL));
    try {
      if (prepareFolder()) {
        writer.write(path);
        if (anybodyMayWrite(path)) { // As under a umask of 0. No process would trust the entry.
          Files.setPosixFilePermissions(path, PosixFilePermissions.fromString(ENTRY_PERMISSIONS));
        }
        account(Files.size(path));
      }
    } catch (IOException _) {
      // The next process imports the model again.
    }
  }

  /** Makes the folder if it is missing, and returns whether entries in it can be trusted. */
  private boolean prepareFolder() throws IOException {
    if (!Files.isDirectory(folder)) {
      Files.createDirectories(folder, permissions("rwx------"));
    }
    return !anybodyMayWrite(folder);
  }

  private boolean isTrusted(Path entry) {
    return Files.isRegularFile(entry) && !anybodyMayWrite(folder) && !anybodyMayWrite(entry);
  }

  /** Stores an executable under a name, if the disk will take it. */
  public void writeExecutable(String name, byte[] executable) {
    var _ = write(new DiskKey(name), EXECUTABLE, new Binary(executable, ""));
  }

  private Optional<Binary> read(DiskKey key, String suffix) {
    Path path = folder.resolve(key.hex().concat(suffix));
    if (!isTrusted(path)) {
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
    return write(key, KERNEL, binary);
  }

  private boolean write(DiskKey key, String suffix, Binary binary) {
    byte[] entry = EntryFormat.encode(key, binary);
    if (entry.length > Math.min(maximumBytes, EntryFormat.MAXIMUM_BYTES) || maximumFiles == 0) {
      return true;
    }
    String unique =
        Long.toHexString(ThreadLocalRandom.current().nextLong() ^ ProcessHandle.current().pid());
    Path temporary = folder.resolve(key.hex() + "." + unique + TEMPORARY);
    try {
      if (!prepareFolder()) {
        return false;
      }
      Files.createFile(temporary, permissions(ENTRY_PERMISSIONS));
      Files.write(temporary, entry, StandardOpenOption.WRITE);
      Files.move(temporary, folder.resolve(key.hex() + suffix), StandardCopyOption.ATOMIC_MOVE);
    } catch (IOException _) {
      delete(temporary);
      return false;
    }
    account(entry.length);
    return true;
  }

  private void account(long bytes) {
    synchronized (this) {
      writtenSinceScan = true;
      bytesUntilScan -= bytes;
      filesUntilScan--;
      if (scanning || (bytesUntilScan >= 0 && filesUntilScan >= 0)) {
        return;
      }
      scanning = true;
    }
    try {
      scanner.execute(this::trim);
    } catch (RejectedExecutionException _) {
      // The runtime is closing, and close() trims.
    }
  }

  /** Deletes the entries that have gone longest unused, if the folder is past a bound. */
  private void trim() {
    synchronized (this) {
      writtenSinceScan = false;
      bytesUntilScan = 0;
      filesUntilScan = 0;
    }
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
    synchronized (this) {
      bytesUntilScan += Math.min(maximumBytes - bytes, maximumBytes / SLACK);
      filesUntilScan += Math.min(maximumFiles - files, maximumFiles / SLACK);
      scanning = false;
    }
  }

  /**
   * Lists the entries, and deletes the temporaries of writers that died. Other files are left
   * alone.
   */
  private List<Stored> scan() {
    List<Stored> entries = new ArrayList<>();
    Pattern own = Pattern.compile(OWN_FILE);
    Instant stale = Instant.now().minus(STALE_TEMPORARY);
    try (DirectoryStream<Path> paths =
        Files.newDirectoryStream(
            folder, path -> own.matcher(String.valueOf(path.getFileName())).matches())) {
      for (Path path : paths) {
        describe(path)
            .ifPresent(
                file -> {
                  if (!path.toString().endsWith(TEMPORARY)) {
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
  public void close() {
    boolean due;
    synchronized (this) {
      due = writtenSinceScan;
    }
    if (due) {
      trim();
    }
  }
}
