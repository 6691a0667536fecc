package dev.jfuser.compile.internal.encoding;

import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.zip.CRC32;
import java.util.zip.CRC32C;

/** Names bytes by their contents. */
public final class Digests {
  /** Small enough that a checksum's second pass finds it in cache. */
  private static final int CHUNK_BYTES = 256 << 10;

  private Digests() {}

  /** Returns the SHA-256 digest in lower-case hexadecimal. */
  public static String sha256(byte[] bytes) {
    try {
      return HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest(bytes));
    } catch (NoSuchAlgorithmException e) {
      throw new AssertionError("every JDK has SHA-256", e);
    }
  }

  /**
   * Returns a CRC-32 and a CRC-32C side by side, at about the speed of memory. That finds any
   * accidental change but one in 2^64, and is no defence against a deliberate one.
   */
  public static long checksum(MemorySegment bytes) {
    Checksum sum = new Checksum();
    for (long at = 0; at < bytes.byteSize(); at += CHUNK_BYTES) {
      sum.add(bytes.asSlice(at, Math.min(CHUNK_BYTES, bytes.byteSize() - at)).asByteBuffer());
    }
    return sum.value();
  }

  /** Returns the same checksum of a file. It is not mapped, so it may change at any time. */
  public static long checksum(Path file) throws IOException {
    Checksum sum = new Checksum();
    ByteBuffer chunk = ByteBuffer.allocateDirect(CHUNK_BYTES);
    try (FileChannel channel = FileChannel.open(file)) {
      while (channel.read(chunk.clear()) >= 0) {
        sum.add(chunk.flip());
      }
    }
    return sum.value();
  }

  private static final class Checksum {
    private final CRC32 first = new CRC32();
    private final CRC32C second = new CRC32C();

    void add(ByteBuffer chunk) {
      first.update(chunk);
      second.update(chunk.rewind());
    }

    long value() {
      return first.getValue() << Integer.SIZE | second.getValue();
    }
  }
}
