package dev.jfuser.cache.internal.disk;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.jfuser.compile.internal.encoding.Digests;
import java.nio.ByteBuffer;
import java.util.HexFormat;

/**
 * The name of a binary: a hash of all that the native compiler reads. Since that is the emitted
 * source, no change to jfuser's own passes can make an old entry answer for a new kernel.
 *
 * @param hex in lower-case hexadecimal; for a binary, a SHA-256 digest
 */
record DiskKey(String hex) {
  static final int BYTES = 32;

  static DiskKey of(String fingerprint, String source) {
    byte[] first = fingerprint.getBytes(UTF_8);
    byte[] second = source.getBytes(UTF_8);
    ByteBuffer both = ByteBuffer.allocate(2 * Integer.BYTES + first.length + second.length);
    both.putInt(first.length).put(first).putInt(second.length).put(second);
    return new DiskKey(Digests.sha256(both.array()));
  }

  byte[] bytes() {
    return HexFormat.of().parseHex(hex);
  }
}
