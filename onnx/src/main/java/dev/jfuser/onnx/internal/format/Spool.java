package dev.jfuser.onnx.internal.format;

import static java.nio.file.StandardOpenOption.CREATE_NEW;
import static java.nio.file.StandardOpenOption.DELETE_ON_CLOSE;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import dev.jfuser.memory.internal.NativeMemory;
import dev.jfuser.memory.internal.Storage;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;

/**
 * A temporary file with no name, from which a model file's large tensors are mapped.
 *
 * <p>A mapped weight needs memory only for the pages in use: not for the rows of a table that
 * nobody looks up, nor for a matrix that the runtime has packed. The model's own file will not do,
 * because protobuf aligns nothing, and because overwriting the file would then kill the process.
 */
final class Spool implements Closeable {
  private static final long SMALLEST_BYTES = 256 << 10;
  private static final long PAGE_BYTES = 64 << 10;

  /** How much all the spools of a process may hold, and how much of the disk they leave free. */
  private static final long MAXIMUM_BYTES = 4L << 30;

  private static final long SPARE_BYTES = 1L << 30;

  /** The size of each copy that may still be mapped. Guarded by itself. */
  private static final Map<Storage, Long> LIVE = new WeakHashMap<>();

  private final Path folder;

  private @Nullable FileChannel file;
  private long end;
  private boolean failed;

  Spool(Path folder) {
    this.folder = folder;
  }

  /**
   * Returns a read-only mapping of a copy of the bytes, which the caller holds. Returns null if
   * they are better read into memory: they are few, or the folder lacks room or cannot be written.
   */
  @Nullable Storage copy(FileChannel source, Wire.Span span) {
    if (failed || span.length() < SMALLEST_BYTES || !hasRoom(span.length())) {
      return null;
    }
    try {
      FileChannel target = file != null ? file : create();
      file = target;
      long start = end;
      end = NativeMemory.alignUp(start + span.length(), PAGE_BYTES);
      target.position(start);
      for (long done = 0; done < span.length(); ) {
        long count = source.transferTo(span.offset() + done, span.length() - done, target);
        if (count <= 0) {
          throw new EOFException();
        }
        done += count;
      }
      Storage mapping = Storage.map(target, start, span.length());
      synchronized (LIVE) {
        LIVE.put(mapping, span.length());
      }
      return mapping;
    } catch (IOException | UnsupportedOperationException _) {
      // If the fault is the source's, reading it into memory reports that.
      failed = true;
      return null;
    }
  }

  /** Loads that run at once may each pass the limit by one tensor. */
  private boolean hasRoom(long bytes) {
    long total = bytes;
    synchronized (LIVE) {
      for (Map.Entry<Storage, Long> copy : LIVE.entrySet()) {
        total += copy.getKey().isClosed() ? 0 : copy.getValue();
      }
    }
    return total <= MAXIMUM_BYTES && folder.toFile().getUsableSpace() >= bytes + SPARE_BYTES;
  }

  /** The name is gone as soon as the file is open, so nothing is left however the process ends. */
  private FileChannel create() throws IOException {
    return FileChannel.open(
        folder.resolve("jfuser-" + Long.toHexString(ThreadLocalRandom.current().nextLong())),
        Set.of(CREATE_NEW, READ, WRITE, DELETE_ON_CLOSE),
        PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------")));
  }

  /** The mappings stay until their last holders let go. */
  @Override
  public void close() throws IOException {
    if (file != null) {
      file.close();
    }
  }
}
