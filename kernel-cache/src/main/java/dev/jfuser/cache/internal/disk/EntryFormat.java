package dev.jfuser.cache.internal.disk;

import dev.jfuser.compile.internal.backend.Binary;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Optional;
import java.util.zip.CRC32C;

/**
 * The bytes of one disk entry: magic, version, key, the lengths of report and code, report, code,
 * and a CRC-32C of all that. Numbers are big-endian 32-bit integers.
 */
final class EntryFormat {
  static final int MAXIMUM_BYTES = 256 << 20;

  private static final byte[] MAGIC = "JFUSERKC".getBytes(StandardCharsets.US_ASCII);
  private static final int VERSION = 1;
  private static final int PREFIX_BYTES = MAGIC.length + Integer.BYTES + DiskKey.BYTES;
  private static final int OVERHEAD_BYTES = PREFIX_BYTES + 3 * Integer.BYTES;

  private EntryFormat() {}

  static byte[] encode(DiskKey key, Binary binary) {
    byte[] report = binary.report().getBytes(StandardCharsets.UTF_8);
    byte[] entry = new byte[OVERHEAD_BYTES + report.length + binary.code().length];
    ByteBuffer out = ByteBuffer.wrap(entry).put(prefix(key));
    out.putInt(report.length).putInt(binary.code().length).put(report).put(binary.code());
    out.putInt(checksum(entry));
    return entry;
  }

  /**
   * Returns the binary, or nothing if the bytes are not a whole entry of this version for this key.
   */
  static Optional<Binary> decode(DiskKey key, byte[] entry) {
    if (entry.length < OVERHEAD_BYTES
        || !Arrays.equals(entry, 0, PREFIX_BYTES, prefix(key), 0, PREFIX_BYTES)) {
      return Optional.empty();
    }
    ByteBuffer in = ByteBuffer.wrap(entry).position(PREFIX_BYTES);
    int reportLength = in.getInt();
    int codeLength = in.getInt();
    if (reportLength < 0
        || codeLength < 0
        || (long) reportLength + codeLength != entry.length - OVERHEAD_BYTES
        || in.getInt(entry.length - Integer.BYTES) != checksum(entry)) {
      return Optional.empty();
    }
    byte[] report = new byte[reportLength];
    byte[] code = new byte[codeLength];
    in.get(report).get(code);
    return Optional.of(new Binary(code, new String(report, StandardCharsets.UTF_8)));
  }

  private static byte[] prefix(DiskKey key) {
    return ByteBuffer.allocate(PREFIX_BYTES).put(MAGIC).putInt(VERSION).put(key.bytes()).array();
  }

  private static int checksum(byte[] entry) {
    var crc = new CRC32C();
    crc.update(entry, 0, entry.length - Integer.BYTES);
    return (int) crc.getValue();
  }
}
