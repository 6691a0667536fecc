package dev.jfuser.train.internal;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.StandardCharsets;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;

/**
 * Reads a safetensors file. Nothing is allocated for a tensor until the header is known to describe
 * exactly the bytes that follow it.
 */
final class SafetensorsReader {
  /** The first nine bytes of what Git leaves in the place of a large file that it did not fetch. */
  private static final String LFS_POINTER_START = "version h";

  private SafetensorsReader() {}

  /** Returns the tensors whose names are wanted. */
  static Map<String, Tensor> read(Path file, Predicate<String> wanted) throws IOException {
    checkRegular(file);
    try (FileChannel channel = FileChannel.open(file)) {
      List<Header.Entry> entries = Header.parse(headerText(channel));
      checkCoverage(entries, channel.size() - channel.position());
      return tensors(channel, entries.stream().filter(entry -> wanted.test(entry.name())).toList());
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(file + ": " + e.getMessage(), e);
    } catch (FileSystemException named) {
      throw named;
    } catch (IOException e) {
      throw new IOException(file + ": " + e.getMessage(), e);
    }
  }

  /** Refuses a folder, and a pipe or a device, on which a read could wait for ever. */
  static void checkRegular(Path file) throws IOException {
    if (Files.exists(file) && !Files.isRegularFile(file)) {
      throw new IOException(file + ": it is not a regular file");
    }
  }

  private static String headerText(FileChannel channel) throws IOException {
    if (channel.size() <= Long.BYTES) {
      throw new IllegalArgumentException(
          "it is truncated, or not a safetensors file: it has " + channel.size() + " bytes");
    }
    ByteBuffer start = next(channel, Long.BYTES + 1).order(ByteOrder.LITTLE_ENDIAN);
    if (start.equals(StandardCharsets.US_ASCII.encode(LFS_POINTER_START))) {
      throw new IllegalArgumentException("it is a Git LFS pointer; fetch it with 'git lfs pull'");
    }
    long length = start.getLong();
    if (length <= 0 || length > Integer.MAX_VALUE || "{ \t\r\n".indexOf(start.get()) < 0) {
      throw new IllegalArgumentException("it is not a safetensors file");
    }
    if (length > Header.MOST_BYTES) {
      throw new IllegalArgumentException(
          "its header has " + length + " bytes, and the limit is " + Header.MOST_BYTES);
    }
    if (length > channel.size() - Long.BYTES) {
      throw new IllegalArgumentException("it is truncated within its header");
    }
    channel.position(Long.BYTES);
    try {
      return StandardCharsets.UTF_8.newDecoder().decode(next(channel, (int) length)).toString();
    } catch (CharacterCodingException e) {
      throw new IllegalArgumentException("its header is not UTF-8", e);
    }
  }

  private static ByteBuffer next(FileChannel channel, int count) throws IOException {
    byte[] bytes = new byte[count];
    Transfer reader = channel::read;
    reader.moveAll(MemorySegment.ofArray(bytes));
    return ByteBuffer.wrap(bytes);
  }

  private static void checkCoverage(List<Header.Entry> entries, long available) {
    long end = 0;
    for (Header.Entry entry :
        entries.stream()
            .sorted(
                Comparator.comparingLong(Header.Entry::begin).thenComparingLong(Header.Entry::end))
            .toList()) {
      if (entry.begin() != end) {
        throw new IllegalArgumentException(
            "tensor %s starts at offset %d, but the data before it end at %d"
                .formatted(Header.quote(entry.name()), entry.begin(), end));
      }
      end = entry.end();
    }
    if (end != available) {
      throw new IllegalArgumentException(
          "it is %s: its header describes %d bytes of data, and it has %d"
              .formatted(end > available ? "truncated" : "too long", end, available));
    }
  }

  private static Map<String, Tensor> tensors(FileChannel channel, List<Header.Entry> entries)
      throws IOException {
    long dataStart = channel.position();
    Transfer reader = channel::read;
    Map<String, Tensor> tensors = new LinkedHashMap<>();
    try {
      for (Header.Entry entry : entries) {
        Tensor tensor =
            Tensor.empty(entry.type(), entry.shape().stream().mapToLong(Long::longValue).toArray());
        tensors.put(entry.name(), tensor);
        channel.position(dataStart + entry.begin());
        try (HostAccess access = Tensors.open(tensor)) {
          reader.moveAll(access.dense());
          if (entry.type() == DataType.BOOL) {
            checkBools(entry.name(), access.dense());
          }
        }
      }
      return Collections.unmodifiableMap(tensors);
    } catch (IOException | RuntimeException | Error e) {
      tensors.values().forEach(Tensor::close);
      throw e;
    }
  }

  private static void checkBools(String name, MemorySegment bytes) {
    for (long i = 0; i < bytes.byteSize(); i++) {
      if ((bytes.get(ValueLayout.JAVA_BYTE, i) & ~1) != 0) {
        throw new IllegalArgumentException(
            "tensor " + Header.quote(name) + ": bool " + i + " is neither 0 nor 1");
      }
    }
  }
}
