package dev.jfuser.compile.internal.encoding;

import dev.jfuser.compile.internal.kernel.Quantity;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.function.Supplier;

/**
 * Reads what an {@link Encoder} wrote. Bytes that end early or hold an impossible count are an
 * {@link IllegalArgumentException}, and never a large allocation.
 */
public final class Decoder {
  private final byte[] bytes;
  private int position;

  /** Starts at the first byte. */
  public Decoder(byte[] bytes) {
    this.bytes = bytes;
  }

  /** Reads a number. */
  public long number() {
    long folded = 0;
    for (int shift = 0; shift < Long.SIZE && position < bytes.length; shift += 7) {
      byte next = bytes[position++];
      folded |= (next & 0x7fL) << shift;
      if (next >= 0) {
        return folded >>> 1 ^ -(folded & 1);
      }
    }
    throw malformed();
  }

  /** Reads a number that fits in 32 bits. */
  public int integer() {
    long value = number();
    if (value != (int) value) {
      throw malformed();
    }
    return (int) value;
  }

  /** Reads a boolean. */
  public boolean flag() {
    return number() != 0;
  }

  /** Reads one of an enum's {@code values()}. */
  public <E extends Enum<E>> E choice(E[] values) {
    return values[below(values.length)];
  }

  /** Reads one of an enum's {@code values()} that was written by its name. */
  public <E extends Enum<E>> E named(E[] values) {
    String name = text();
    for (E value : values) {
      if (value.name().equals(name)) {
        return value;
      }
    }
    throw new IllegalArgumentException("'" + name + "' needs a later jfuser");
  }

  /** Reads a string. */
  public String text() {
    int length = count();
    position += length;
    return new String(bytes, position - length, length, StandardCharsets.UTF_8);
  }

  /** Reads an array. */
  public byte[] bytes() {
    int length = count();
    position += length;
    return Arrays.copyOfRange(bytes, position - length, position);
  }

  /** Reads an array. */
  public long[] numbers() {
    long[] values = new long[count()];
    for (int i = 0; i < values.length; i++) {
      values[i] = number();
    }
    return values;
  }

  /** Reads a constant, or the position of a kernel's parameter. */
  public Quantity quantity() {
    return flag() ? new Quantity.Fixed(number()) : new Quantity.Parameter(integer());
  }

  /** Reads a count, and then lets {@code reader} read that many elements. */
  public <T> List<T> list(Supplier<T> reader) {
    int count = count();
    List<T> values = new ArrayList<>(count);
    for (int i = 0; i < count; i++) {
      values.add(reader.get());
    }
    return Collections.unmodifiableList(values);
  }

  /** Reads how many elements follow, each of which takes a byte or more. */
  public int count() {
    int count = integer();
    if (count < 0 || count > bytes.length - position) {
      throw malformed();
    }
    return count;
  }

  private int below(int limit) {
    int value = integer();
    if (value < 0 || value >= limit) {
      throw malformed();
    }
    return value;
  }

  private IllegalArgumentException malformed() {
    return new IllegalArgumentException("malformed data at byte " + position);
  }
}
