package dev.jfuser.launch.internal.store;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.encoding.Digests;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.memory.internal.NativeMemory;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.concurrent.ThreadLocalRandom;

/** Writes a {@link PackageFile} beside its place, and moves it there when it is whole. */
public final class PackageWriter implements AutoCloseable {
  /** Kernels read weights where they lie. */
  private static final int ALIGNMENT = 64;

  private static final int LARGEST_WRITE = 1 << 24;

  private final Path file;
  private final Path temporary;
  private final FileChannel channel;
  private long position = PackageFile.HEADER_BYTES;

  /**
   * Creates the temporary file, so that a place that cannot be written fails before any compile.
   */
  public PackageWriter(Path file) throws IOException {
    if (Files.isDirectory(file)) {
      throw new FileSystemException(file.toString(), null, "it is a folder");
    }
    if (Files.exists(file) && !Files.isRegularFile(file)) {
      throw new FileSystemException(file.toString(), null, "it is not a regular file");
    }
    this.file = Files.exists(file) ? file.toRealPath() : file;
    String unique = Long.toHexString(ThreadLocalRandom.current().nextLong());
    this.temporary = this.file.toAbsolutePath().resolveSibling("." + unique + ".jfp.tmp");
    try {
      this.channel =
          FileChannel.open(
              temporary,
              StandardOpenOption.CREATE_NEW,
              StandardOpenOption.READ,
              StandardOpenOption.WRITE);
    } catch (NoSuchFileException _) {
      throw new FileSystemException(file.toString(), null, "its folder does not exist");
    } catch (AccessDeniedException _) {
      throw new AccessDeniedException(file.toString());
    }
  }

  /** Appends bytes, and returns where they are. */
  public PackageDirectory.Extent add(byte[] bytes) throws IOException {
    return add(MemorySegment.ofArray(bytes));
  }

  /** Appends a constant. */
  public PackageDirectory.Weight add(Tensor constant) throws IOException {
    position = NativeMemory.alignUp(position, ALIGNMENT);
    Layout layout = Tensors.view(constant).layout().toDense();
    try {
      return WeightTable.withBytes(
          constant,
          bytes -> {
            try {
              return new PackageDirectory.Weight(layout, add(bytes).offset());
            } catch (IOException e) {
              throw new UncheckedIOException(e);
            }
          });
    } catch (UncheckedIOException e) {
      throw requireNonNull(e.getCause());
    }
  }

  private PackageDirectory.Extent add(MemorySegment bytes) throws IOException {
    long start = position;
    for (long at = 0; at < bytes.byteSize(); at += LARGEST_WRITE) {
      long length = Math.min(LARGEST_WRITE, bytes.byteSize() - at);
      write(bytes.asSlice(at, length).asByteBuffer(), start + at);
    }
    position += bytes.byteSize();
    return new PackageDirectory.Extent(start, bytes.byteSize());
  }

  private void write(ByteBuffer bytes, long at) throws IOException {
    while (bytes.hasRemaining()) {
      channel.write(bytes, at + bytes.position());
    }
  }

  /** Ends the file with its directory, and puts it in place of any older one. */
  public void finish(PackageDirectory directory) throws IOException {
    add(word(add(directory.toBytes()).offset()));
    ByteBuffer header = ByteBuffer.allocate(PackageFile.HEADER_BYTES).order(PackageFile.ORDER);
    header.put(PackageFile.MAGIC).putInt(PackageFile.VERSION).putInt(0);
    write(header.putLong(position + Long.BYTES).flip(), 0);
    try (Arena arena = Arena.ofConfined()) {
      add(word(Digests.checksum(channel.map(FileChannel.MapMode.READ_ONLY, 0, position, arena))));
    }
    channel.force(false);
    channel.close();
    Files.move(temporary, file, StandardCopyOption.ATOMIC_MOVE);
  }

  private static byte[] word(long value) {
    return ByteBuffer.allocate(Long.BYTES).order(PackageFile.ORDER).putLong(value).array();
  }

  /** Deletes the file, unless it was finished. */
  @Override
  public void close() throws IOException {
    channel.close();
    Files.deleteIfExists(temporary);
  }
}
