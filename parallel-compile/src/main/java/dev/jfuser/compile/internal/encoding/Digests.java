package dev.jfuser.compile.internal.encoding;

import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.zip.CRC32;
import java.util.zip.CRC32C;

/** Names bytes by their contents. */
public final class Digests {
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
    // Small enough that the second pass finds it in cache.
    int chunk = 256 << 10;
    CRC32 first = new CRC32();
    CRC32C second = new CRC32C();
    for (long at = 0; at < bytes.byteSize(); at += chunk) {
      ByteBuffer part = bytes.asSlice(at, Math.min(chunk, bytes.byteSize() - at)).asByteBuffer();
      first.update(part);
      second.update(part.rewind());
    }
    return first.getValue() << Integer.SIZE | second.getValue();
  }
}
