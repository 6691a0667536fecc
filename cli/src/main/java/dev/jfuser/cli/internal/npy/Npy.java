package dev.jfuser.cli.internal.npy;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.io.EOFException;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/** Reads {@code .npy} files of versions 1 to 3, and writes them. */
public final class Npy {
  private static final byte[] MAGIC = "\u0093NUMPY".getBytes(StandardCharsets.ISO_8859_1);
  private static final int MAXIMUM_HEADER_BYTES = 1 << 16;
  private static final int HEADER_ALIGNMENT = 64;
  private static final int CHUNK_BYTES = 1 << 24;

  private Npy() {}

  /**
   * Reads a file into a dense row-major tensor. Nothing is allocated for data that the file does
   * not hold.
   *
   * @throws IllegalArgumentException if the file is not valid; the message names it and the cause
   */
  public static Tensor read(Path file) throws IOException {
    try (FileChannel in = FileChannel.open(file)) {
      NpyHeader header = readHeader(in);
      long present = in.size() - in.position();
      if (present != header.dataBytes()) {
        throw new IllegalArgumentException(
            (present < header.dataBytes() ? "it is cut short: " : "it has bytes after its array: ")
                + header.element().type()
                + Arrays.toString(header.shape())
                + " takes "
                + header.dataBytes()
                + " bytes, and the file holds "
                + present);
      }
      return readData(in, header);
    } catch (EOFException e) {
      throw new IllegalArgumentException(file + ": it is empty or cut short", e);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(file + ": " + e.getMessage(), e);
    }
  }

  private static NpyHeader readHeader(FileChannel in) throws IOException {
    byte[] magic = next(in, MAGIC.length).array();
    if (!Arrays.equals(magic, MAGIC)) {
      throw new IllegalArgumentException(
          magic[0] == 'P' && magic[1] == 'K'
              ? "it is an .npz or zip archive; unzip it and give one of its .npy files"
              : "it is not an .npy file");
    }
    ByteBuffer version = next(in, 2);
    int major = Byte.toUnsignedInt(version.get());
    int minor = Byte.toUnsignedInt(version.get());
    if (major < 1 || major > 3 || minor != 0) {
      throw new IllegalArgumentException(
          ".npy version " + major + "." + minor + " is not supported; versions 1.0 to 3.0 are");
    }
    long length = major == 1 ? next(in, 2).getChar() : Integer.toUnsignedLong(next(in, 4).getInt());
    if (length > MAXIMUM_HEADER_BYTES) {
      throw new IllegalArgumentException(
          "its header of " + length + " bytes is past the limit of " + MAXIMUM_HEADER_BYTES);
    }
    // Version 3 allows UTF-8, which only the field names of structured types use.
    return NpyHeader.parse(new String(next(in, (int) length).array(), StandardCharsets.ISO_8859_1));
  }

  private static ByteBuffer next(FileChannel in, int bytes) throws IOException {
    return fill(in, ByteBuffer.allocate(bytes).order(ByteOrder.LITTLE_ENDIAN)).flip();
  }

  private static ByteBuffer fill(FileChannel in, ByteBuffer buffer) throws IOException {
    while (buffer.hasRemaining()) {
      if (in.read(buffer) < 0) {
        throw new EOFException();
      }
    }
    return buffer;
  }

  private static Tensor readData(FileChannel in, NpyHeader header) throws IOException {
    long[] shape = header.shape();
    int[] reversed =
        IntStream.range(0, shape.length).map(axis -> shape.length - 1 - axis).toArray();
    long[] storedShape =
        header.fortranOrder()
            ? Arrays.stream(reversed).mapToLong(axis -> shape[axis]).toArray()
            : shape;
    Tensor stored = Tensor.empty(header.element().type(), storedShape);
    try (HostAccess access = Tensors.open(stored)) {
      for (MemorySegment chunk : chunks(access.dense())) {
        fill(in, chunk.asByteBuffer());
        toNativeOrder(chunk, header.element());
      }
    }
    if (!header.fortranOrder()) {
      return stored;
    }
    try (stored) {
      return stored.permute(reversed).copy();
    }
  }

  private static void toNativeOrder(MemorySegment data, NpyType element) {
    if (element.order() != ByteOrder.nativeOrder() && element.type().bytes() > 1) {
      ValueLayout word =
          switch (element.type().bytes()) {
            case Short.BYTES -> ValueLayout.JAVA_SHORT;
            case Integer.BYTES -> ValueLayout.JAVA_INT;
            default -> ValueLayout.JAVA_LONG;
          };
      MemorySegment.copy(
          data,
          word.withOrder(element.order()),
          0,
          data,
          word,
          0,
          data.byteSize() / word.byteSize());
    }
  }

  /**
   * Writes a tensor as a file of version 1.0. NumPy has no bf16, so that is written as f32, which
   * is exact.
   */
  public static void write(Tensor tensor, Path file) throws IOException {
    if (tensor.type() == DataType.BF16 || !tensor.isDense() || tensor.isOnDevice()) {
      try (Tensor plain =
          tensor.cast(tensor.type() == DataType.BF16 ? DataType.F32 : tensor.type())) {
        write(plain, file);
      }
      return;
    }
    try (FileChannel out =
            FileChannel.open(
                file,
                StandardOpenOption.WRITE,
                StandardOpenOption.CREATE,
                StandardOpenOption.TRUNCATE_EXISTING);
        HostAccess access = Tensors.open(tensor)) {
      drain(header(tensor), out);
      for (MemorySegment chunk : chunks(access.dense())) {
        drain(chunk.asByteBuffer(), out);
      }
    }
  }

  private static ByteBuffer header(Tensor tensor) {
    String text = NpyHeader.format(tensor.type(), tensor.shape());
    int prefix = MAGIC.length + 4;
    String padded =
        text + " ".repeat(Math.floorMod(-(prefix + text.length() + 1), HEADER_ALIGNMENT)) + "\n";
    return ByteBuffer.allocate(prefix + padded.length())
        .order(ByteOrder.LITTLE_ENDIAN)
        .put(MAGIC)
        .put((byte) 1)
        .put((byte) 0)
        .putChar((char) padded.length())
        .put(padded.getBytes(StandardCharsets.US_ASCII))
        .flip();
  }

  private static void drain(ByteBuffer buffer, FileChannel out) throws IOException {
    while (buffer.hasRemaining()) {
      out.write(buffer);
    }
  }

  // A buffer holds under 2 GiB.
  private static List<MemorySegment> chunks(MemorySegment data) {
    return LongStream.iterate(0, start -> start < data.byteSize(), start -> start + CHUNK_BYTES)
        .mapToObj(start -> data.asSlice(start, Math.min(CHUNK_BYTES, data.byteSize() - start)))
        .toList();
  }
}
