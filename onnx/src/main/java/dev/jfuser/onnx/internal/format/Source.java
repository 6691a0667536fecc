package dev.jfuser.onnx.internal.format;

import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * The bytes of a model, for one thread to read at any offset while it loads. They are read and not
 * mapped, so nothing that happens to the file afterwards can reach the weights.
 */
public sealed interface Source extends Closeable {
  /** Protobuf's limit on one message. */
  long MAXIMUM_BYTES = Integer.MAX_VALUE;

  long size();

  /** Fills the target with the bytes from an offset on. */
  void read(long offset, MemorySegment target) throws IOException;

  /** As {@link #read(long, MemorySegment)}, into part of an array. */
  default void read(long offset, byte[] target, int from, int length) throws IOException {
    read(offset, MemorySegment.ofArray(target).asSlice(from, length));
  }

  /** Opens a regular file. */
  static Source of(Path file) throws IOException {
    if (!Files.readAttributes(file, BasicFileAttributes.class).isRegularFile()) {
      throw new FileSystemException(file.toString(), null, "not a regular file");
    }
    FileChannel channel = FileChannel.open(file);
    return new OfFile(channel, channel.size());
  }

  /** Reads an array in place. */
  static Source of(byte[] bytes) {
    return new OfBytes(MemorySegment.ofArray(bytes));
  }

  /** Drains a stream into memory outside the heap, stopping once it is past the limit. */
  static Source of(InputStream stream) throws IOException {
    Arena arena = Arena.ofConfined();
    try {
      List<MemorySegment> chunks = new ArrayList<>();
      byte[] buffer = new byte[OfChunks.CHUNK];
      long size = 0;
      int count;
      do {
        count = stream.readNBytes(buffer, 0, buffer.length);
        chunks.add(arena.allocate(count).copyFrom(MemorySegment.ofArray(buffer).asSlice(0, count)));
        if (size == 0) {
          ModelReader.checkStart(Arrays.copyOf(buffer, Math.min(count, ModelReader.START_BYTES)));
        }
        size += count;
      } while (count == buffer.length && size <= MAXIMUM_BYTES);
      return new OfChunks(arena, chunks, size);
    } catch (IOException | RuntimeException | Error e) {
      arena.close();
      throw e;
    }
  }

  /** An open file. */
  record OfFile(FileChannel channel, long size) implements Source {
    private static final long STEP = 1 << 26;

    @Override
    public void read(long offset, MemorySegment target) throws IOException {
      for (long done = 0; done < target.byteSize(); done += STEP) {
        fill(
            offset + done,
            target.asSlice(done, Math.min(STEP, target.byteSize() - done)).asByteBuffer());
      }
    }

    /** The parser needs no segment, and so need not wait for their classes to load. */
    @Override
    public void read(long offset, byte[] target, int from, int length) throws IOException {
      fill(offset, ByteBuffer.wrap(target).slice(from, length));
    }

    private void fill(long offset, ByteBuffer target) throws IOException {
      while (target.hasRemaining()) {
        if (channel.read(target, offset + target.position()) < 0) {
          throw new EOFException("the file became shorter while it was being read");
        }
      }
    }

    @Override
    public void close() throws IOException {
      channel.close();
    }
  }

  /** The caller's array. */
  record OfBytes(MemorySegment bytes) implements Source {
    @Override
    public long size() {
      return bytes.byteSize();
    }

    @Override
    public void read(long offset, MemorySegment target) {
      MemorySegment.copy(bytes, offset, target, 0, target.byteSize());
    }

    @Override
    public void close() {}
  }

  /** What a stream held, in chunks that are all full but the last. */
  record OfChunks(Arena arena, List<MemorySegment> chunks, long size) implements Source {
    private static final int CHUNK = 1 << 20;

    @Override
    public void read(long offset, MemorySegment target) {
      long done = 0;
      while (done < target.byteSize()) {
        long at = offset + done;
        long count = Math.min(CHUNK - at % CHUNK, target.byteSize() - done);
        MemorySegment.copy(chunks.get((int) (at / CHUNK)), at % CHUNK, target, done, count);
        done += count;
      }
    }

    @Override
    public void close() {
      arena.close();
    }
  }
}
