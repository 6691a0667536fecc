package dev.jfuser.cache.internal.disk;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.List;

/**
 * The name of a binary: a hash of all that the native compiler reads. Since that is the emitted
 * source, no change to jfuser's own passes can make an old entry answer for a new kernel.
 *
 * @param hex a SHA-256 digest in lower-case hexadecimal
 */
record DiskKey(String hex) {
  static final int BYTES = 32;

  static DiskKey of(String fingerprint, String source) {
    MessageDigest digest;
    try {
      digest = MessageDigest.getInstance("SHA-256");
    } catch (NoSuchAlgorithmException e) {
      throw new AssertionError("every JDK has SHA-256", e);
    }
    for (String part : List.of(fingerprint, source)) {
      byte[] bytes = part.getBytes(StandardCharsets.UTF_8);
      digest.update(ByteBuffer.allocate(Integer.BYTES).putInt(bytes.length).array());
      digest.update(bytes);
    }
    return new DiskKey(HexFormat.of().formatHex(digest.digest()));
  }

  byte[] bytes() {
    return HexFormat.of().parseHex(hex);
  }
}
