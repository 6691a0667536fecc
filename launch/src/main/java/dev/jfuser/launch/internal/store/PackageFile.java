package dev.jfuser.launch.internal.store;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.driver.GraphReader;
import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Digests;
import dev.jfuser.compile.internal.executable.Executable;
import dev.jfuser.compile.internal.executable.ExecutableReader;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.Storage;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A package, mapped and checked. Safe for any number of threads. It stays mapped until each of its
 * holders has let go, and graphs and running calls hold it too.
 *
 * <p>The file is a header (magic, version, 0, the file's length), the parts that the directory
 * points at, the directory, and a trailer (the directory's offset, and a checksum of all before
 * it).
 */
public final class PackageFile {
  static final byte[] MAGIC = "JFUSERPK".getBytes(StandardCharsets.US_ASCII);
  static final int VERSION = 1;
  static final int HEADER_BYTES = MAGIC.length + 2 * Integer.BYTES + Long.BYTES;
  static final int TRAILER_BYTES = 2 * Long.BYTES;
  static final ByteOrder ORDER = ByteOrder.LITTLE_ENDIAN;

  private final Path path;
  private final Storage storage;
  private final long checksum;
  private final PackageDirectory directory;
  private final List<Tensor> weights = new ArrayList<>();

  private PackageFile(Path path, Storage storage) throws IOException {
    this.path = path;
    this.storage = storage;
    long end = storage.bytes() - TRAILER_BYTES;
    ByteBuffer trailer =
        ByteBuffer.wrap(bytes(new PackageDirectory.Extent(end, TRAILER_BYTES))).order(ORDER);
    long start = trailer.getLong();
    this.checksum = trailer.getLong();
    if (checksum != Digests.checksum(storage.segment().asSlice(0, end + Long.BYTES))) {
      throw refusal(path, "the package is damaged: its checksum does not match");
    }
    try {
      this.directory =
          PackageDirectory.read(
              new Decoder(bytes(new PackageDirectory.Extent(start, end - start))));
      for (PackageDirectory.Weight weight : directory.weights()) {
        weights.add(Tensors.of(View.within(storage, weight.offset(), weight.layout())));
      }
    } catch (RuntimeException malformed) {
      throw new IOException(path + ": the package's directory is malformed", malformed);
    }
  }

  /** Maps a file and checks it. The caller is its first holder. */
  public static PackageFile open(Path path) throws IOException {
    if (Files.exists(path) && !Files.isRegularFile(path)) {
      throw refusal(path, "it is not a regular file");
    }
    Storage storage;
    try (FileChannel channel = FileChannel.open(path)) {
      ByteBuffer header = ByteBuffer.allocate(HEADER_BYTES).order(ORDER);
      while (header.hasRemaining() && channel.read(header) >= 0) {
        // A read may stop short of the end.
      }
      checkHeader(path, header.flip(), channel.size());
      storage = Storage.map(channel, 0, channel.size());
    }
    try {
      return new PackageFile(path, storage);
    } catch (IOException | RuntimeException | Error failure) {
      storage.close();
      throw failure;
    }
  }

  private static void checkHeader(Path path, ByteBuffer header, long size) throws IOException {
    if (header.limit() < MAGIC.length
        || !header.slice(0, MAGIC.length).equals(ByteBuffer.wrap(MAGIC))) {
      throw refusal(path, size == 0 ? "the file is empty" : "it is not a jfuser package");
    }
    if (size < HEADER_BYTES + TRAILER_BYTES) {
      throw refusal(path, "the package is truncated: it has only " + size + " bytes");
    }
    int version = header.getInt(MAGIC.length);
    if (version != VERSION) {
      throw refusal(
          path,
          "the package has version " + version + ", and this jfuser reads version " + VERSION);
    }
    long length = header.getLong(HEADER_BYTES - Long.BYTES);
    if (size != length) {
      throw refusal(
          path,
          "the package is %s: it has %d bytes, and should have %d"
              .formatted(size < length ? "truncated" : "damaged", size, length));
    }
  }

  private static IOException refusal(Path path, String problem) {
    return new IOException(path + ": " + problem);
  }

  /** Returns where it was read from. */
  public Path path() {
    return path;
  }

  /** Returns what it holds. */
  public PackageDirectory directory() {
    return directory;
  }

  /** Returns the checksum of all that it holds. */
  long checksum() {
    return checksum;
  }

  /** Returns its constants, by their numbers. */
  List<Tensor> weights() {
    return weights;
  }

  /** Returns a new graph, which the caller owns. */
  public Graph graph() {
    return GraphReader.read(bytes(directory.graph()), weights);
  }

  /** Returns a new executable from a section that this build wrote. */
  public Executable executable(PackageDirectory.Section section) {
    return ExecutableReader.read(bytes(section.executable()), weights);
  }

  /** Returns one of a section's binaries, or null if it has none of that name. */
  public @Nullable Binary binary(PackageDirectory.Section section, String name) {
    PackageDirectory.StoredBinary stored = section.binaries().get(name);
    return stored == null ? null : new Binary(bytes(stored.code()), stored.report());
  }

  private byte[] bytes(PackageDirectory.Extent extent) {
    try (Hazards.Slot slot = Hazards.enter()) {
      if (!slot.protect(storage.life())) {
        throw new IllegalStateException("the package is closed");
      }
      return storage.segment().asSlice(extent.offset(), extent.bytes()).toArray(JAVA_BYTE);
    }
  }

  /** Adds a holder. */
  public void hold() {
    storage.hold();
  }

  /** Takes a holder away. */
  public void letGo() {
    storage.letGo();
  }
}
